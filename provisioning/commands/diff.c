#include "cli/cli.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "gis/writer.h"
#include "history/publishing.h"
#include "record/period.h"
#include "record/replay_command.h"
#include "review/changes.h"
#include "review/report.h"
#include "review/row_changes.h"

enum {
    LISTED_OF_A_KIND = 20,
};

enum table {
    LAYER_OPTIONS,
    PSAPS,
    ENTITIES,
    ADDRESSES,
    ALIASES,
    CELLS,
    TABLE_COUNT,
};

static const char *const table_names[TABLE_COUNT] = {"layers",    "psaps",   "entities",
                                                     "addresses", "aliases", "cells"};

static const struct command_option options[] = {
    {"out", "FILE", "Write the changed places as a GIS layer, such as changes.gpkg", 0},
    {"all", NULL, "List every change, not only the largest 20 of a service", 0},
    {"replay", "DIR", "Route the calls in a node's record instead, and show which would move", 0},
    PERIOD_OPTIONS,
    {"at", "TIME", "Replay with the dated routes of that time; default: now", 0},
    {0},
};

static const struct gis_field fields[] = {
    {"service", GIS_TEXT},
    {"effect", GIS_TEXT},
    {"square_metres", GIS_REAL},
    {"old_name", GIS_TEXT},
    {"old_uris", GIS_TEXT},
    {"old_area", GIS_TEXT},
    {"new_name", GIS_TEXT},
    {"new_uris", GIS_TEXT},
    {"new_area", GIS_TEXT},
    {"from", GIS_TEXT},
    {"until", GIS_TEXT},
    {"message", GIS_TEXT},
    {0},
};

struct diff {
    int64_t revision; /* 0 before the first. */
    struct report about;
    struct diff_side old;
    struct diff_side new;
    struct changes changes;
    struct row_changes tables[TABLE_COUNT];
};

static const struct snapshot *snapshot_of(struct cli *cli, const struct source *source,
                                          bool with_addresses, struct error *err)
{
    struct abridged abridged = source_abridged(source, with_addresses);
    return cli_snapshot_of(cli, &abridged.source, err);
}

static bool compare_tables(struct cli *cli, struct diff *diff, struct error *err)
{
    struct diff_side *old = &diff->old;
    struct diff_side *new = &diff->new;
    bool with_addresses = addresses_differ(old->source, new->source);
    if ((old->source && !(old->snapshot = snapshot_of(cli, old->source, with_addresses, err))) ||
        !(new->snapshot = snapshot_of(cli, new->source, with_addresses, err))) {
        return false;
    }
    diff->revision = old->source ? old->source->revision : 0;
    diff->about.against = old->source ? old->source->content : (struct digest){0};
    diff->about.content = new->source->content;
    int64_t now = diff->about.made;
    return layer_options_compare(*old, *new, &diff->tables[LAYER_OPTIONS], err) &&
           psaps_compare(*old, *new, &diff->tables[PSAPS], err) &&
           entities_compare(*old, *new, &diff->tables[ENTITIES], err) &&
           places_compare(*old, *new, RECORD_ADDRESS, now, &diff->tables[ADDRESSES], err) &&
           places_compare(*old, *new, RECORD_ALIAS, now, &diff->tables[ALIASES], err) &&
           places_compare(*old, *new, RECORD_CELL, now, &diff->tables[CELLS], err);
}

/* An open source holds up other programs' commits, so the slow part comes after they are closed. */
static bool compare(struct cli *cli, struct diff *diff, struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    struct source *draft = store ? store_source(store, REVISION_DRAFT, err) : NULL;
    struct source *published = NULL;
    struct revision_id newest;
    bool ok = draft && store_newest(store, &newest, err) &&
              (!newest.number || (published = store_source(store, newest.number, err)));
    diff->old.source = published;
    diff->new.source = draft;
    ok = ok && compare_tables(cli, diff, err);
    store_source_close(published);
    store_source_close(draft);
    return ok && changes_find(&diff->changes, diff->old.snapshot, diff->new.snapshot,
                              diff->about.made, err);
}

