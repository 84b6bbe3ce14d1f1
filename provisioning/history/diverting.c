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

/* Of destinations that share a URI: a listed PSAP, then one with a PIM or PSP, then one with an
 * ASP. */
static int rank_of(const struct diverting *job, const struct psap *psap)
{
    int rank = 0;
    for (size_t i = 0; i < psap->uris.count; i++) {
        const struct catalog_entity *entity = catalog_entity(&job->catalog, psap->uris.items[i]);
        rank = !entity ? rank : entity->record.type == ENTITY_ASP ? 1 : 2;
    }
    return psap->record.id ? 3 : rank;
}

/* What a name on the command line stands for. */
struct named {
    const struct psap *psap; /* The one with that id or those URIs, else the best with that URI. */
    size_t count;            /* Of the destinations that have the URI. */
    bool is_tied;            /* Another of them ranks as high. */
};

static struct named find_named(struct diverting *job, const char *name)
{
    const struct psap_record *listed = catalog_psap(&job->catalog, name);
    if (listed) {
        return (struct named){snapshot_find_psap(job->live, listed->id), .count = 1};
    }
    const struct psap *wanted = psap_new(&job->cli->arena, &(struct psap_record){.uris = name});
    struct named named = {0};
    for (size_t i = 0; wanted && i < job->destinations.count; i++) {
        const struct psap *psap = job->destinations.items[i];
        if (wanted->uris.count == 1 ? destination_has_uri(psap->destination, wanted->destination)
                                    : text_equal(psap->destination, wanted->destination)) {
            int order = named.count++ ? COMPARE(rank_of(job, psap), rank_of(job, named.psap)) : 1;
            named.psap = order > 0 ? psap : named.psap;
            named.is_tied = order == 0 || (order < 0 && named.is_tied);
        }
    }
    return named;
}

static bool refuse_shared(const char *name, struct named named, struct error *err)
{
    return error_invalid(err,
                         "%s belongs to %zu destinations; name one by its id, or by all of its "
                         "URIs, as in \"%s\"",
                         name, named.count, psap_handle(named.psap));
}

static struct diversion_end end_of(const struct psap *psap)
{
    return (struct diversion_end){psap->record.id, psap->record.uris, psap->record.name};
}

/* A SIP address is one centre, whatever stands beside it, but one PIM may serve several centres. */
static bool read_from(struct diverting *job, struct error *err)
{
    const char *name = job->request->from;
    struct named named = find_named(job, name);
    bool is_address = uri_is_valid(name) && !uri_has_scheme(name, "https");
    if (!named.psap) {
        return refuse_unknown(job, name, err);
    }
    if (named.count > 1 && !is_address) {
        return refuse_shared(name, named, err);
    }
    job->change.former = job->change.from = named.psap;
    job->change.record.from = end_of(named.psap);
    job->change.record.own_uri = is_address ? uri_canonical(&job->cli->arena, name) : NULL;
    return true;
}

static const struct psap *unlisted_target(struct diverting *job, struct error *err)
{
    const struct psap *psap =
        psap_new(&job->cli->arena, &(struct psap_record){.uris = job->request->to});
    bool ok = psap || error_memory(err);
    for (size_t i = 0; ok && i < psap->uris.count; i++) {
        ok = route_check_uri(psap->uris.items[i], psap->uris, i, err);
    }
    return ok ? psap : NULL;
}

static bool read_to(struct diverting *job, struct error *err)
{
    const char *name = job->request->to;
    struct named named = find_named(job, name);
    if (!named.psap && job->request->may_be_unlisted && strchr(name, ':') &&
        !(named.psap = unlisted_target(job, err))) {
        return false;
    }
    if (!named.psap) {
        return refuse_unknown(job, name, err);
    }
    if (named.is_tied || (named.count > 1 && uri_has_scheme(name, "https"))) {
        return refuse_shared(name, named, err);
    }
    if (named.count > 1) {
        print_note("of the destinations with that URI, the calls go to %s",
                   named.psap->destination);
    }
    job->change.to = named.psap;
    job->change.record.to = end_of(named.psap);
    return true;
}

