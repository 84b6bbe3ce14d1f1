#include <ctype.h>

#include "answer/explain.h"
#include "ecrf/pemea/pim/caller.h"
#include "ecrf/roles/recording.h"
#include "record/describe.h"
#include "record/explanation.h"

enum {
    /* One call may have passed several roles and nodes under its id. */
    EXPLAINED_FOR_AN_ID = 5,
};

struct history {
    struct cli *cli;
    struct period period;
    const char *outcome;
    const char *caller;
    struct text_list caller_keys;
    struct lrf_short_id lrf_id;

    size_t read;
    size_t matches;
    size_t shown;
    bool has_seen_callers;
    /* The first matches wait here, since they are explained only if no more follow. */
    struct decision held[EXPLAINED_FOR_AN_ID];
    size_t most_held;
    struct explainer explainer;
    struct arena scratch;
};

static const struct dial_plan no_dial_plan = {0};

/* So that not_found is notFound. */
static bool is_same_word(const char *a, const char *b)
{
    for (; b; a++, b++) {
        a += strspn(a, "_-");
        b += strspn(b, "_-");
        if (tolower((unsigned char)*a) != tolower((unsigned char)*b) || !*a) {
            return !*a && !*b;
        }
    }
    return false;
}

static bool is_outcome_word(const char *word)
{
    bool is_known = false;
    for (size_t i = 0; i < DECISION_OUTCOME_COUNT; i++) {
        is_known |= is_same_word(word, decision_outcome_names[i]);
    }
    for (size_t i = 0; i < DELIVERY_STATE_COUNT; i++) {
        is_known |= is_same_word(word, delivery_state_names[i]);
    }
    for (enum replacement i = REPLACEMENT_DIVERTED; i <= REPLACEMENT_LANGUAGE; i++) {
        is_known |= is_same_word(word, replacement_name(i));
    }
    for (enum lost_condition i = 0; i < LOST_CONDITION_COUNT; i++) {
        is_known |= is_same_word(word, lost_condition_name(i));
    }
    for (enum reason i = REASON_NONE + 1; i < REASON_OTHER; i++) {
        is_known |= is_same_word(word, reason_token(i));
    }
    return is_known;
}

static bool has_outcome(const struct decision *decision, const char *word)
{
    return is_same_word(word, decision_outcome_names[decision->outcome]) ||
           is_same_word(word, decision->reason) || is_same_word(word, decision->replacement) ||
           is_same_word(word, delivery_state_names[decision->delivery.state]) ||
           (decision_has_failed(decision) &&
            is_same_word(word, decision_outcome_names[DECISION_FAILED]));
}

static bool has_caller(struct history *history, const char *identities)
{
    struct arena *arena = &history->scratch;
    struct text_list spellings = {0};
    struct text_list keys = {0};
    arena_reset(arena);
    history->has_seen_callers = true;
    text_split(arena, identities, &spellings);
    /* A number may itself have been written with spaces. */
    caller_add_keys(arena, &no_dial_plan, identities, &keys);
    for (size_t i = 0; spellings.count > 1 && i < spellings.count; i++) {
        caller_add_keys(arena, &no_dial_plan, spellings.items[i], &keys);
    }
    return text_list_has(&spellings, history->caller) ||
           caller_keys_match(&keys, &history->caller_keys);
}

/* JSON is printed piece by piece, as the list may be larger than memory. */
static bool show_json(struct history *history, const struct decision *decision,
                      const struct explanation *why, struct error *err)
{
    json_t *object = decision_json(&history->period, decision);
    if (why) {
        json_object_set_new(object, "explanation",
                            why->snapshot ? answer_json(why->snapshot, &why->query, &why->answer)
                                          : json_null());
        json_object_set_new(object, "remark", why->remark ? json_string(why->remark) : json_null());
    }
    print(history->shown ? "," : "{\"decisions\": [\n");
    return print_json(object, err);
}

static void show_explained(const struct history *history, const struct decision *decision,
                           const struct explanation *why)
{
    print(history->shown ? "\n" : "%s", "");
    decision_print(&history->period, decision);
    if (why->remark) {
        print("%s\n", why->remark);
    }
    if (why->snapshot) {
        print("Asked again, as of that moment:\n");
        answer_print(why->snapshot, &why->query, &why->answer);
    }
}

static bool show(struct history *history, const struct decision *decision, bool explains,
                 struct error *err)
{
    struct explanation why;
    bool ok = !explains || explainer_explain(&history->explainer, decision, &why, err);
    if (ok && history->cli->json) {
        ok = show_json(history, decision, explains ? &why : NULL, err);
    } else if (ok && explains) {
        show_explained(history, decision, &why);
    } else if (ok) {
        decision_print_line(&history->period, decision);
    }
    history->shown++;
    return ok;
}