static bool write_places(struct gis_writer *writer, const struct reroutes *reroutes,
                         struct error *err)
{
    bool ok = true;
    progress_start("Writing places", reroutes->count);
    for (size_t i = 0; ok && i < reroutes->count; i++) {
        const struct reroute *reroute = &reroutes->items[i];
        ok = !reroute->place ||
             gis_writer_add(writer, reroute_properties(reroute), reroute->place->surface, err);
        progress_set(i + 1);
    }
    progress_end();
    return ok && gis_writer_save(writer, err);
}

static json_t *table_json(const struct row_changes *table, size_t limit)
{
    struct text_list messages = {table->messages.items,
                                 table->messages.count < limit ? table->messages.count : limit};
    return json_pack("{s:I, s:I, s:I, s:o}", "added", (json_int_t)table->added, "removed",
                     (json_int_t)table->removed, "changed", (json_int_t)table->changed, "messages",
                     text_list_json(&messages));
}

/* With at most `limit` entries in each list. */
static json_t *diff_json(const struct diff *diff, size_t limit)
{
    json_t *list = json_array();
    json_t *result = json_pack(
        "{s:o, s:I, s:o}", "revision", diff->revision ? json_integer(diff->revision) : json_null(),
        "change_count", (json_int_t)diff->changes.groups.count, "changes", list);
    bool ok = result;
    for (size_t i = 0; ok && i < diff->changes.groups.count && i < limit; i++) {
        ok = json_array_append_new(list, change_json(&diff->changes.groups.items[i])) == 0;
    }
    for (enum table table = 0; ok && table < TABLE_COUNT; table++) {
        ok = json_object_set_new(result, table_names[table],
                                 table_json(&diff->tables[table], limit)) == 0;
    }
    ok = ok && json_object_set_new(json_object_get(result, table_names[ADDRESSES]), "rerouted",
                                   json_integer((json_int_t)diff->tables[ADDRESSES].rerouted)) == 0;
    return ok ? result : (json_decref(result), NULL);
}

/* Prints the changes of one service, and returns how many it has. */
static size_t print_service(const struct change_group *groups, size_t available, size_t limit)
{
    const char *service = groups->reroutes->service;
    struct buffer line = {0};
    double unlisted = 0;
    size_t count = 0;
    for (; count < available && text_equal(groups[count].reroutes->service, service); count++) {
        if (count < limit) {
            buffer_clear(&line);
            change_describe(&groups[count], &line);
            print("  %s\n", buffer_text(&line));
        } else {
            unlisted += groups[count].square_metres;
        }
    }
    if (count > limit) {
        print("  and %s for %s, %s in all; --all lists them\n",
              counted(count - limit, "more change", "more changes").text, service,
              size_format(unlisted).text);
    }
    buffer_free(&line);
    return count;
}

static size_t row_count(const struct row_changes *table)
{
    return table->added + table->removed + table->changed;
}

static void print_table(const char *name, const struct row_changes *table, size_t limit)
{
    print("The %s: %zu added, %zu removed, %zu changed", name, table->added, table->removed,
          table->changed);
    print(table->rerouted ? "; calls from %zu of them go elsewhere\n" : "\n", table->rerouted);
    size_t listed = table->messages.count < limit ? table->messages.count : limit;
    for (size_t i = 0; i < listed; i++) {
        print("  %s\n", table->messages.items[i]);
    }
    if (listed < row_count(table)) {
        print("  and %s\n", counted(row_count(table) - listed, "more", "more").text);
    }
}

