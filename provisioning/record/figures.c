#include "record/figures.h"

#include <math.h>
#include <stdio.h>

#include "ecrf/routing/address_fold.h"
#include "ecrf/routing/find.h"

enum {
    PLACE_METRES = 1000,
    DAY = 86400,
    MAX_EMPTY_DAYS = 366,
    MAX_CAVEATS = 2 + BREAKDOWN_COUNT,
};

const struct breakdown_type breakdown_types[BREAKDOWN_COUNT] = {
    [BY_PSAP] = {"by_psap", "Calls by PSAP", "PSAP", .has_outcomes = true},
    [BY_SERVICE] = {"by_service", "Calls by service", "Service", .has_outcomes = true},
    [BY_CLIENT] = {"by_client", "Calls by client", "Client", .has_outcomes = true},
    [BY_ROLE] = {"by_role", "Calls by role", "Role", .has_outcomes = true},
    [BY_HOUR] = {"by_hour", "Calls by hour of the day", "Hour", true, .is_timeline = true},
    [BY_DAY] = {"by_day", "Calls by day", "Day", true, .is_timeline = true},
    [BY_FAILURE] = {"failures", "Why calls failed", .heading = "Reason"},
    [BY_REPLACEMENT] = {"replacements", "Why another PSAP stood in", .heading = "Reason"},
    [BY_DELIVERY] = {"deliveries", "What became of PEMEA messages", .heading = "End"},
    [BY_PLACE] = {"unmatched_places", "Places that no area covers, by square kilometre",
                  "Latitude, longitude", .is_top_list = true},
    [BY_TOWN] = {"unmatched_towns", "Towns whose addresses led to no area", "Town",
                 .is_top_list = true},
};

const struct measure_type measure_types[MEASURE_COUNT] = {
    [MEASURE_RADIUS] = {"radius_metres", "Location radius (m)", 1},
    [MEASURE_ANSWER_TIME] = {"answer_ms", "Answer time (ms)", 1000},
};

const int percentiles[PERCENTILE_COUNT] = {50, 90, 95, 99, 100};

static void histogram_add(struct histogram *histogram, double value)
{
    size_t digits = (size_t)fmax(0, fmin(value, 999e9));
    size_t decades = 0;
    for (; digits >= 1000; digits /= 10) {
        decades++;
    }
    histogram->buckets[900 * decades + digits]++;
    histogram->count++;
}

double figures_percentile(const struct figures *figures, enum measure measure, int percent)
{
    const struct histogram *histogram = &figures->measures[measure];
    size_t rank = (histogram->count * (size_t)percent + 99) / 100;
    size_t bucket = 0;
    for (size_t seen = histogram->buckets[0]; seen < rank;) {
        seen += histogram->buckets[++bucket];
    }
    size_t decades = bucket < 1000 ? 0 : (bucket - 100) / 900;
    return (double)(bucket - 900 * decades) * pow(10, (double)decades) /
           measure_types[measure].scale;
}

double figures_share(const struct figures *figures, size_t calls)
{
    return calls ? round(1e4 * (double)calls / (double)figures->total.calls) / 100 : 0;
}

struct gathering {
    struct figures *figures;
    size_t read;
    int64_t day; /* By the period's clocks: that of the last call. */
    struct time_text date;
    struct buffer key;
};

static struct time_text date_of(int64_t day)
{
    struct time_text date = time_format(day * DAY);
    *strchr(date.text, 'T') = '\0';
    return date;
}

/* A day without calls gets a row too, so that a chart shows it. */
static bool count_time(struct gathering *gathering, int64_t time, struct counts one)
{
    struct figures *figures = gathering->figures;
    struct tally *days = &figures->breakdowns[BY_DAY];
    int64_t wall = time + zone_offset(figures->period.zone, time);
    int64_t day = wall / DAY;
    if (day != gathering->day || days->rows.count == 0) {
        int64_t empty =
            days->rows.count ? time_later(gathering->day + 1, day - MAX_EMPTY_DAYS) : day;
        for (; empty < day; empty++) {
            if (!tally_add(days, date_of(empty).text, NULL, (struct counts){0})) {
                return false;
            }
        }
        gathering->day = day;
        gathering->date = date_of(day);
    }
    counts_add(&figures->breakdowns[BY_HOUR].rows.items[(wall % DAY + DAY) % DAY / 3600]->counts,
               one);
    return tally_add(days, gathering->date.text, NULL, one);
}

