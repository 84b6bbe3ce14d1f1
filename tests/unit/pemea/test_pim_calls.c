/* A call's life at the PIM: repeats, restarts, fetching from the AP, and erasure. */
#include <stdlib.h>

#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/call_json.h"
#include "pim_rig.h"
#include "sample_eds.h"

#define BY_REFERENCE                                                          \
    "<EmergencyCallDataReference purpose='EmergencyCallData.SubscriberInfo' " \
    "ref='https://ap.example/subscriber '/>"
#define SUBSCRIBER                                                                            \
    "<EmergencyCallData.SubscriberInfo privacyRequested=' "                                   \
    "1'><SubscriberData><vcard><n><surname>Huber</surname><given>Anna</given><suffix/></n></" \
    "vcard></SubscriberData></EmergencyCallData.SubscriberInfo>"
#define ELSEWHERE                                                                                \
    "<Point xmlns='http://www.opengis.net/gml' srsName='urn:ogc:def:crs:EPSG::4326'><pos>48.25 " \
    "16.5</pos></Point>"
#define MOVED                                                                           \
    "<locationResponse xmlns='" HELD_NS "'><presence xmlns='" PIDF_NS                   \
    "'><tuple id='a'><status><geopriv xmlns='" GEOPRIV_NS "'><location-info>" ELSEWHERE \
    "</location-info></geopriv></status></tuple></presence></locationResponse>"

static const char *details(struct rig *rig)
{
    json_t *value = call_details(rig_call(rig));
    char *text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(15));
    const char *copy = arena_text(&rig->arena, text);
    free(text);
    json_decref(value);
    REQUIRE(copy);
    return copy;
}

static void bind_with_references(struct rig *rig)
{
    const struct offer offer = {.capabilities = "IM Location_Update", .provided_by = BY_REFERENCE};
    ASSERT_TEXT(rig_receive(rig, offer), "answer");
    ASSERT_TEXT(rig_sends(rig), "capabilities");
    CU_ASSERT(rig_answer(rig, ACTION_POST_CAPABILITIES, 204, ""));
}

static void a_repeat_makes_no_second_call(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .seq = "a"}), "answer");
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 200, "");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .seq = "a"}), "repeat");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .seq = "a", .from = NORTH}),
                "repeat");
    ASSERT_TEXT(rig_sends(&rig), "");
    ASSERT_INT(rig_listed(&rig), 1);
    rig_restart(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM", .seq = "a"}), "repeat");
    rig_close(&rig);
}

static void anything_less_than_a_repeat_is_a_new_call(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a"}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "b"}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a", .sent = "2030-01-31T12:00:00.001Z"}),
                "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a", .caller = "tel:+431556"}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a", .location = ELSEWHERE}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a", .sent = "31.1.2030 12:00"}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a", .sent = "31.1.2030 12:05"}), "hold");
    ASSERT_INT(rig_listed(&rig), 7);
    rig_close(&rig);
}

static void a_repeat_of_a_call_that_nobody_took_is_decided_afresh(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_close_psap(&rig);
    rig.policy.neighbours.count = 1;
    const struct offer offer = {.capabilities = "IM", .seq = "a"};
    ASSERT_TEXT(rig_receive(&rig, offer), "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    ASSERT_TEXT(rig_reply(&rig), "resourceContention");
    pim_calls_set_override(rig.calls, (struct opening_override){0});
    ASSERT_TEXT(rig_receive(&rig, offer), "answer");
    rig_restart(&rig);
    ASSERT_TEXT(rig_receive(&rig, offer), "repeat");
    rig_close(&rig);
}

static void a_copy_that_the_psp_repeats_makes_this_the_first_pim(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH, .seq = "a"}), "hold");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.seq = "a"}), "hold");
    ASSERT_TEXT(rig_sends(&rig), "copy:north copy:east copy:south");
    ASSERT_INT(rig_listed(&rig), 1);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "error");
    rig_close(&rig);
}