static bool show_held(struct history *history, bool explains, struct error *err)
{
    bool ok = true;
    while (ok && history->shown < history->matches && history->shown < history->most_held) {
        ok = show(history, &history->held[history->shown], explains, err);
    }
    return ok;
}

static bool consider(const struct decision *decision, void *context, struct error *err)
{
    struct history *history = context;
    struct arena *arena = &history->cli->arena;
    progress_set(++history->read);
    if ((history->caller && !(decision->caller && has_caller(history, decision->caller))) ||
        (history->outcome && !has_outcome(decision, history->outcome))) {
        return !history->scratch.failed || error_memory(err);
    }
    if (history->matches++ < history->most_held) {
        history->held[history->matches - 1] = *decision;
        decision_copy(&history->held[history->matches - 1], arena);
        return !arena->failed || error_memory(err);
    }
    return show_held(history, false, err) && show(history, decision, history->most_held == 0, err);
}

static void select_id(struct history *history, const char *id)
{
    struct record_query *query = &history->period.query;
    /* What an E-CSCF knows of an LRF's record is its location URI. */
    const char *last_slash = strrchr(id, '/');
    history->lrf_id = lrf_short_id(last_slash ? last_slash + 1 : id);
    query->selection = RECORD_BY_CALL_ID;
    query->call_id = decision_text(&history->cli->arena, id);
    query->lrf_call_id = history->lrf_id.text;
}

static bool read_options(struct history *history, struct error *err)
{
    struct cli *cli = history->cli;
    const char *id = cli_option(cli, "id");
    history->outcome = cli_option(cli, "outcome");
    history->caller = cli_option(cli, "caller");
    history->most_held = cli_flag(cli, "explain") ? 0 : id ? EXPLAINED_FOR_AN_ID : 1;
    if (history->outcome && !is_outcome_word(history->outcome)) {
        return cli_usage(cli, err,
                         "\"%s\" is no outcome; try found, default, last_resort, redirect, failed, "
                         "diverted, delivered, reported, lost, or an error such as notFound",
                         history->outcome);
    }
    if (!period_read(cli, (struct text_list){cli->arguments, cli->argument_count}, &history->period,
                     err)) {
        return false;
    }
    if (id) {
        select_id(history, id);
    }
    return !history->caller ||
           caller_add_keys(&cli->arena, &no_dial_plan, history->caller, &history->caller_keys) ||
           error_memory(err);
}

static void conclude(const struct history *history)
{
    if (history->cli->json) {
        print("%s], \"count\": %zu}\n", history->shown ? "" : "{\"decisions\": [",
              history->matches);
    } else if (history->matches == 0) {
        print("No decision matches.\n");
    } else if (history->most_held > 0 && history->matches > history->most_held) {
        print_note("%s; --id or --explain tells why they went where they did",
                   counted(history->matches, "decision", "decisions").text);
    }
    if (history->caller && !history->has_seen_callers) {
        print_note("none of these decisions names a caller; a node keeps callers only with "
                   "callers = yes in [record]");
    }
}

static bool run(struct cli *cli, struct error *err)
{
    struct history history = {.cli = cli, .explainer.cli = cli};
    bool ok = read_options(&history, err);
    if (ok) {
        progress_start("Searching", history.period.extent.decisions);
        ok = record_read(&history.period.query, consider, &history, err);
        progress_end();
    }
    ok = ok && show_held(&history, true, err);
    if (ok) {
        conclude(&history);
        cli->problems_found = history.matches == 0;
    }
    explainer_free(&history.explainer);
    arena_free(&history.scratch);
    return ok;
}

static const struct command_option options[] = {
    {"id", "ID", "A msgSeq, a LoST location's id, or an LRF's record or location URI", 0},
    {"caller", "ID", "A caller's number or URI, if the node keeps them", 0},
    {"outcome", "WORD", "Such as default, failed, diverted, lost or notFound", 0},
    {"explain", NULL, "Explain every decision that matches, however many", 0},
    PERIOD_OPTIONS,
    {0},
};

const struct command command_history = {
    .name = "history",
    .group = GROUP_ASK,
    .arguments = "DIR...",
    .max_arguments = SIZE_MAX,
    .summary = "Show where recorded calls went, and why",
    .details = "DIR is the folder of a node's [record]; several are read as one. Decisions are "
               "listed oldest first. A single match is explained as by find, from the revision "
               "that answered. It exits 1 when nothing matches.",
    .example = "ecrfctl history state/record --id 5f2a9c\n"
               "ecrfctl history state/record --outcome default --since 2030-01-31T18:00+01:00",
    .options = options,
    .json = true,
    .run = run,
};