static void describe_town(const struct civic_address *address, struct buffer *out)
{
    const char *const *values = address->values;
    const char *town = values[CIVIC_A3]    ? values[CIVIC_A3]
                       : values[CIVIC_PCN] ? values[CIVIC_PCN]
                       : values[CIVIC_A4]  ? values[CIVIC_A4]
                                           : values[CIVIC_PC];
    buffer_append_text(out, town ? town : "(no town)");
    static const enum civic_element around[] = {CIVIC_A2, CIVIC_A1, CIVIC_COUNTRY};
    for (size_t i = 0; i < COUNT_OF(around); i++) {
        if (values[around[i]]) {
            buffer_append_item(out, ", ", values[around[i]]);
        }
    }
}

static bool count_unmatched(struct gathering *gathering, const struct location *location,
                            struct counts one)
{
    struct buffer *key = &gathering->key;
    buffer_clear(key);
    if (location->kind == LOCATION_CIVIC) {
        describe_town(&location->civic, key);
    } else {
        struct position centre = grid_centre(location->shape.centre, PLACE_METRES);
        buffer_printf(key, "%.4f, %.4f", centre.lat, centre.lon);
    }
    enum breakdown breakdown = location->kind == LOCATION_CIVIC ? BY_TOWN : BY_PLACE;
    struct tally *tally = &gathering->figures->breakdowns[breakdown];
    const char *name = buffer_text(key);
    char folded[FOLDED_SIZE];
    if (breakdown != BY_TOWN || !address_fold(CIVIC_A3, name, folded)) {
        return !key->failed && tally_add(tally, name, NULL, one);
    }
    /* All spellings of a town count as one, under the first. */
    bool is_known = map_get(&tally->by_key, folded) != NULL;
    return !key->failed && tally_add(tally, folded, is_known ? NULL : name, one);
}

/* A fallback took the message, or it was routed anew while it waited. */
static bool went_elsewhere(const struct decision *decision)
{
    return decision->delivery.next_hop && !text_equal(decision->delivery.next_hop, decision->uri);
}

static const char *delivery_of(const struct decision *decision)
{
    if (decision->role != DECISION_BY_PSP || decision->outcome == DECISION_FAILED) {
        return NULL;
    }
    if (went_elsewhere(decision)) {
        return "delivered elsewhere";
    }
    return decision->delivery.state == DELIVERY_PENDING
               ? "pending"
               : delivery_state_names[decision->delivery.state];
}

static bool count_keys(struct figures *figures, const struct decision *decision, struct counts one)
{
    const char *psap = decision->psap ? decision->psap : decision->destination;
    const char *name = decision->name;
    if (went_elsewhere(decision)) {
        psap = name = decision->delivery.next_hop;
    }
    const char *failure = decision->reason ? decision->reason : "not delivered";
    const char *const keys[BREAKDOWN_COUNT] = {
        [BY_PSAP] = psap ? psap : "(none)",
        [BY_SERVICE] = decision->service ? decision->service : "(unknown)",
        [BY_CLIENT] = decision->client ? decision->client : "(unknown)",
        [BY_ROLE] = decision_role_names[decision->role],
        [BY_FAILURE] = one.failed ? failure : NULL,
        [BY_REPLACEMENT] = decision->replacement,
        [BY_DELIVERY] = delivery_of(decision),
    };
    bool ok = true;
    for (enum breakdown i = 0; ok && i < BREAKDOWN_COUNT; i++) {
        ok = !keys[i] ||
             tally_add(&figures->breakdowns[i], keys[i], i == BY_PSAP ? name : NULL, one);
    }
    return ok;
}

static bool count(const struct decision *decision, void *context, struct error *err)
{
    struct gathering *gathering = context;
    struct figures *figures = gathering->figures;
    progress_set(++gathering->read);
    if (decision->is_test) {
        figures->tests++;
        return true;
    }
    struct counts one = {
        .calls = 1,
        .defaults = decision_is_default(decision),
        .diverted = text_equal(decision->replacement, replacement_name(REPLACEMENT_DIVERTED)),
        .failed = decision_has_failed(decision),
    };
    figures->first_ms = figures->total.calls ? figures->first_ms : decision->time_ms;
    figures->last_ms = decision->time_ms;
    counts_add(&figures->total, one);
    histogram_add(&figures->measures[MEASURE_ANSWER_TIME], (double)decision->duration_us);
    if (decision->radius > 0) {
        histogram_add(&figures->measures[MEASURE_RADIUS], round(decision->radius));
    }
    bool is_to_mend = decision_is_unmatched(decision) && decision->location.kind != LOCATION_NONE;
    return (count_keys(figures, decision, one) &&
            count_time(gathering, decision->time_ms / 1000, one) &&
            (!is_to_mend || count_unmatched(gathering, &decision->location, one))) ||
           error_memory(err);
}