static void an_error_is_owed_for_as_long_as_it_is_kept(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig_restart(&rig);
    ASSERT_TEXT(rig_after(&rig, MAX_AGE_MS), "error");
    for (int i = 0; i < 100; i++) {
        rig_answer(&rig, ACTION_POST_ERROR, STATUS_NO_ANSWER, "");
        ASSERT_TEXT(rig_after(&rig, 8000), "error");
    }
    rig_answer(&rig, ACTION_POST_ERROR, STATUS_NO_ANSWER, "");
    ASSERT_TEXT(rig_after(&rig, PIM_MEMORY_MS), "");
    rig_close(&rig);
}

static void errors_that_pile_up_are_given_up(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 0;
    rig.policy.max_calls = PIM_MAX_OWED + 1;
    for (int i = 0; i <= PIM_MAX_OWED; i++) {
        ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    }
    rig_after(&rig, VOICE_WAIT_MS);
    for (int retries = 0; retries <= 4; retries++) {
        rig_answer(&rig, ACTION_POST_ERROR, STATUS_NO_ANSWER, "");
        ASSERT_TEXT(rig_after(&rig, 8000), retries < 4 ? "error" : "");
    }
    rig_close(&rig);
}

static void a_call_keeps_its_time_when_the_clock_is_set(void)
{
    for (int64_t step_ms = -MAX_AGE_MS; step_ms <= MAX_AGE_MS; step_ms += INT64_C(2) * MAX_AGE_MS) {
        struct rig rig;
        rig_open(&rig);
        rig.policy.neighbours.count = 1;
        ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
        ASSERT_TEXT(rig_sends(&rig), "copy:north");
        rig_answer(&rig, ACTION_COPY, STATUS_NO_ANSWER, "");
        pim_calls_shift_clock(rig.calls, step_ms);
        ASSERT_TEXT(rig_after(&rig, step_ms + 999), "");
        ASSERT_TEXT(rig_after(&rig, 1), "copy:north");
        ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 1001), "");
        ASSERT_TEXT(rig_after(&rig, 1), "error");
        rig_close(&rig);
    }
}

static void a_restart_keeps_the_voice_timer(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 1;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS - 10), "copy:north");
    rig_restart(&rig);
    ASSERT_TEXT(rig_after(&rig, 9), "copy:north");
    ASSERT_TEXT(rig_after(&rig, 1), "error");
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "error");
    rig_answer(&rig, ACTION_POST_ERROR, 200, "");
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "");
    rig_close(&rig);
}

static void a_restart_goes_on_with_the_neighbour_it_had_reached(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT Location_Update"}),
                "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    const char *sent = rig.body;
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    rig_restart(&rig);
    ASSERT_TEXT(rig_after(&rig, 5000), "forward:east");
    ASSERT_TEXT(rig.body, sent);
    rig_close(&rig);
}

static void a_restart_posts_only_what_the_ap_has_not_had(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_voice(&rig, CALLER);
    rig_restart(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "answer");
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 200, "");
    const char *before = details(&rig);
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "");
    ASSERT_TEXT(details(&rig), before);
    rig_close(&rig);
}

static void a_damaged_record_is_refused(void)
{
    struct rig rig;
    rig_open(&rig);
    struct error err;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    struct call_record record = call_to_record(&rig.arena, rig_call(&rig));
    CU_ASSERT(pim_calls_restore(rig.calls, &record, &err) && rig_listed(&rig) == 1);
    record.id = "another";
    record.message.size /= 2;
    CU_ASSERT(!pim_calls_restore(rig.calls, &record, &err));
    ASSERT_INT(err.kind, ERROR_INVALID);
    record = call_to_record(&rig.arena, rig_call(&rig));
    record.id = "another";
    record.state = "forwarding";
    record.neighbours = NULL;
    CU_ASSERT(!pim_calls_restore(rig.calls, &record, &err));
    rig_close(&rig);
}

