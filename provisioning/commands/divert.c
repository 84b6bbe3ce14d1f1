#include <ctype.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/roles/lost_role.h"
#include "history/diverting.h"
#include "table/dates.h"

enum {
    MAX_DURATION = 366 * 86400,
};

/* Reads "90s", "45m", "45min", "2h", "1h30m" or "3d". A bare number could mean any of them. */
static bool read_duration(const char *text, int64_t *seconds)
{
    static const char units[] = "smhd";
    static const int64_t factors[] = {1, 60, 3600, 86400};
    for (*seconds = 0; isdigit((unsigned char)*text) && *seconds <= MAX_DURATION;) {
        char *end = NULL;
        long count = strtol(text, &end, 10);
        const char *unit = *end ? strchr(units, tolower((unsigned char)*end)) : NULL;
        if (!unit || count > MAX_DURATION) {
            return false;
        }
        *seconds += count * factors[unit - units];
        text = end + (text_starts_with_nocase(end, "min") ? strlen("min") : 1);
    }
    return !*text && *seconds > 0 && *seconds <= MAX_DURATION;
}

static bool read_until(struct cli *cli, int64_t *until, struct error *err)
{
    const char *duration = cli_option(cli, "for");
    const char *time = cli_option(cli, "until");
    struct date_rules rules;
    struct error why;
    *until = TIME_NEVER;
    if (duration && time) {
        return cli_usage(cli, err, "give either --for or --until");
    }
    if (duration && !read_duration(duration, until)) {
        return cli_usage(
            cli, err, "--for takes up to a year, as in 45m, 2h, 1h30m or 3d, not \"%s\"", duration);
    }
    *until += duration ? clock_now() : 0;
    if (time && (!date_rules_read(cli_option(cli, "timezone"), cli_option(cli, "date-order"),
                                  &rules, &why) ||
                 !date_read(time, &rules, until, &why))) {
        return cli_usage(cli, err, "--until %s", why.message);
    }
    return *until > clock_now() ||
           cli_usage(cli, err, "--until %s is in the past", time_format(*until).text);
}

static bool has_any(const struct cli *cli, const char *const *names)
{
    while (*names && !cli_flag(cli, *names)) {
        names++;
    }
    return *names != NULL;
}

static bool list(struct cli *cli, struct error *err)
{
    if (has_any(cli, (const char *[]){"to", "end", "for", "until", NULL})) {
        return cli_usage(cli, err, "name the PSAP, by its id or one of its URIs");
    }
    struct store *store = cli_store(cli, STORE_READ, err);
    struct source *newest = NULL;
    const struct snapshot *live = NULL;
    bool ok = store && newest_source(store, &newest, err) &&
              (!newest || (live = psaps_snapshot(cli, newest, err)));
    store_source_close(newest);
    if (ok && cli->json) {
        return print_json(json_pack("{so}", "diversions", diversions_json(live, clock_now())), err);
    }
    if (ok && diversions_print(live, clock_now(), &cli->arena) == 0) {
        print("No diversion is in force.\n");
    }
    return ok;
}

static bool report(struct cli *cli, const struct revision *revision, const char *summary,
                   struct error *err)
{
    int64_t cached_until = revision->published + LOST_DEFAULT_LIFETIME;
    if (cli->json) {
        return print_json(json_pack("{sI ss so}", "revision", (json_int_t)revision->id.number,
                                    "message", summary, "cached_until", time_json(cached_until)),
                          err);
    }
    print("%s (revision %lld).\n"
          "Nodes on this store follow within a second; a fleet follows after `ecrfctl push`.\n"
          "LoST clients may hold cached answers for as long as [lost] expires allows: with its "
          "default of %d minutes, until %s.\n",
          summary, (long long)revision->id.number, LOST_DEFAULT_LIFETIME / 60,
          time_format(cached_until).text);
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    if (cli->argument_count == 0) {
        return list(cli, err);
    }
    struct divert_request request = {cli->arguments[0], cli_option(cli, "to"),
                                     .may_be_unlisted = cli_flag(cli, "force")};
    if (cli_flag(cli, "end") ? has_any(cli, (const char *[]){"to", "for", "until", NULL})
                             : !request.to) {
        return cli_usage(cli, err, "give either --to, or --end alone");
    }
    struct publishing publishing = {0};
    const char *summary = NULL;
    bool ok = read_until(cli, &request.until, err) && publishing_begin(cli, &publishing, err) &&
              diverting_publish(cli, &publishing, &request, &summary, err) &&
              report(cli, &publishing.revision, summary, err);
    publishing_end(&publishing);
    return ok;
}

const struct command command_divert = {
    .name = "divert",
    .group = GROUP_PUBLISH,
    .arguments = "[ID]",
    .summary = "Send a PSAP's calls to another at once, or list the diversions",
    .details =
        "A PSAP is named by its id or by one of its URIs. Each change is a revision of its own, "
        "which leaves the draft alone. No publish, discard, rollback or prune ends a "
        "diversion: it lasts until its time, or until --end.",
    .example = "ecrfctl divert wien --to graz --for 2h -m \"Fire alarm in the building\"\n"
               "ecrfctl divert wien --end\n"
               "ecrfctl divert",
    .options =
        (const struct command_option[]){
            {"to", "ID", "The PSAP that takes the calls", 0},
            {"for", "TIME", "End by itself after 45m, 2h or 3d", 0},
            {"until", "TIME", "End by itself at a time, such as 2030-12-24T18:00+01:00", 0},
            {"timezone", "ZONE", "The zone of a time that has no offset", 0},
            {"date-order", "ORDER", "How to read 01/02/2030: dmy, mdy or ymd", 0},
            {"end", NULL, "End the PSAP's diversion now", 0},
            {"force", NULL, "Let --to be URIs that no table has", 0},
            OPTION_MESSAGE,
            OPTION_AUTHOR,
            {0},
        },
    .json = true,
    .run = run,
};