static void print_diff(const struct diff *diff, size_t limit)
{
    size_t count = diff->changes.groups.count;
    if (diff->revision) {
        bool routes_otherwise = count > 0 || row_count(&diff->tables[LAYER_OPTIONS]) > 0 ||
                                row_count(&diff->tables[PSAPS]) > 0 ||
                                row_count(&diff->tables[ALIASES]) > 0;
        print(routes_otherwise ? "Against revision %lld:\n"
                               : "No change: every place is routed as in revision %lld.\n",
              (long long)diff->revision);
    } else {
        print("Nothing has been published yet%s\n",
              count ? ", so:" : ", and the draft routes no place.");
    }
    for (size_t i = 0; i < count;) {
        i += print_service(diff->changes.groups.items + i, count - i, limit);
    }
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        if (row_count(&diff->tables[table])) {
            print_table(table_names[table], &diff->tables[table], limit);
        }
    }
}

static void leave_report(struct cli *cli, const struct diff *diff)
{
    struct map_report report = {0};
    for (size_t i = 0; i < diff->changes.groups.count; i++) {
        const struct change_group *group = &diff->changes.groups.items[i];
        for (const struct reroute *reroute = group->reroutes;
             reroute < group->reroutes + group->count; reroute++) {
            const GEOSGeometry *surface = reroute->place ? reroute->place->surface : NULL;
            if (map_report_wants(&report, surface)) {
                map_report_add(&report, reroute_properties(reroute), surface);
            }
        }
    }
    map_report_leave(&report, diff_json(diff, ROW_CHANGES_LISTED), diff->about, cli);
}

static bool compare_places(struct cli *cli, size_t limit, struct error *err)
{
    const char *out = cli_option(cli, "out");
    struct gis_writer *writer = out ? gis_writer_new(out, fields, err) : NULL;
    struct diff diff = {.about = {.name = "diff", .made = clock_now()}};
    bool ok = (!out || writer) && compare(cli, &diff, err) &&
              (!writer || write_places(writer, &diff.changes.reroutes, err)) &&
              (!cli->json || print_json(diff_json(&diff, SIZE_MAX), err));
    if (ok && !cli->json) {
        print_diff(&diff, limit);
    }
    if (ok) {
        leave_report(cli, &diff);
    }
    gis_writer_free(writer);
    changes_free(&diff.changes);
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        row_changes_free(&diff.tables[table]);
    }
    return ok;
}

static bool run(struct cli *cli, struct error *err)
{
    static const struct command_option for_replay[] = {PERIOD_OPTIONS, {.name = "at"}};
    size_t limit = cli_flag(cli, "all") ? SIZE_MAX : LISTED_OF_A_KIND;
    if (cli_flag(cli, "replay")) {
        return replay_command_run(cli, limit, err);
    }
    for (size_t i = 0; i < COUNT_OF(for_replay); i++) {
        if (cli_flag(cli, for_replay[i].name)) {
            return cli_usage(cli, err, "--%s goes with --replay", for_replay[i].name);
        }
    }
    return cli->argument_count > 0
               ? cli_usage(cli, err,
                           "\"%s\" is one argument too many; a record's folder follows --replay",
                           cli->arguments[0])
               : compare_places(cli, limit, err);
}

const struct command command_diff = {
    .name = "diff",
    .group = GROUP_REVIEW,
    .arguments = "[--replay DIR...]",
    .max_arguments = SIZE_MAX,
    .summary = "Show which places the draft would route differently",
    .details = "It compares the answers of the draft and of the newest revision, for every service "
               "and from now on, so priorities, parent services, default mappings and dated routes "
               "all count. Changed entities, addresses and cells follow.\n\n"
               "With --replay it asks both about the calls in one or more records, without "
               "diversions and opening hours, and warns of each PSAP whose load would change by "
               "more than a quarter.",
    .example = "ecrfctl diff --out changes.gpkg\n"
               "ecrfctl diff --replay state/record --since 2030-01-01 --out moved.gpkg",
    .options = options,
    .json = true,
    .run = run,
};