static void calls_are_erased_at_their_expiry(void)
{
    struct rig rig;
    rig_open(&rig);
    static const struct {
        const char *retention;
        int64_t life_ms;
    } cases[] = {{NULL, MAX_AGE_MS},
                 {"9999-01-01T00:00:00Z", MAX_AGE_MS},
                 {"2030-01-31T13:01:05+01:00", 65000},
                 {"2030-01-31T12:00:02Z", VOICE_WAIT_MS},
                 {"2020-01-01T00:00:00Z", VOICE_WAIT_MS}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig.now_ms = START_MS;
        ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM",
                                                     .without_callbacks = true,
                                                     .retention = cases[i].retention}),
                    "answer");
        ASSERT_TEXT(rig_after(&rig, cases[i].life_ms - 1), "");
        ASSERT_TEXT(rig_state(&rig), "bound");
        ASSERT_TEXT(rig_after(&rig, 1), "");
        ASSERT_TEXT(rig_state(&rig), "ended:expired");
        struct call_record record = call_to_record(&rig.arena, rig_call(&rig));
        CU_ASSERT(!record.message.data && !record.sender);
    }
    rig_close(&rig);
}

static void an_unbound_call_that_expires_is_reported(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.neighbours.count = 1;
    rig.policy.max_age_ms = 5000;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){0}), "hold");
    ASSERT_TEXT(rig_after(&rig, 1000), "copy:north");
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "RTT Location_Update"}),
                "forward");
    ASSERT_TEXT(rig_sends(&rig), "forward:north");
    ASSERT_TEXT(rig_after(&rig, 4000), "error");
    ASSERT_TEXT(rig_after(&rig, 1000), "error");
    rig_answer(&rig, ACTION_FORWARD, 500, "");
    ASSERT_TEXT(rig_sends(&rig), "");
    rig_close(&rig);
}

static void only_a_bound_call_reaches_back(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.location_interval_ms = 30000;
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH,
                                                 .capabilities =
                                                     "Location_Update/MLP_3.2 Location_Update/HELD",
                                                 .provided_by = BY_REFERENCE}),
                "hold");
    CU_ASSERT(!pim_calls_locate(rig_call(&rig), rig.now_ms));
    ASSERT_TEXT(rig_sends(&rig), "");
    rig_voice(&rig, CALLER);
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 200, "");
    ASSERT_TEXT(rig_sends(&rig), "subscriber Location_Update/HELD");
    ASSERT_CONTAINS(rig.body, "responseTime=\"emergencyDispatch\"");
    rig_close(&rig);
}

static void fetched_data_is_shown_and_kept(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.location_interval_ms = 30000;
    bind_with_references(&rig);
    ASSERT_TEXT(rig_sends(&rig), "subscriber Location_Update");
    CU_ASSERT(rig_answer(&rig, ACTION_FETCH_SUBSCRIBER, 200, SUBSCRIBER));
    CU_ASSERT(rig_answer(&rig, ACTION_FETCH_LOCATION, 200, MOVED));
    rig_restart(&rig);
    ASSERT_TEXT(rig_sends(&rig), "Location_Update");
    ASSERT_CONTAINS(call_summary(rig_call(&rig)), "\"coordinates\":[16.5,48.25]");
    ASSERT_CONTAINS(details(&rig), "\"coordinates\":[16.4,48.2]");
    ASSERT_CONTAINS(details(&rig),
                    "{\"privacy_requested\":true,\"contact\":{\"name\":\"Anna Huber\"");
    rig_close(&rig);
}

static void a_failed_update_keeps_the_last_location(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.location_interval_ms = 30000;
    bind_with_references(&rig);
    ASSERT_TEXT(rig_sends(&rig), "subscriber Location_Update");
    CU_ASSERT(!rig_answer(&rig, ACTION_FETCH_SUBSCRIBER, 200, "<html/>"));
    rig_answer(&rig, ACTION_FETCH_LOCATION, 200, MOVED);
    uint64_t change = pim_calls_last_change(rig.calls);
    const char *answers[] = {MOVED, "", "<error xmlns='" HELD_NS "' code='locationUnknown'/>",
                             "<error xmlns='" HELD_NS "' code='notLocatable'/>"};
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        ASSERT_TEXT(rig_after(&rig, 29999), "");
        ASSERT_TEXT(rig_after(&rig, 1), "Location_Update");
        ASSERT_INT(rig_answer(&rig, ACTION_FETCH_LOCATION, 200, answers[i]), i == 0);
    }
    ASSERT_TEXT(rig_after(&rig, 60000), "");
    ASSERT_INT(pim_calls_last_change(rig.calls), change);
    rig_close(&rig);
}

