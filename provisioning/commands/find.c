#include "answer/batch.h"
#include "answer/explain.h"
#include "cli/cli.h"
#include "ecrf/base/clock.h"
#include "history/publishing.h"
#include "load/loader.h"
#include "load/services.h"
#include "table/dates.h"

static bool read_position(struct cli *cli, double radius, struct location *location,
                          struct error *err)
{
    struct position centre;
    if (cli->argument_count != 2) {
        return cli_usage(cli, err, "find needs LAT LON, --address or --batch");
    }
    if (!cli_position(cli, 0, &centre, err)) {
        return false;
    }
    *location = location_around(centre, radius);
    return true;
}

/* A comma or semicolon ends a value only where NAME= follows it. */
static char *cut_element(char *text)
{
    for (char *mark = text; (mark = strpbrk(mark, ",;")); mark++) {
        if (mark[1 + strcspn(mark + 1, ",;=")] == '=') {
            *mark = '\0';
            return mark + 1;
        }
    }
    return NULL;
}

static bool read_elements(struct cli *cli, const char *written, struct civic_address *address,
                          struct error *err)
{
    char *text = arena_text(&cli->arena, written);
    for (char *rest; text; text = rest) {
        rest = cut_element(text);
        char *name = strsep(&text, "=");
        enum civic_element element = civic_element_named(text_trim(name));
        if (!text || element == CIVIC_ELEMENT_COUNT) {
            return cli_usage(cli, err,
                             "\"%s\" is not an address element; write them as in A3=Wien, with "
                             "the names of RFC 5139: country, A1 to A6, RD, HNO, PC and others",
                             name);
        }
        if (address->values[element]) {
            return cli_usage(cli, err, "the address has %s twice", civic_element_name(element));
        }
        address->values[element] = text_trim(text);
    }
    return !cli->arena.failed || error_memory(err);
}

static bool read_address(struct cli *cli, struct location *location, struct error *err)
{
    *location = (struct location){.kind = LOCATION_CIVIC};
    if (cli_flag(cli, "radius")) {
        return cli_usage(cli, err, "--radius goes with LAT LON, not with an address");
    }
    bool read = read_elements(cli, cli_option(cli, "address"), &location->civic, err);
    for (size_t i = 0; i < cli->argument_count && read; i++) {
        read = read_elements(cli, cli->arguments[i], &location->civic, err);
    }
    return read;
}

static bool read_needs(struct cli *cli, struct needs *needs, struct error *err)
{
    const char *media = cli_option(cli, "media");
    const char *languages = cli_option(cli, "language");
    return (needs_add_media(needs, &cli->arena, media) ||
            cli_usage(cli, err, "--media takes text, audio, video or audio_video, not \"%s\"",
                      media)) &&
           (needs_add_languages(needs, &cli->arena, languages) ||
            cli_usage(cli, err, "--language takes tags such as en or de-AT, not \"%s\"",
                      languages));
}

static bool read_query(struct cli *cli, struct query *query, struct error *err)
{
    const char *service = cli_option(cli, "service");
    const char *at = cli_option(cli, "at");
    struct date_rules rules;
    struct error why;
    struct urn meant;
    *query = (struct query){.time = clock_now()};
    if (!urn_parse(service ? service : URN_SOS, &query->service)) {
        return service_meant(service, &meant)
                   ? cli_usage(cli, err, "\"%s\" is not a service URN; did you mean %s?", service,
                               meant.text)
                   : cli_usage(cli, err, "\"%s\" is not a service URN, such as " URN_SOS ".police",
                               service);
    }
    if (service_meant(query->service.text, &meant)) {
        print_note("%s is not a registered service; did you mean %s?", service, meant.text);
    }
    if (!date_rules_read(cli_option(cli, "timezone"), cli_option(cli, "date-order"), &rules,
                         &why)) {
        return cli_usage(cli, err, "%s", why.message);
    }
    return !at || date_read(at, &rules, &query->time, &why) ||
           cli_usage(cli, err, "--at %s", why.message);
}

