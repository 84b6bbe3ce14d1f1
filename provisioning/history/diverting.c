/* It reads no geometry and checks nothing else, so that it takes no longer for a whole country. */
#include "history/diverting.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/routing/destination.h"
#include "ecrf/store/draft.h"
#include "load/destinations.h"
#include "load/rules.h"

struct diverting {
    struct cli *cli;
    const struct divert_request *request;
    const struct snapshot *live; /* Its PSAPs and diversions alone. */
    struct catalog catalog;
    struct psap_list destinations;
    struct diversion change; /* Without a `to`, it only tells whose diversions end. */
    int64_t now;
};

static bool refuse_unknown(const struct diverting *job, const char *name, struct error *err)
{
    struct suggestion suggestion = {.wanted = name};
    for (size_t i = 0; i < job->destinations.count; i++) {
        const struct psap *psap = job->destinations.items[i];
        if (text_equal_nocase(psap->record.name, name)) {
            return error_set(err, ERROR_NOT_FOUND, "\"%s\" is a name; write its id or a URI: %s",
                             name, psap_handle(psap));
        }
        suggestion_offer(&suggestion, psap->record.id && !strchr(name, ':') ? psap->record.id
                                                                            : psap->uris.items[0]);
    }
    return error_set(err, ERROR_NOT_FOUND,
                     "no published PSAP or route has the id or URI \"%s\"%s%s%s", name,
                     suggestion.best ? "; did you mean " : "",
                     suggestion.best ? suggestion.best : "", suggestion.best ? "?" : "");
}

/*
 * The PSAP with this id, else the first destination with this URI, a listed PSAP before others.
 * `others` counts the further destinations that have it.
 */
static const struct psap *find_named(struct diverting *job, const char *name, size_t *others)
{
    const struct psap_record *listed = catalog_psap(&job->catalog, name);
    *others = 0;
    if (listed) {
        return snapshot_find_psap(job->live, listed->id);
    }
    const char *uri = uri_canonical(&job->cli->arena, name);
    const struct psap *found = NULL;
    for (size_t i = 0; uri && i < job->destinations.count; i++) {
        const struct psap *psap = job->destinations.items[i];
        if (destination_has_uri(psap->destination, uri)) {
            *others += found != NULL;
            found = !found || (!found->record.id && psap->record.id) ? psap : found;
        }
    }
    return found;
}

static struct diversion_end end_of(const struct psap *psap)
{
    return (struct diversion_end){psap->record.id, psap->record.uris, psap->record.name};
}

/* A SIP address is one centre, whatever stands beside it, but one PIM may serve several centres. */
static bool read_from(struct diverting *job, struct error *err)
{
    const char *name = job->request->from;
    size_t others = 0;
    const struct psap *from = job->change.from = find_named(job, name, &others);
    if (!from) {
        return refuse_unknown(job, name, err);
    }
    if (others > 0 && uri_has_scheme(name, "https")) {
        return error_invalid(
            err, "%s belongs to %zu destinations, such as %s; name one by its id or SIP URI", name,
            others + 1, from->destination);
    }
    job->change.record.from = end_of(from);
    job->change.record.own_uri = strchr(name, ':') ? uri_canonical(&job->cli->arena, name) : NULL;
    return true;
}

static const struct psap *unlisted_target(struct diverting *job, struct error *err)
{
    struct arena *arena = &job->cli->arena;
    struct psap psap = {.record.uris = job->request->to};
    bool ok = text_split(arena, psap.record.uris, &psap.uris) || error_memory(err);
    for (size_t i = 0; ok && i < psap.uris.count; i++) {
        ok = route_check_uri(psap.uris.items[i], psap.uris, i, err);
    }
    uris_put_sip_first(&psap.uris);
    psap.record.uris = text_join(arena, &psap.uris, " ");
    psap.destination = destination_key(arena, NULL, &psap.uris);
    const struct psap *copy = arena_copy(arena, &psap, sizeof psap);
    return ok && (!arena->failed || error_memory(err)) ? copy : NULL;
}

