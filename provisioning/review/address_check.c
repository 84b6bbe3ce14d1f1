/* Finds the addresses that lead to no area. */
#include "cli/output.h"
#include "ecrf/base/json.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/civic/road.h"
#include "review/table_check.h"

#define REPORT_NAME "address_places"

enum {
    /* For a larger table, publishing keeps the result, which holds until addresses or areas change.
     */
    MAX_ROWS_READ_EVERY_TIME = 10000,
    /* The store is locked meanwhile, so of more positions than this only a sample is tested. */
    MAX_POSITIONS_TESTED = 1000000,
};

struct address_check {
    struct table_check *check;
    size_t rows;
    size_t outside; /* Rows that no area covers or reaches. */
    struct position first_outside;
    json_t *missing; /* From a layer to the keys that it lacks, to the count of their rows. */
};

/* One row in so many has its position tested. */
static size_t sample_step(const struct table_check *check)
{
    return 1 + check->review->source->counts[RECORD_ADDRESS] / (MAX_POSITIONS_TESTED + 1);
}

static bool note_position(struct address_check *search, struct position position)
{
    const struct snapshot *snapshot = search->check->review->snapshot;
    struct arena *scratch = &search->check->scratch;
    struct area_list areas;
    arena_reset(scratch);
    if (!area_index_at(snapshot_index(snapshot), position, scratch, &areas)) {
        return false;
    }
    if (areas.count == 0 && !snapshot_reaches(snapshot, position, scratch) &&
        search->outside++ == 0) {
        search->first_outside = position;
    }
    return !scratch->failed;
}

static bool note_missing_area(struct address_check *search, const char *layer, const char *key)
{
    if (!json_object_get(search->missing, layer) &&
        json_object_set_new(search->missing, layer, json_object()) != 0) {
        return false;
    }
    json_t *keys = json_object_get(search->missing, layer);
    return json_object_set_new(
               keys, key, json_integer(json_integer_value(json_object_get(keys, key)) + 1)) == 0;
}

static bool note_address(const void *record, void *context, struct error *err)
{
    const struct address_record *address = record;
    struct address_check *search = context;
    const char *key = address->area ? address->area : "";
    progress_set(++search->rows);
    if (address->layer) {
        return catalog_has_area(&search->check->catalog, address->layer, key) ||
               note_missing_area(search, address->layer, key) || error_memory(err);
    }
    if (search->rows % sample_step(search->check) != 0) {
        return true;
    }
    uint32_t middle = (address->range.from + address->range.to) / 2;
    return note_position(search, address->road.count ? road_house_position(address, middle)
                                                     : address->position) ||
           error_memory(err);
}

static json_t *read_addresses(struct table_check *check, struct error *err)
{
    const struct source *source = check->review->source;
    struct address_check search = {check, .missing = json_object()};
    progress_start("Checking addresses", source->counts[RECORD_ADDRESS]);
    bool read = source->read(source, RECORD_ADDRESS, note_address, &search, err);
    progress_end();
    json_t *result = json_pack("{s:I, s:f, s:f, s:o}", "outside", (json_int_t)search.outside, "lat",
                               search.first_outside.lat, "lon", search.first_outside.lon, "missing",
                               search.missing);
    if (!read || !(result || error_memory(err))) {
        json_decref(result);
        return NULL;
    }
    return result;
}

static json_t *find_result(struct table_check *check, struct error *err)
{
    const struct review *review = check->review;
    const struct source *source = review->source;
    if (source->counts[RECORD_ADDRESS] <= MAX_ROWS_READ_EVERY_TIME) {
        return read_addresses(check, err);
    }
    const struct digest inputs[] = {source->digests[RECORD_ADDRESS], source->digests[RECORD_AREA]};
    struct report report = {REPORT_NAME, .content = digest_of(inputs, sizeof inputs),
                            .made = review->now};
    struct report kept;
    json_t *result = store_get_report(review->store, REPORT_NAME, &check->scratch, &kept, NULL) &&
                             digest_equal(&kept.content, &report.content)
                         ? json_loads(kept.text, 0, NULL)
                         : NULL;
    if (!result && (result = read_addresses(check, err))) {
        struct buffer text = {0};
        buffer_append_json(&text, json_incref(result));
        report.text = buffer_text(&text);
        /* A store that is open only for reading refuses it. */
        store_put_report(review->store, &report, NULL);
        buffer_free(&text);
    }
    return result;
}

static void report_missing_areas(struct table_check *check, const char *layer, json_t *keys)
{
    const char *key;
    json_t *count;
    json_object_foreach (keys, key, count) {
        findings_add(
            check->findings,
            (struct finding){SEVERITY_WARNING, "address_without_area", .layer = layer, .area = key},
            "area %s/%s is gone, but %s there; load the addresses again", layer, key,
            counted((size_t)json_integer_value(count), "address is", "addresses are").text);
    }
}

bool check_addresses(struct table_check *check, struct error *err)
{
    json_t *result = find_result(check, err);
    size_t outside = (size_t)json_integer_value(json_object_get(result, "outside"));
    const char *layer;
    json_t *keys;
    json_object_foreach (json_object_get(result, "missing"), layer, keys) {
        report_missing_areas(check, layer, keys);
    }
    if (outside) {
        findings_add(
            check->findings,
            (struct finding){.severity = SEVERITY_WARNING, .kind = "address_outside_areas"},
            "%s%s outside every area, the first at latitude %.5f, longitude %.5f",
            sample_step(check) > 1 ? "by a sample, about " : "",
            counted(outside * sample_step(check), "address lies", "addresses lie").text,
            json_number_value(json_object_get(result, "lat")),
            json_number_value(json_object_get(result, "lon")));
    }
    bool ok = result != NULL;
    json_decref(result);
    return ok;
}
