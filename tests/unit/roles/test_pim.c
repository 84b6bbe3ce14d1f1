/* What the PIM's driver works out by itself: a PSAP's override, and the rows of its calls. */
#include "roles/pim/pim.h"
#include "support/unit.h"

#define NOON INT64_C(1896091200) /* 2030-01-31T12:00:00Z */

static bool read_body(const char *text, struct opening_override *override, struct error *err)
{
    json_t *body = json_loads(text, 0, NULL);
    REQUIRE(body);
    bool ok = pim_read_override(body, NOON, override, err);
    json_decref(body);
    return ok;
}

static void an_override_ends_at_a_time_with_any_offset(void)
{
    static const struct {
        const char *body;
        struct opening_override expected;
    } cases[] = {
        {"{\"open\": true}", {true, TIME_NEVER}},
        {"{\"open\": false, \"until\": null}", {false, TIME_NEVER}},
        {"{\"open\": null}", {false, 0}},
        {"{\"open\": false, \"until\": \"2030-01-31T12:00:01Z\"}", {false, NOON + 1}},
        {"{\"open\": false, \"until\": \"2030-01-31T14:00:00+01:00\"}", {false, NOON + 3600}},
        {"{\"open\": true, \"until\": \"2030-01-31T12:00:00-0130\"}", {true, NOON + 5400}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct opening_override override;
        REQUIRE(read_body(cases[i].body, &override, NULL));
        CU_ASSERT(override.open == cases[i].expected.open);
        CU_ASSERT(override.until == cases[i].expected.until);
    }
}

static void a_doubtful_override_is_refused_with_its_cause(void)
{
    static const char *const cases[][2] = {
        {"{\"open\": 0}", "true, false"},
        {"{\"open\": false, \"till\": \"2031-01-01T00:00:00Z\"}", "only fields"},
        {"{\"open\": null, \"until\": \"2031-01-01T00:00:00Z\"}", "needs \"open\""},
        {"{\"open\": false, \"until\": \"2031-01-01T00:00:00\"}", "offset"},
        {"{\"open\": false, \"until\": \"2031-01-01T00:00:00Z+01\"}", "offset"},
        {"{\"open\": false, \"until\": 1900000000}", "offset"},
        {"{\"open\": false, \"until\": \"2030-01-31T13:00:00+01:00\"}", "passed"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct opening_override override;
        struct error err = {0};
        CU_ASSERT(!read_body(cases[i][0], &override, &err));
        ASSERT_CONTAINS(err.message, cases[i][1]);
    }
}

static void describe_override(bool open, int64_t until, void *out)
{
    buffer_printf(out, "open=%d until=%d\n", open, (int)until);
}

static bool describe_row(const struct db_value row[PIM_COLUMN_COUNT], void *out, struct error *err)
{
    const struct call_record r = pim_read_record(row);
    if (text_equal(r.state, "damaged")) {
        return error_invalid(err, "the test calls this row damaged");
    }
    buffer_printf(out, "%s %s %s %s %s %d %d %d %d %d %s %s %s %s", r.id, r.fingerprint, r.state,
                  r.ending, r.confirmation, r.from_pim, (int)r.received_ms, (int)r.voice_ms,
                  (int)r.timer_ms, (int)r.expires_ms, r.sender ? r.sender : "-", r.supported,
                  r.neighbours, r.error_uri);
    const struct call_bytes blobs[] = {r.message, r.error, r.location, r.subscriber};
    for (size_t i = 0; i < COUNT_OF(blobs); i++) {
        buffer_printf(out, " %zu%.1s", blobs[i].size, blobs[i].data ? blobs[i].data : "-");
    }
    buffer_append_text(out, "\n");
    return true;
}

static void every_field_comes_back_from_the_file_past_a_damaged_row(void)
{
    struct buffer read = {0};
    struct pim_file_reader reader = {describe_override, describe_row, &read};
    const char *path = unit_path("pim.sqlite");
    struct committer *file = pim_file_open(path, &reader, NULL);
    REQUIRE(file);
    struct call_record record = {"id",    "hash", "bound",     "none",   "failed", true,
                                 5,       2,      3,           4,        "psp",    "IM",
                                 "north", "uri",  {"a\0b", 3}, {"e", 1}, {"l", 1}, {"s", 1}};
    CU_ASSERT(pim_put_record(file, &record));
    record.id = "older";
    record.received_ms = 1;
    record.sender = NULL;
    record.error = (struct call_bytes){0};
    CU_ASSERT(pim_put_record(file, &record));
    record.id = record.state = "damaged";
    CU_ASSERT(pim_put_record(file, &record) && pim_file_put_override(file, true, 7));
    committer_stop(file);

    committer_stop(pim_file_open(path, &reader, NULL));
    ASSERT_TEXT(buffer_text(&read),
                "open=1 until=7\n"
                "older hash bound none failed 1 1 2 3 4 - IM north uri 3a 0- 1l 1s\n"
                "id hash bound none failed 1 5 2 3 4 psp IM north uri 3a 1e 1l 1s\n");
    buffer_free(&read);
}

UNIT_MAIN(TEST(an_override_ends_at_a_time_with_any_offset),
          TEST(a_doubtful_override_is_refused_with_its_cause),
          TEST(every_field_comes_back_from_the_file_past_a_damaged_row))