static bool read_to(struct diverting *job, struct error *err)
{
    const char *name = job->request->to;
    size_t others = 0;
    const struct psap *to = find_named(job, name, &others);
    if (!to && job->request->may_be_unlisted && strchr(name, ':') &&
        !(to = unlisted_target(job, err))) {
        return false;
    }
    if (!to) {
        return refuse_unknown(job, name, err);
    }
    if (others > 0 && !uri_is_sip(name)) {
        return error_invalid(
            err, "%s belongs to %zu destinations, such as %s; name one by its id or SIP URI", name,
            others + 1, to->destination);
    }
    job->change.to = to;
    job->change.record.to = end_of(to);
    return true;
}

/* The calls must end somewhere that is not diverted, and that has a URI that may be answered. */
static bool check_target(struct diverting *job, struct error *err)
{
    const struct psap *last = job->change.to;
    for (size_t hops = 0; hops < PSAP_MAX_STAND_INS; hops++) {
        if (diversion_applies_to(&job->change, last)) {
            return error_invalid(
                err,
                hops == 0 ? "%s cannot be diverted to itself"
                          : "the calls would come back to %s; end the other diversion first",
                psap_label(last));
        }
        const struct diversion *onward = psap_diversion(job->live, last, job->now);
        if (!diversion_is_in_force(onward, job->now)) {
            break;
        }
        print_note("%s is itself diverted, to %s", psap_label(last), psap_label(onward->to));
        last = onward->to;
    }
    struct error why;
    bool loses_https = psap_check_destination(&job->catalog, &last->record, &why);
    if (loses_https && last->uris.count == 1) {
        return error_invalid(err, "%s cannot take calls: %s", psap_label(last), why.message);
    }
    if (!uri_is_sip(last->uris.items[0])) {
        print_warning("%s has no SIP URI, so voice calls cannot reach it", psap_label(last));
    }
    if (strstr(job->change.from->destination, "https://") &&
        (loses_https || !strstr(last->destination, "https://"))) {
        print_warning(
            "%s has no listed HTTPS URI, so app calls go to the parent service or the last resort",
            psap_label(last));
    }
    if (!hours_are_open(last->hours, job->now)) {
        print_warning("%s is closed now, so its fallbacks take the calls where they can",
                      psap_label(last));
    }
    return true;
}

static void warn_of_shared_address(const struct diverting *job)
{
    const struct psap *from = job->change.from;
    const char *uri = uri_canonical(&job->cli->arena, from->uris.items[0]);
    for (size_t i = 0; uri && i < job->destinations.count; i++) {
        const struct psap *other = job->destinations.items[i];
        if (destination_has_uri(other->destination, uri) &&
            !diversion_applies_to(&job->change, other)) {
            print_warning("other routes lead to %s too, and are not diverted; to divert them all, "
                          "name that URI in place of the id",
                          uri);
            return;
        }
    }
}

static bool is_ended(const struct diverting *job, const struct diversion *diversion)
{
    const char *name = job->request->from;
    const char *uri = uri_canonical(&job->cli->arena, name);
    return !job->request->to && diversion_is_in_force(diversion, job->now) &&
           (text_equal_nocase(name, diversion->record.from.psap) ||
            (uri && destination_has_uri(diversion->from->destination, uri)) ||
            (job->change.from && diversion_applies_to(diversion, job->change.from)));
}

