/* The command line. getopt would take a negative coordinate for an option, and suggests nothing. */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>

#include "cli/framework.h"

#define ENTRY(name) extern const struct command command_##name;
#include "commands.inc"
#undef ENTRY

const struct command *const all_commands[] = {
#define ENTRY(name) &command_##name,
#include "commands.inc"
    NULL,
};
#undef ENTRY

const struct command_option option_store = {
    "store", "STORE", "The store; default: $ECRF_STORE, then ecrf.sqlite", 's'};
const struct command_option option_json = {"json", NULL, "Print the result as JSON", 0};
const struct command_option option_help = {"help", NULL, "Show this help", 'h'};
static const struct command_option option_version = {"version", NULL, NULL, 'V'};

/* An option, and where its value goes. A flag's value is its name. */
struct slot {
    const struct command_option *option;
    const char **value;
};

struct parser {
    struct cli *cli;
    char *const *words;
    size_t count;
    size_t at;
    ARRAY_OF(struct slot) slots;
    const char *json;
    const char *help;
    const char *version;
};

static size_t option_count(const struct command *command)
{
    size_t count = 0;
    while (command->options && command->options[count].name) {
        count++;
    }
    return count;
}

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1] && word[1] != '.' && !isdigit((unsigned char)word[1]);
}

/* `attached` becomes the value in "--name=value" or "-nvalue", or NULL. */
static const struct slot *find_slot(const struct parser *parser, const char *word,
                                    const char **attached)
{
    size_t length = strcspn(word + 2, "=");
    for (size_t i = 0; i < parser->slots.count; i++) {
        const struct slot *slot = &parser->slots.items[i];
        const char *name = slot->option->name;
        if (word[1] == '-' && strlen(name) == length && strncmp(word + 2, name, length) == 0) {
            *attached = word[2 + length] ? word + 3 + length : NULL;
            return slot;
        }
        /* "-store" is a long option that lost a dash, not -s with the value "tore". */
        if (word[1] == slot->option->letter && (slot->option->value || !word[2]) &&
            !text_starts_with(word + 1, name)) {
            *attached = word[2] ? word + 2 : NULL;
            return slot;
        }
    }
    return NULL;
}

static bool refuse_option(struct parser *parser, const char *word, struct error *err)
{
    struct cli *cli = parser->cli;
    const char *name = word + strspn(word, "-");
    struct suggestion suggestion = {.wanted = arena_copy(&cli->arena, name, strcspn(name, "="))};
    for (size_t i = 0; suggestion.wanted && i < parser->slots.count; i++) {
        suggestion_offer(&suggestion, parser->slots.items[i].option->name);
    }
    int length = (int)strcspn(word, "=");
    if (suggestion.best) {
        return cli_usage(cli, err, "unknown option %.*s; did you mean --%s?", length, word,
                         suggestion.best);
    }
    return cli_usage(cli, err, "unknown option %.*s%s", length, word,
                     cli->command ? "" : "; a command's options come after its name");
}

/* The next word, unless it is one of the long options: then the value was left out. */
static const char *take_value(struct parser *parser)
{
    const char *word = parser->at < parser->count ? parser->words[parser->at] : NULL;
    const char *attached = NULL;
    if (!word || (text_starts_with(word, "--") && find_slot(parser, word, &attached))) {
        return NULL;
    }
    parser->at++;
    return word;
}

static bool take_option(struct parser *parser, const char *word, struct error *err)
{
    const char *value = NULL;
    const struct slot *slot = find_slot(parser, word, &value);
    if (!slot) {
        return refuse_option(parser, word, err);
    }
    const struct command_option *option = slot->option;
    if (!option->value) {
        *slot->value = option->name;
        return !value || cli_usage(parser->cli, err, "--%s takes no value", option->name);
    }
    value = value ? value : take_value(parser);
    if (!value) {
        return cli_usage(parser->cli, err, "--%s needs a value: --%s %s", option->name,
                         option->name, option->value);
    }
    if (*slot->value && strstr(option->value, ",...")) {
        *slot->value = arena_printf(&parser->cli->arena, "%s,%s", *slot->value, value);
        return *slot->value || error_memory(err);
    }
    if (*slot->value && strcmp(*slot->value, value) != 0) {
        return cli_usage(parser->cli, err, "--%s is given twice", option->name);
    }
    *slot->value = value;
    return true;
}

static bool adopt_command(struct parser *parser, const struct command *command, struct error *err)
{
    struct cli *cli = parser->cli;
    size_t count = option_count(command);
    cli->command = command;
    cli->values = arena_array(&cli->arena, count + 1, sizeof *cli->values);
    bool ok = cli->values != NULL;
    for (size_t i = 0; ok && i < count; i++) {
        ok = ARRAY_PUSH(&parser->slots, (struct slot){&command->options[i], &cli->values[i]});
    }
    return ok || error_memory(err);
}

static bool take_command(struct parser *parser, const char *word, struct error *err)
{
    if (strcmp(word, "help") == 0) {
        parser->help = word;
        return true;
    }
    struct suggestion suggestion = {.wanted = word};
    for (const struct command *const *command = all_commands; *command; command++) {
        if (strcmp((*command)->name, word) == 0) {
            return adopt_command(parser, *command, err);
        }
        suggestion_offer(&suggestion, (*command)->name);
    }
    if (suggestion.best) {
        return cli_usage(parser->cli, err, "unknown command \"%s\"; did you mean \"%s\"?", word,
                         suggestion.best);
    }
    return cli_usage(parser->cli, err, "unknown command \"%s\"", word);
}