static void warn_of_limits(const struct diverting *job, const struct psap *target, bool takes_apps)
{
    const struct psap *from = job->change.from;
    const char *name = psap_label(target);
    unsigned lacking =
        target->media ? (from->media ? from->media : MEDIUM_TEXT) & ~target->media : 0;
    if (!target->address || !uri_is_sip(target->address)) {
        print_warning("%s has no SIP URI, so voice calls cannot reach it", name);
    }
    if (strstr(from->destination, "https://") && !takes_apps) {
        print_warning(
            "%s has no listed HTTPS URI, so app calls go to a fallback, the parent service "
            "or the last resort",
            name);
    }
    if (lacking) {
        print_warning("%s lacks %s, so such calls go to its fallbacks where they can", name,
                      media_text(lacking));
    }
    int64_t closes = hours_are_open(target->hours, job->now)
                         ? hours_next_change(target->hours, job->now)
                         : job->now;
    if (closes < job->request->until) {
        print_warning("%s is closed from %s; its fallbacks then take the calls where they can",
                      name, closes == job->now ? "now" : time_format(closes).text);
    }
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
    warn_of_limits(job, last, !loses_https && strstr(last->destination, "https://"));
    return true;
}

static void warn_of_shared_address(const struct diverting *job)
{
    const char *address = job->change.from->address;
    for (size_t i = 0; address && i < job->destinations.count; i++) {
        const struct psap *other = job->destinations.items[i];
        if (destination_has_uri(other->destination, address) &&
            !diversion_applies_to(&job->change, other)) {
            print_warning("%s is at %s too, and this diversion does not cover it",
                          psap_label(other), address);
        }
    }
}

/* Whether it is the very PSAP that the command names, and not merely one that it covers. */
static bool is_named(const struct diverting *job, const struct diversion *diversion)
{
    const char *name = job->request->from;
    const char *uri = uri_canonical(&job->cli->arena, name);
    if (job->change.from &&
        text_equal(psap_handle(job->change.from), psap_handle(diversion->from))) {
        return true;
    }
    /* The PSAP may have left the tables since it was diverted. */
    return (!diversion->from->record.id && text_equal_nocase(name, diversion->record.from.psap)) ||
           (uri && (destination_has_uri(diversion->from->destination, uri) ||
                    destination_has_uri(diversion->former->destination, uri)));
}

static bool write_table(struct diverting *job, struct store *store, struct error *err)
{
    struct draft_writer *writer = draft_replace_table(store, RECORD_DIVERSION, err);
    bool ok = writer != NULL;
    for (size_t i = 0; ok && i < snapshot_diversion_count(job->live); i++) {
        const struct diversion *diversion = snapshot_diversion(job->live, i);
        struct diversion_record record = diversion->record;
        bool named = is_named(job, diversion);
        if (named && !job->change.to) {
            record.until = time_earlier(record.until, job->now);
        }
        /* One that covers more than the new one stays for the rest; the later row wins. */
        bool is_wider = record.own_uri && !job->change.record.own_uri &&
                        diversion_is_in_force(diversion, job->now);
        ok = (job->change.to && named && !is_wider) ||
             draft_write(writer, RECORD_DIVERSION, &record, err);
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

static bool refuse_undiverted(const struct diverting *job, struct error *err)
{
    const struct psap *psap = job->change.from;
    const struct diversion *covering = psap ? psap_diversion(job->live, psap, job->now) : NULL;
    if (covering && diversion_is_in_force(covering, job->now)) {
        return error_invalid(err, "%s is diverted together with \"%s\"; end that one",
                             psap_label(psap), psap_handle(covering->from));
    }
    return psap ? error_set(err, ERROR_NOT_FOUND, "%s is not diverted", psap_label(psap))
                : refuse_unknown(job, job->request->from, err);
}

static const char *plan_end(struct diverting *job, struct error *err)
{
    const char *name = job->request->from;
    struct named named = find_named(job, name);
    if (named.count > 1 && uri_has_scheme(name, "https")) {
        return refuse_shared(name, named, err), NULL;
    }
    job->change.from = named.psap;
    const char *text = "";
    for (size_t i = 0; text && i < snapshot_diversion_count(job->live); i++) {
        const struct diversion *diversion = snapshot_diversion(job->live, i);
        if (diversion_is_in_force(diversion, job->now) && is_named(job, diversion)) {
            text = arena_printf(&job->cli->arena, "%s%s diversion of %s to %s", text,
                                *text ? ", and the" : "Ended the", psap_label(diversion->from),
                                psap_label(diversion->to));
        }
    }
    return !text ? (error_memory(err), NULL) : *text ? text : (refuse_undiverted(job, err), NULL);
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