static void the_psap_may_ask_for_the_location(void)
{
    struct rig rig;
    rig_open(&rig);
    bind_with_references(&rig);
    ASSERT_TEXT(rig_sends(&rig), "subscriber");
    CU_ASSERT(pim_calls_locate(rig_call(&rig), rig.now_ms));
    ASSERT_TEXT(rig_sends(&rig), "Location_Update");
    CU_ASSERT(pim_calls_locate(rig_call(&rig), rig.now_ms));
    ASSERT_TEXT(rig_sends(&rig), "");
    pim_calls_delete(rig.calls, rig_call(&rig), rig.now_ms);
    rig_answer(&rig, ACTION_FETCH_LOCATION, 200, MOVED);
    rig_answer(&rig, ACTION_FETCH_SUBSCRIBER, 200, SUBSCRIBER);
    CU_ASSERT(!rig_call(&rig)->location.data && !rig_call(&rig)->subscriber.data);
    rig_close(&rig);
}

static void copies_cannot_fill_memory(void)
{
    struct rig rig;
    rig_open(&rig);
    rig.policy.max_calls = 1;
    for (int i = 0; i <= PIM_MAX_OTHERS; i++) {
        ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "hold");
    }
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "resourceContention");
    /* Nor can they crowd out a call that the PSAP has room for. */
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.capabilities = "IM"}), "answer");
    rig_close(&rig);
}

static void a_stream_that_missed_an_ending_is_told_so(void)
{
    struct rig rig;
    rig_open(&rig);
    ASSERT_TEXT(rig_receive(&rig, (struct offer){.from = NORTH}), "hold");
    uint64_t seen = pim_calls_last_change(rig.calls);
    ASSERT_TEXT(rig_after(&rig, VOICE_WAIT_MS), "");
    CU_ASSERT(pim_calls_remembers(rig.calls, seen));
    ASSERT_TEXT(rig_after(&rig, PIM_MEMORY_MS), "");
    CU_ASSERT(!pim_calls_remembers(rig.calls, seen));
    CU_ASSERT(pim_calls_remembers(rig.calls, pim_calls_last_change(rig.calls)));
    CU_ASSERT(!pim_calls_remembers(rig.calls, pim_calls_last_change(rig.calls) + 1));
    rig_close(&rig);
}

UNIT_MAIN(TEST(a_repeat_makes_no_second_call), TEST(anything_less_than_a_repeat_is_a_new_call),
          TEST(a_repeat_of_a_call_that_nobody_took_is_decided_afresh),
          TEST(a_copy_that_the_psp_repeats_makes_this_the_first_pim),
          TEST(an_error_is_owed_for_as_long_as_it_is_kept), TEST(errors_that_pile_up_are_given_up),
          TEST(a_call_keeps_its_time_when_the_clock_is_set), TEST(a_restart_keeps_the_voice_timer),
          TEST(a_restart_goes_on_with_the_neighbour_it_had_reached),
          TEST(a_restart_posts_only_what_the_ap_has_not_had), TEST(a_damaged_record_is_refused),
          TEST(calls_are_erased_at_their_expiry), TEST(an_unbound_call_that_expires_is_reported),
          TEST(only_a_bound_call_reaches_back), TEST(fetched_data_is_shown_and_kept),
          TEST(a_failed_update_keeps_the_last_location), TEST(the_psap_may_ask_for_the_location),
          TEST(copies_cannot_fill_memory), TEST(a_stream_that_missed_an_ending_is_told_so))