static bool write_table(struct diverting *job, struct store *store, struct error *err)
{
    struct draft_writer *writer = draft_replace_table(store, RECORD_DIVERSION, err);
    bool ok = writer != NULL;
    for (size_t i = 0; ok && i < snapshot_diversion_count(job->live); i++) {
        const struct diversion *diversion = snapshot_diversion(job->live, i);
        struct diversion_record record = diversion->record;
        record.until = is_ended(job, diversion) ? job->now : record.until;
        if (job->change.to && diversion_applies_to(&job->change, diversion->from)) {
            /* The new one takes its place, and so goes on covering all that it did. */
            bool keeps_uri =
                !job->change.record.own_uri && diversion_is_in_force(diversion, job->now);
            job->change.record.own_uri = keeps_uri ? record.own_uri : job->change.record.own_uri;
        } else {
            ok = draft_write(writer, RECORD_DIVERSION, &record, err);
        }
    }
    return ok &&
           (!job->change.to || draft_write(writer, RECORD_DIVERSION, &job->change.record, err)) &&
           draft_finish(writer, NULL, err);
}

static const char *plan_start(struct diverting *job, struct error *err)
{
    if (!read_from(job, err) || !read_to(job, err) || !check_target(job, err)) {
        return NULL;
    }
    warn_of_shared_address(job);
    const char *text = diversion_describe(&job->cli->arena, &job->change);
    text = text ? arena_printf(&job->cli->arena, "Diverted %s", text) : NULL;
    return text ? text : (error_memory(err), NULL);
}

/* The PSAP may have left the tables since it was diverted. */
static const char *plan_end(struct diverting *job, struct error *err)
{
    size_t others = 0;
    job->change.from = find_named(job, job->request->from, &others);
    for (size_t i = 0; i < snapshot_diversion_count(job->live); i++) {
        const struct diversion *diversion = snapshot_diversion(job->live, i);
        if (is_ended(job, diversion)) {
            const char *text = arena_printf(&job->cli->arena, "Ended the diversion of %s to %s",
                                            psap_label(diversion->from), psap_label(diversion->to));
            return text ? text : (error_memory(err), NULL);
        }
    }
    if (job->change.from) {
        error_set(err, ERROR_NOT_FOUND, "%s is not diverted", psap_label(job->change.from));
    } else {
        refuse_unknown(job, job->request->from, err);
    }
    return NULL;
}

static bool read_tables(struct diverting *job, const struct source *newest, struct error *err)
{
    static const enum record_kind kinds[] = {RECORD_AREA, RECORD_ENTITY, RECORD_PSAP, RECORD_ROUTE};
    bool ok = (job->live = psaps_snapshot(job->cli, newest, err));
    for (size_t i = 0; ok && i < COUNT_OF(kinds); i++) {
        ok = catalog_load(&job->catalog, newest, kinds[i], err);
    }
    return ok &&
           (destinations_list(&job->catalog, job->live, &job->destinations) || error_memory(err));
}

static bool publish(struct diverting *job, struct publishing *publishing, const char *summary,
                    struct error *err)
{
    struct revision *revision = &publishing->revision;
    revision->published = job->now;
    revision->message = revision->message
                            ? arena_printf(&job->cli->arena, "%s: %s", summary, revision->message)
                            : summary;
    return (revision->message || error_memory(err)) && write_table(job, publishing->store, err) &&
           (publishing->source =
                store_source_with_table(publishing->store, RECORD_DIVERSION, err)) &&
           store_publish(publishing->store, publishing->source, NULL, 0, revision, err) &&
           cli_commit(job->cli, err);
}

bool diverting_publish(struct cli *cli, struct publishing *publishing,
                       const struct divert_request *request, const char **summary,
                       struct error *err)
{
    if (!publishing->newest) {
        return error_set(err, ERROR_NOT_FOUND,
                         "nothing has been published, so nothing can be diverted");
    }
    struct diverting job = {.cli = cli, .request = request, .now = clock_now()};
    job.change.record = (struct diversion_record){.since = job.now,
                                                  .until = request->until,
                                                  .author = publishing->revision.author,
                                                  .message = publishing->revision.message};
    bool ok = read_tables(&job, publishing->newest, err) &&
              (*summary = request->to ? plan_start(&job, err) : plan_end(&job, err)) &&
              publish(&job, publishing, *summary, err);
    catalog_free(&job.catalog);
    return ok;
}
