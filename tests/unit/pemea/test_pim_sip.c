/* The calls that a PSAP's SIP proxy reports, and the answer to a SIP_Request. */
#include "ecrf/pemea/pim/capabilities.h"
#include "pim_rig.h"

#define BOTH "tel:+4318000100" CALLER_SEPARATOR "sip:+431555@ims.example;user=phone"
#define DATA ((struct offer){.capabilities = "Location_Update"})

static void ignore(struct call *call, void *context)
{
    (void)call;
    (void)context;
}

static bool ring(struct rig *rig, const char *id, const char *callers)
{
    return pim_calls_open_sip(rig->calls, id, callers, rig->now_ms, ignore, NULL, NULL);
}

static void hang_up(struct rig *rig, const char *id)
{
    pim_calls_end_sip(rig->calls, id, rig->now_ms);
}

/* The id of the call that it leads to, "no data" or "no call". */
static const char *data_of(struct rig *rig, const char *id)
{
    struct call *data;
    return !pim_calls_find_sip(rig->calls, id, &data) ? "no call" : data ? data->id : "no data";
}

static void any_identity_binds_the_data_until_the_end(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_receive(&rig, DATA);
    CU_ASSERT(ring(&rig, "a", BOTH));
    rig_after(&rig, INT64_C(10) * VOICE_WAIT_MS);
    rig_restart(&rig);
    ASSERT_TEXT(data_of(&rig, "a"), rig.id);
    ASSERT_TEXT(data_of(&rig, rig.id), "no call");
    hang_up(&rig, "a");
    ASSERT_TEXT(data_of(&rig, "a"), "no call");
    ASSERT_INT(rig_listed(&rig), 0);
    rig_close(&rig);
}

static void later_data_is_found_and_the_newest_real_call_counts(void)
{
    struct rig rig;
    rig_open(&rig);
    CU_ASSERT(ring(&rig, "a", BOTH));
    rig_receive(&rig, (struct offer){.capabilities = "IM", .caller = "tel:+431556"});
    rig_after(&rig, PIM_REVEAL_MS);
    ASSERT_TEXT(data_of(&rig, "a"), "no data");
    ASSERT_TEXT(rig_receive(&rig, DATA), "answer");
    ASSERT_TEXT(rig_receive(&rig, DATA), "answer");
    const char *newest = arena_text(&rig.arena, rig.id);
    rig_receive(&rig, (struct offer){.tags = "serviceUrn=urn:service:test.sos"});
    ASSERT_TEXT(data_of(&rig, "a"), newest);
    hang_up(&rig, "a");
    ASSERT_INT(rig_listed(&rig), 1);
    rig_close(&rig);
}

static void after_the_end_the_callers_data_waits_for_a_new_voice_call(void)
{
    struct rig rig;
    rig_open(&rig);
    CU_ASSERT(ring(&rig, "a", CALLER));
    CU_ASSERT(ring(&rig, "a", CALLER));
    hang_up(&rig, "a");
    ASSERT_TEXT(rig_receive(&rig, DATA), "hold");
    hang_up(&rig, "a");
    ASSERT_TEXT(rig_state(&rig), "waiting");
    rig_close(&rig);
}

static void a_second_call_keeps_the_data_when_the_first_ends(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_receive(&rig, DATA);
    CU_ASSERT(ring(&rig, "a", BOTH));
    CU_ASSERT(ring(&rig, "b", CALLER));
    hang_up(&rig, "a");
    ASSERT_TEXT(data_of(&rig, "b"), rig.id);
    hang_up(&rig, "b");
    ASSERT_INT(rig_listed(&rig), 0);
    rig_close(&rig);
}

static void data_stays_for_the_call_although_the_ap_is_bound_elsewhere(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_receive(&rig, (struct offer){.from = NORTH, .capabilities = "Location_Update"});
    CU_ASSERT(ring(&rig, "a", CALLER));
    ASSERT_TEXT(rig_sends(&rig), "capabilities");
    rig_answer(&rig, ACTION_POST_CAPABILITIES, 410, "");
    ASSERT_TEXT(data_of(&rig, "a"), rig.id);
    rig_close(&rig);
}

static void a_chat_outlasts_the_voice_call(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_receive(&rig, (struct offer){.capabilities = "IM"});
    CU_ASSERT(ring(&rig, "a", CALLER));
    hang_up(&rig, "a");
    ASSERT_TEXT(rig_state(&rig), "bound");
    rig_close(&rig);
}

static void a_report_that_comes_after_the_end_binds_nothing(void)
{
    struct rig rig;
    rig_open(&rig);
    rig_receive(&rig, DATA);
    hang_up(&rig, "a");
    rig_restart(&rig);
    CU_ASSERT(!ring(&rig, "a", CALLER));
    ASSERT_TEXT(rig_state(&rig), "waiting");
    rig_close(&rig);
}

static void a_call_that_never_ends_is_erased_at_max_age(void)
{
    struct rig rig;
    rig_open(&rig);
    CU_ASSERT(!ring(&rig, "a", "sip:anonymous@anonymous.invalid"));
    CU_ASSERT(ring(&rig, "a", CALLER));
    rig_after(&rig, MAX_AGE_MS - 1);
    ASSERT_TEXT(data_of(&rig, "a"), "no data");
    rig_after(&rig, 1);
    ASSERT_TEXT(data_of(&rig, "a"), "no call");
    rig_close(&rig);
}

static void a_sip_request_holds_the_address_or_is_left_out(void)
{
    struct rig rig;
    rig_open(&rig);
    const char *text = rig_eds(&rig, (struct offer){.capabilities = "sip_request/SIP"});
    const struct text_list supported = {(const char *[]){"SIP_Request"}, 1};
    struct eds eds;
    struct refusal refusal;
    struct buffer answer = {0};
    REQUIRE(eds_read(&rig.arena, text, strlen(text), &eds, &refusal));
    capabilities_append_answer(&answer, &eds, &supported, NULL);
    ASSERT_TEXT(buffer_text(&answer), "");
    capabilities_append_answer(&answer, &eds, &supported, "sip:a&b@psap.example");
    ASSERT_CONTAINS(buffer_text(&answer),
                    "<information typeOfInfo=\"sip_request\" protocol=\"SIP\">"
                    "sip:a&amp;b@psap.example</information>");
    buffer_free(&answer);
    rig_close(&rig);
}

UNIT_MAIN(TEST(any_identity_binds_the_data_until_the_end),
          TEST(later_data_is_found_and_the_newest_real_call_counts),
          TEST(after_the_end_the_callers_data_waits_for_a_new_voice_call),
          TEST(a_second_call_keeps_the_data_when_the_first_ends),
          TEST(data_stays_for_the_call_although_the_ap_is_bound_elsewhere),
          TEST(a_chat_outlasts_the_voice_call),
          TEST(a_report_that_comes_after_the_end_binds_nothing),
          TEST(a_call_that_never_ends_is_erased_at_max_age),
          TEST(a_sip_request_holds_the_address_or_is_left_out))
