/* The files that an operator edits: the configuration, a tokens file, and a client's token. */
#include "config.h"
#include "ecrf/base/hours.h"
#include "ecrf/net/tokens.h"
#include "target.h"

static void read_hours(struct trial *trial, const char *text)
{
    struct error err = {0};
    const struct zone *zone = zone_load(&trial->arena, "UTC", &err);
    const struct hours *hours = zone ? hours_parse(&trial->arena, text, zone, &err) : NULL;
    if (hours) {
        trial_note(trial, "open: %d", hours_are_open(hours, 0));
    } else {
        trial_note_error(trial, &err);
    }
}

static void read_configuration(struct trial *trial, const char *path)
{
    struct error err = {0};
    struct config *config = config_load(path, section_types, section_type_count, &err);
    if (!config) {
        trial_note_error(trial, &err);
        return;
    }
    const struct value *hours = section_find(config_section(config, "pim"), "hours");
    if (hours->text) {
        read_hours(trial, hours->text);
    }
    config_free(config);
}

static void run(struct trial *trial)
{
    const char *path = trial_as_file(trial);
    read_configuration(trial, path);

    struct error err = {0};
    struct tokens *tokens = tokens_load(path, &err);
    if (tokens) {
        PROMISE(!tokens_find(tokens, "a token that no seed has the hash of", &trial->arena));
    } else {
        trial_note_error(trial, &err);
    }
    tokens_free(tokens);

    const char *token = token_read_file(&trial->arena, path, &err);
    if (token) {
        PROMISE(*token && !strpbrk(token, "\r\n"));
    } else {
        trial_note_error(trial, &err);
    }
}

const struct target settings_target = {"settings", "settings", run};