static bool take_words(struct parser *parser, struct error *err)
{
    struct cli *cli = parser->cli;
    bool options_ended = false;
    bool ok = true;
    while (ok && parser->at < parser->count) {
        const char *word = parser->words[parser->at++];
        if (!options_ended && strcmp(word, "--") == 0) {
            options_ended = true;
        } else if (!options_ended && is_option(word)) {
            ok = take_option(parser, word, err);
        } else if (!cli->command) {
            ok = take_command(parser, word, err);
        } else {
            cli->arguments[cli->argument_count++] = word;
        }
    }
    return ok;
}

/* The words before the first of `end_marks`, or before the end. `arguments` may be NULL. */
static size_t count_words(const char *arguments, const char *end_marks)
{
    size_t count = 0;
    for (const char *at = arguments; at && !strchr(end_marks, *at); at++) {
        count += at == arguments || at[-1] == ' ';
    }
    return count;
}

static bool check_complete(struct cli *cli, struct error *err)
{
    const struct command *command = cli->command;
    if (!command) {
        return cli_usage(cli, err, "name a command");
    }
    if (cli->argument_count < count_words(command->arguments, "[")) {
        return cli_usage(cli, err, "%s needs %s", command->name, command->arguments);
    }
    size_t max =
        command->max_arguments ? command->max_arguments : count_words(command->arguments, "");
    if (cli->argument_count > max) {
        return cli_usage(cli, err, "\"%s\" is one argument too many", cli->arguments[max]);
    }
    if (cli->json && !command->json) {
        return cli_usage(cli, err, "%s has no --json", command->name);
    }
    if (!cli->store_path) {
        const char *inherited = getenv("ECRF_STORE");
        cli->store_path = text_is_empty(inherited) ? "ecrf.sqlite" : inherited;
    }
    return cli->store_path[0] || cli_usage(cli, err, "the store's name is empty");
}

bool cli_parse(struct cli *cli, char *const *words, size_t count, enum request *request,
               struct error *err)
{
    struct parser parser = {.cli = cli, .words = words, .count = count};
    cli->arguments = arena_array(&cli->arena, count + 1, sizeof *cli->arguments);
    bool ready = cli->arguments &&
                 ARRAY_PUSH(&parser.slots, (struct slot){&option_store, &cli->store_path}) &&
                 ARRAY_PUSH(&parser.slots, (struct slot){&option_json, &parser.json}) &&
                 ARRAY_PUSH(&parser.slots, (struct slot){&option_help, &parser.help}) &&
                 ARRAY_PUSH(&parser.slots, (struct slot){&option_version, &parser.version});
    bool ok = ready ? take_words(&parser, err) : error_memory(err);
    free(parser.slots.items);
    cli->json = parser.json != NULL;
    *request = parser.help ? REQUEST_HELP : parser.version ? REQUEST_VERSION : REQUEST_RUN;
    return ok && (*request != REQUEST_RUN || check_complete(cli, err));
}

const char *cli_option(const struct cli *cli, const char *name)
{
    size_t count = option_count(cli->command);
    for (size_t i = 0; i < count; i++) {
        if (strcmp(cli->command->options[i].name, name) == 0) {
            return cli->values[i];
        }
    }
    return NULL;
}

bool cli_flag(const struct cli *cli, const char *name)
{
    return cli_option(cli, name) != NULL;
}

bool cli_integer(struct cli *cli, const char *name, int64_t min, int64_t max, int64_t *number,
                 struct error *err)
{
    const char *text = cli_option(cli, name);
    return !text || (text_to_integer(text, number) && *number >= min && *number <= max) ||
           cli_usage(cli, err, "--%s takes a whole number from %lld to %lld, not \"%s\"", name,
                     (long long)min, (long long)max, text);
}

bool cli_number(struct cli *cli, const char *name, double min, double max, double *number,
                struct error *err)
{
    const char *text = cli_option(cli, name);
    return !text || (text_to_double(text, number) && *number >= min && *number <= max) ||
           cli_usage(cli, err, "--%s takes a number from %.15g to %.15g, not \"%s\"", name, min,
                     max, text);
}

bool cli_refuse_options(struct cli *cli, const char *const *names, const char *needed,
                        struct error *err)
{
    for (; *names; names++) {
        if (cli_flag(cli, *names)) {
            return cli_usage(cli, err, "--%s needs %s", *names, needed);
        }
    }
    return true;
}

static bool read_degrees(struct cli *cli, const char *text, const char *name, double limit,
                         double *degrees, struct error *err)
{
    size_t length = strlen(text);
    char *copy = arena_copy(&cli->arena, text, length - (length > 0 && text[length - 1] == ','));
    if (!copy) {
        return error_memory(err);
    }
    char *comma = strchr(copy, ',');
    if (comma) {
        *comma = '.';
    }
    return (text_to_double(copy, degrees) && fabs(*degrees) <= limit) ||
           cli_usage(cli, err, "the %s is a number of degrees from -%g to %g, not \"%s\"", name,
                     limit, limit, text);
}

bool cli_position(struct cli *cli, size_t index, struct position *position, struct error *err)
{
    return read_degrees(cli, cli->arguments[index], "latitude", 90, &position->lat, err) &&
           read_degrees(cli, cli->arguments[index + 1], "longitude", 180, &position->lon, err);
}