static const struct snapshot *open_snapshot(struct cli *cli, struct error *err)
{
    int64_t revision = cli_flag(cli, "draft") ? REVISION_DRAFT : REVISION_NEWEST;
    struct revision_id newest;
    if (cli_flag(cli, "draft") && cli_flag(cli, "revision")) {
        cli_usage(cli, err, "give either --draft or --revision");
        return NULL;
    }
    struct store *store = cli_integer(cli, "revision", 1, INT32_MAX, &revision, err)
                              ? cli_store(cli, STORE_READ, err)
                              : NULL;
    if (!store || !store_newest(store, &newest, err)) {
        return NULL;
    }
    if (revision != REVISION_DRAFT && newest.number == 0) {
        error_set(
            err, ERROR_NOT_FOUND,
            "nothing has been published yet; ask the draft with --draft, or run `ecrfctl publish`");
        return NULL;
    }
    if (cli_flag(cli, "address") || cli_flag(cli, "batch")) {
        return cli_snapshot(cli, revision, err);
    }
    struct source *source = store_source(store, revision, err);
    const struct snapshot *snapshot = source ? mappings_snapshot(cli, source, err) : NULL;
    store_source_close(source);
    return snapshot;
}

static bool find_many(struct cli *cli, const struct query *query, double radius, struct error *err)
{
    const char *out = cli_option(cli, "out");
    struct batch batch = {
        .path = cli_option(cli, "batch"),
        .options = {.encoding = cli_option(cli, "encoding"), .sheet = cli_option(cli, "sheet")},
        .out = out || cli->json ? out : "-",
        .query = *query,
        .radius = radius,
    };
    if (cli->argument_count > 0 || cli_flag(cli, "address")) {
        return cli_usage(cli, err, "with --batch, the places come from the file alone");
    }
    if (out && cli->json) {
        return cli_usage(cli, err, "give either --out or --json");
    }
    const struct snapshot *snapshot = open_snapshot(cli, err);
    bool all_read = true;
    bool answered = snapshot && batch_answer(&batch, snapshot, &all_read, err);
    cli->problems_found = !all_read;
    return answered;
}

static bool find_one(struct cli *cli, struct query query, double radius, struct error *err)
{
    struct location location;
    struct answer answer;
    query.location = &location;
    query.explain = true;
    if (cli_flag(cli, "out")) {
        return cli_usage(cli, err, "--out goes with --batch");
    }
    if (!(cli_flag(cli, "address") ? read_address(cli, &location, err)
                                   : read_position(cli, radius, &location, err))) {
        return false;
    }
    const struct snapshot *snapshot = open_snapshot(cli, err);
    if (!snapshot || !routing_find(snapshot, &query, &cli->arena, &answer, err)) {
        return false;
    }
    cli->problems_found = answer.mapping_count == 0;
    if (cli->json) {
        return print_json(answer_json(snapshot, &query, &answer), err);
    }
    answer_print(snapshot, &query, &answer);
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    struct query query;
    double radius = 0;
    if (!read_query(cli, &query, err) || !read_needs(cli, &query.needs, err) ||
        !cli_number(cli, "radius", 0, FIND_MAX_RADIUS, &radius, err)) {
        return false;
    }
    return cli_flag(cli, "batch") ? find_many(cli, &query, radius, err)
                                  : find_one(cli, query, radius, err);
}

static const struct command_option options[] = {
    {"service", "URN", "Default: " URN_SOS, 0},
    {"radius", "METRES", "Ask for a circle around the point", 0},
    {"address", "ELEMENTS", "Ask for a civic address, such as A3=Wien,RD=Graben,HNO=1", 0},
    {"media", "LIST", "The media that the caller needs, such as text or text,video", 0},
    {"language", "LIST", "The languages that the caller can use, such as de,en", 0},
    {"draft", NULL, "Ask the draft instead of the newest revision", 0},
    {"revision", "N", "Ask an earlier revision", 0},
    {"at", "TIME", "Ask for another time, such as 2030-12-24T18:00+01:00", 0},
    {"timezone", "ZONE", "The zone of a time that has no offset", 0},
    {"date-order", "ORDER", "How to read 01/02/2030: dmy, mdy or ymd", 0},
    {"batch", "FILE", "Add answers to a table of points or addresses", 0},
    {"out", "FILE", "Where that table goes; default: standard output", 0},
    TABLE_FILE_OPTIONS,
    {0},
};

const struct command command_find = {
    .name = "find",
    .group = GROUP_ASK,
    .arguments = "[LAT LON]",
    .max_arguments = CIVIC_ELEMENT_COUNT,
    .summary = "Show where a call from a place would go, and why",
    .details = "It gives the answer that a server would, but does not follow a route's server. It "
               "exits 1 when there is no mapping, not even a default one.\n\n"
               "A table for --batch has the columns lat and lon, or address elements, and may have "
               "radius and service. Its other columns are kept.",
    .example = "ecrfctl find 48.2082 16.3738 --service urn:service:sos.police\n"
               "ecrfctl find --address A3=Wien,RD=Graben --draft\n"
               "ecrfctl find --batch points.csv --out answers.csv",
    .options = options,
    .json = true,
    .run = run,
};
