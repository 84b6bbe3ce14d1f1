#include "record/replay_command.h"

#include "ecrf/base/json.h"
#include "record/replay.h"
#include "record/revision.h"

static json_t *result_json(const struct replay_settings *settings,
                           const struct replay_result *result)
{
    json_t *moves = json_array();
    json_t *shifts = json_array();
    for (const struct move *move = result->moves; move < result->moves + result->move_count;
         move++) {
        moves = array_with(moves,
                           json_pack("{s:s, s:s, s:s, s:s, s:I}", "from", move->from->key,
                                     "from_name", move->from->name, "to", move->to->key, "to_name",
                                     move->to->name, "calls", (json_int_t)move->calls));
    }
    for (const struct load *load = result->shifts; load < result->shifts + result->shift_count;
         load++) {
        shifts = array_with(shifts,
                            json_pack("{s:s, s:s, s:I, s:I}", "psap", load->key, "name", load->name,
                                      "before", (json_int_t)load->calls[SIDE_PUBLISHED], "after",
                                      (json_int_t)load->calls[SIDE_DRAFT]));
    }
    return json_pack("{s:I, s:o, s:I, s:I, s:I, s:I, s:I, s:o, s:o, s:o}", "revision",
                     (json_int_t)snapshot_revision(settings->snapshots[SIDE_PUBLISHED]), "time",
                     time_json(settings->time), "calls", (json_int_t)result->replayed, "moved",
                     (json_int_t)result->moved, "tests", (json_int_t)result->tests, "not_replayed",
                     (json_int_t)result->unusable, "undecided", (json_int_t)result->undecided,
                     "next_change", time_json(result->next_change), "moves", moves, "load_changes",
                     shifts);
}

static void print_moves(const struct replay_settings *settings, const struct replay_result *result,
                        size_t limit)
{
    print("Of %s, the draft would send %s elsewhere than revision %lld does%s\n",
          counted(result->replayed, "recorded call", "recorded calls").text,
          result->moved ? counted(result->moved, "call", "calls").text : "none",
          (long long)snapshot_revision(settings->snapshots[SIDE_PUBLISHED]),
          result->moved ? ":" : ".");
    for (size_t i = 0; i < result->move_count && i < limit; i++) {
        const struct move *move = &result->moves[i];
        print("  %s ", counted(move->calls, "call", "calls").text);
        if (move->from == move->to) {
            print("to other addresses of %s\n", move->to->name);
        } else if (text_equal(move->from->name, move->to->name)) {
            print("from %s to %s\n", move->from->key, move->to->key);
        } else {
            print("from %s to %s\n", move->from->name, move->to->name);
        }
    }
    if (result->move_count > limit) {
        print("  and %s; --all lists them\n",
              counted(result->move_count - limit, "more pair", "more pairs").text);
    }
}

static void warn_of_load(const struct load *load)
{
    size_t before = load->calls[SIDE_PUBLISHED];
    size_t after = load->calls[SIDE_DRAFT];
    if (!load->key[0]) {
        if (after > before) {
            print_warning("the calls without a route would rise from %zu to %zu", before, after);
        }
    } else if (before == 0) {
        print_warning("the load of %s would go from 0 to %s", load->name,
                      counted(after, "call", "calls").text);
    } else {
        print_warning("the load of %s would go from %zu to %s (%+.0f %%)", load->name, before,
                      counted(after, "call", "calls").text,
                      100 * ((double)after / (double)before - 1));
    }
}

static void print_remarks(const struct replay_result *result, size_t limit)
{
    for (size_t i = 0; i < result->shift_count && i < limit; i++) {
        warn_of_load(&result->shifts[i]);
    }
    if (result->shift_count > limit) {
        print_warning("the load of %s would change by more than a quarter; --all lists them",
                      counted(result->shift_count - limit, "more PSAP", "more PSAPs").text);
    }
    if (result->unusable > 0) {
        print_warning("%s could not be replayed, as the record has no place for them",
                      counted(result->unusable, "call", "calls").text);
    }
    if (result->undecided > 0) {
        print_warning("%s may or may not move: a border crosses their street or town, and the "
                      "record has no house numbers unless position = 0",
                      counted(result->undecided, "more call", "more calls").text);
    }
    if (result->unmapped > 0) {
        print_note("the map lacks %s with an address or without a location",
                   counted(result->unmapped, "call", "calls").text);
    }
    if (result->next_change != TIME_NEVER) {
        print_note("a dated route starts or ends at %s; --at replays as of another time",
                   time_format(result->next_change).text);
    }
}

static bool read_folders(struct cli *cli, struct text_list *folders, struct error *err)
{
    *folders = (struct text_list){
        arena_array(&cli->arena, cli->argument_count + 1, sizeof *folders->items), 0};
    if (!folders->items) {
        return error_memory(err);
    }
    folders->items[folders->count++] = cli_option(cli, "replay");
    for (size_t i = 0; i < cli->argument_count; i++) {
        folders->items[folders->count++] = cli->arguments[i];
    }
    return true;
}

static bool load_sides(struct cli *cli, const struct snapshot *sides[SIDE_COUNT], struct error *err)
{
    sides[SIDE_PUBLISHED] = revision_snapshot(cli, REVISION_NEWEST, true, NULL, err);
    return sides[SIDE_PUBLISHED] && (sides[SIDE_DRAFT] = revision_snapshot(
                                         cli, REVISION_DRAFT, true, sides[SIDE_PUBLISHED], err));
}

static bool replay_and_tell(struct cli *cli, const struct replay_settings *settings, size_t limit,
                            struct error *err)
{
    struct replay_result result;
    if (!replay_run(settings, &cli->arena, &result, err)) {
        return false;
    }
    /* "No call would move" must not be said of a record that could not be asked. */
    if (result.replayed + result.undecided == 0) {
        return error_set(err, ERROR_NOT_FOUND, "there is nothing to replay: %s",
                         result.unusable ? "the record keeps no places; see position in [record]"
                                         : "the record has no calls in that period");
    }
    if ((settings->map && !gis_writer_save(settings->map, err)) ||
        (cli->json && !print_json(result_json(settings, &result), err))) {
        return false;
    }
    if (!cli->json) {
        print_moves(settings, &result, limit);
    }
    print_remarks(&result, limit);
    return true;
}

bool replay_command_run(struct cli *cli, size_t limit, struct error *err)
{
    const char *out = cli_option(cli, "out");
    struct text_list folders;
    struct period period;
    struct replay_settings settings = {&period, .time = clock_now()};
    bool ok = read_folders(cli, &folders, err) && period_read(cli, folders, &period, err) &&
              period_read_time(cli, "at", &settings.time, err) &&
              (!out || (settings.map = gis_writer_new(out, replay_fields, err))) &&
              load_sides(cli, settings.snapshots, err) &&
              replay_and_tell(cli, &settings, limit, err);
    gis_writer_free(settings.map);
    snapshot_release(settings.snapshots[SIDE_DRAFT]);
    snapshot_release(settings.snapshots[SIDE_PUBLISHED]);
    return ok;
}