bool figures_gather(struct figures *figures, struct error *err)
{
    for (unsigned hour = 0; hour < 24; hour++) {
        char key[16];
        snprintf(key, sizeof key, "%02u:00", hour);
        if (!tally_add(&figures->breakdowns[BY_HOUR], key, NULL, (struct counts){0})) {
            return error_memory(err);
        }
    }
    struct gathering gathering = {.figures = figures};
    progress_start("Counting", figures->period.extent.decisions);
    bool ok = record_read(&figures->period.query, count, &gathering, err);
    progress_end();
    buffer_free(&gathering.key);
    for (enum breakdown i = 0; i < BREAKDOWN_COUNT; i++) {
        if (!breakdown_types[i].is_timeline) {
            tally_sort(&figures->breakdowns[i]);
        }
    }
    return ok;
}

void figures_free(struct figures *figures)
{
    for (enum breakdown i = 0; i < BREAKDOWN_COUNT; i++) {
        tally_free(&figures->breakdowns[i]);
    }
}

size_t figures_rows(const struct figures *figures, enum breakdown breakdown, size_t most,
                    struct counts *rest)
{
    const struct breakdown_type *type = &breakdown_types[breakdown];
    const struct tally *tally = &figures->breakdowns[breakdown];
    size_t room = type->is_timeline ? SIZE_MAX : type->is_top_list ? TOP_LIST_ROWS : most;
    size_t shown = tally->rows.count < room ? tally->rows.count : room;
    *rest = tally->dropped;
    for (size_t i = shown; i < tally->rows.count; i++) {
        counts_add(rest, tally->rows.items[i]->counts);
    }
    return shown;
}

static void append_minute(struct buffer *out, const char *before, const struct period *period,
                          int64_t time_ms)
{
    struct time_text time = period_format(period, time_ms);
    buffer_printf(out, "%s%.10s %.5s", before, time.text, time.text + strlen("2030-01-31T"));
}

void figures_describe_period(const struct figures *figures, struct buffer *out)
{
    const struct period *period = &figures->period;
    const struct record_query *query = &period->query;
    buffer_append_text(out, "Calls");
    if (query->since != TIME_BEGINNING || figures->total.calls) {
        append_minute(out, " from ", period,
                      query->since != TIME_BEGINNING ? query->since * 1000 : figures->first_ms);
    }
    if (query->until != TIME_NEVER || figures->total.calls) {
        append_minute(out, " until ", period,
                      query->until != TIME_NEVER ? query->until * 1000 : figures->last_ms);
    }
    buffer_printf(out, " (%s)", period->timezone);
}

struct text_list figures_caveats(const struct figures *figures, struct arena *arena)
{
    const struct period *period = &figures->period;
    const char **items = arena_array(arena, MAX_CAVEATS, sizeof *items);
    size_t count = 0;
    if (!items) {
        return (struct text_list){0};
    }
    if (period->extent.lost > 0) {
        items[count++] =
            arena_printf(arena, "The figures lack %s that a node could not write.",
                         counted((size_t)period->extent.lost, "decision", "decisions").text);
    }
    if (period->query.since != TIME_BEGINNING && period->query.since < period->shortest_begins) {
        items[count++] = arena_printf(
            arena, "The record in %s only begins on %.10s (UTC), and lacks any earlier calls.",
            period->shortest, time_format(period->shortest_begins).text);
    }
    for (enum breakdown i = 0; i < BREAKDOWN_COUNT; i++) {
        if (figures->breakdowns[i].dropped.calls > 0) {
            items[count++] = arena_printf(
                arena, "%s: there are too many to count each exactly, so these are lower bounds.",
                breakdown_types[i].title);
        }
    }
    return (struct text_list){items, arena->failed ? 0 : count};
}
