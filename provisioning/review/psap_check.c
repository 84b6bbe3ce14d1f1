/* The checks on the PSAPs, their fallbacks and hours, and the diversions in force. */
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/routing/psap.h"
#include "load/destinations.h"
#include "review/table_check.h"

enum {
    YEAR = 366 * 86400, /* Long enough to meet every change of the clocks. */
};

static struct finding warning(const char *kind)
{
    return (struct finding){.severity = SEVERITY_WARNING, .kind = kind};
}

static void check_route(struct table_check *check, const struct route_record *route)
{
    const struct psap *psap = snapshot_find_psap(check->review->snapshot, route->psap);
    struct finding finding = finding_about(route, SEVERITY_ERROR, "unknown_psap");
    if (!psap) {
        findings_add(check->findings, finding,
                     "the route for %s names the PSAP %s, which is not in the table; add it, or "
                     "correct the row",
                     route_label(route).text, route->psap);
        return;
    }
    struct route_record filled = *route;
    struct error why;
    filled.uris = psap->record.uris;
    if (!route->uris &&
        route_check_destination(&check->catalog, &filled, &why) == DESTINATION_WRONG_TYPE) {
        findings_add(check->findings, finding_about(route, SEVERITY_WARNING, "wrong_entity_type"),
                     "the route for %s loses its HTTPS URI: %s", route_label(route).text,
                     why.message);
    }
}

static void check_uris(struct table_check *check, const struct psap *psap)
{
    const struct psap *first = snapshot_psap_at(check->review->snapshot, psap->destination);
    struct error why;
    if (first != psap) {
        findings_add(check->findings, warning("duplicate_psap"),
                     "the PSAPs %s and %s are one destination, %s; a route that names neither "
                     "belongs to %s",
                     first->record.id, psap->record.id, psap->destination, first->record.id);
    }
    if (psap_check_destination(&check->catalog, &psap->record, &why)) {
        findings_add(check->findings, warning("unlisted_entity"), "PSAP %s loses its HTTPS URI: %s",
                     psap->record.id, why.message);
    }
    if (psap->uris.count == 0 || !uri_is_sip(psap->uris.items[0])) {
        findings_add(check->findings, warning("no_sip_uri"),
                     "PSAP %s has no SIP URI, so a voice call cannot reach it", psap->record.id);
    }
}

static void check_fallbacks(struct table_check *check, const struct psap *const *list, size_t count)
{
    const struct psap *psap = list[0];
    for (size_t i = 0; i < psap->fallback.count; i++) {
        if (!snapshot_find_psap(check->review->snapshot, psap->fallback.items[i])) {
            findings_add(check->findings, warning("unknown_fallback"),
                         "the fallback of PSAP %s names %s, which is not in the table",
                         psap->record.id, psap->fallback.items[i]);
        }
    }
    for (size_t i = 0; i < count; i++) {
        /* One member of each loop reports it. */
        if (text_list_has(&list[i]->fallback, psap->record.id) &&
            strcmp(psap->record.id, list[i]->record.id) <= 0) {
            findings_add(
                check->findings, warning("fallback_loop"),
                "the fallbacks of PSAP %s loop back to it through %s; a call tries each of "
                "them once",
                psap->record.id, list[i]->record.id);
            return;
        }
    }
}

/* Whether any is open at `time`. `until` becomes the first moment at which that may change. */
static bool is_any_open(const struct psap *const *list, size_t count, int64_t time, int64_t *until)
{
    int64_t first_opening = TIME_NEVER;
    int64_t last_closing = TIME_BEGINNING;
    for (size_t i = 0; i < count; i++) {
        int64_t change = hours_next_change(list[i]->hours, time);
        if (hours_are_open(list[i]->hours, time)) {
            last_closing = time_later(last_closing, change);
        } else {
            first_opening = time_earlier(first_opening, change);
        }
    }
    *until = last_closing > time ? last_closing : first_opening;
    return last_closing > time;
}

static void check_hours(struct table_check *check, const struct psap *const *list, size_t count)
{
    int64_t now = check->review->now;
    for (int64_t time = now, until; time < now + YEAR; time = until) {
        if (!is_any_open(list, count, time, &until)) {
            findings_add(
                check->findings, warning("all_closed"),
                "PSAP %s is closed from %s until %s, and %s; its calls still go to it then",
                list[0]->record.id, time == now ? "now" : time_format(time).text,
                time_format(until).text,
                count > 1 ? "so are all its fallbacks" : "has no fallback");
            return;
        }
    }
}

static bool is_fallback(const struct snapshot *snapshot, const struct psap *psap)
{
    bool found = false;
    for (size_t i = 0; !found && i < snapshot_psap_count(snapshot); i++) {
        found = text_list_has(&snapshot_psap(snapshot, i)->fallback, psap->record.id);
    }
    return found;
}

static bool check_diversion(struct table_check *check, const struct diversion *diversion,
                            struct error *err)
{
    struct psap_list destinations;
    if (!destinations_list(&check->catalog, check->review->snapshot, &destinations)) {
        return error_memory(err);
    }
    struct error why;
    if (psap_check_destination(&check->catalog, &diversion->to->record, &why)) {
        findings_add(check->findings, warning("unlisted_entity"),
                     "the diversion of %s loses its HTTPS URI: %s", psap_label(diversion->from),
                     why.message);
    }
    for (size_t i = 0; i < destinations.count; i++) {
        const struct psap *psap = destinations.items[i];
        if ((i < destinations.routed || is_fallback(check->review->snapshot, psap)) &&
            diversion_applies_to(diversion, psap)) {
            return true;
        }
    }
    findings_add(check->findings, warning("diversion_without_psap"),
                 "%s is diverted, but no route has its id or its URIs; if it has new ones, divert "
                 "those as well",
                 psap_label(diversion->from));
    return true;
}

bool check_psaps(struct table_check *check, struct error *err)
{
    const struct snapshot *snapshot = check->review->snapshot;
    for (size_t i = 0; i < check->catalog.routes.count; i++) {
        if (check->catalog.routes.items[i].record.psap) {
            check_route(check, &check->catalog.routes.items[i].record);
        }
    }
    for (size_t i = 0; i < snapshot_psap_count(snapshot); i++) {
        struct stand_ins list;
        stand_ins_start(&list, snapshot, snapshot_psap(snapshot, i), TIME_NEVER);
        while (stand_ins_next(&list)) {
        }
        check_uris(check, list.items[0]);
        check_fallbacks(check, list.items, list.count);
        check_hours(check, list.items, list.count);
    }
    return check_diversions(check, err);
}

bool check_diversions(struct table_check *check, struct error *err)
{
    const struct snapshot *snapshot = check->review->snapshot;
    bool ok = true;
    for (size_t i = 0; ok && i < snapshot_diversion_count(snapshot); i++) {
        const struct diversion *diversion = snapshot_diversion(snapshot, i);
        ok = !diversion_is_in_force(diversion, check->review->now) ||
             check_diversion(check, diversion, err);
    }
    return ok;
}
