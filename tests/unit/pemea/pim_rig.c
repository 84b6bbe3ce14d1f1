#include "pim_rig.h"

#include <stdio.h>

#include "ecrf/base/clock.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "routing/fixture.h"
#include "sample_eds.h"

#define REPLY_ROUTE                                                                          \
    "<route msgSeq='1'><hops><hop position='0' timeStamp='" SAMPLE_TIME "'><node>" SAMPLE_AP \
    "</node></hop></hops></route>"

static const struct entity_record entities[] = {
    {.uri = SAMPLE_AP, .type = ENTITY_AP},
    {.uri = PSP, .type = ENTITY_PSP},
    {HERE, ENTITY_PIM, .capabilities = "IM Location_Update", .languages = "de", .media = "text"},
    {NORTH, ENTITY_PIM, .capabilities = "IM RTT", .languages = "de", .media = "text"},
    {EAST, ENTITY_PIM, .capabilities = "IM RTT", .languages = "de fr-CH sgn-CH-FR",
     .media = "text audio_video"},
    {SOUTH, ENTITY_PIM, .capabilities = "Video"},
};

void rig_open(struct rig *rig)
{
    *rig = (struct rig){.now_ms = START_MS};
    rig->snapshot = fixture_snapshot(&(struct fixture){.entities = ROWS(entities)});
    rig->policy = (struct pim_policy){
        .uri = HERE,
        .dial_plan = {"43", "0"},
        .max_calls = 10,
        .voice_wait_ms = VOICE_WAIT_MS,
        .max_age_ms = MAX_AGE_MS,
        .forward_ms = FORWARD_MS,
    };
    REQUIRE(text_split(&rig->arena, NORTH " " EAST " " SOUTH, &rig->policy.neighbours));
    REQUIRE(text_split(&rig->arena, AUTO_RESPONSE_CAPABILITIES, &rig->policy.auto_response));
    rig->calls = pim_calls_new(&rig->policy);
    REQUIRE(rig->calls);
}

void rig_close(struct rig *rig)
{
    pim_calls_free(rig->calls);
    snapshot_release(rig->snapshot);
    arena_free(&rig->arena);
}

static void restore(struct call *call, void *context)
{
    struct rig *rig = context;
    struct call_record record = call_to_record(&rig->arena, call);
    REQUIRE(pim_calls_restore(rig->calls, &record, NULL));
}

void rig_restart(struct rig *rig)
{
    struct pim_calls *old = rig->calls;
    rig->calls = pim_calls_new(&rig->policy);
    REQUIRE(rig->calls);
    pim_calls_each_change(old, 0, restore, rig);
    pim_calls_free(old);
}

void rig_close_psap(struct rig *rig)
{
    pim_calls_set_override(rig->calls,
                           (struct opening_override){.open = false, .until = TIME_NEVER});
}

static const char *finish(struct rig *rig, struct buffer *text)
{
    const char *copy = arena_text(&rig->arena, buffer_text(text));
    buffer_free(text);
    return copy;
}

static const char *given(const char *text, const char *otherwise)
{
    return text ? text : otherwise;
}

static void append_route(struct rig *rig, struct buffer *out, const struct offer *offer)
{
    const char *nodes[] = {SAMPLE_AP, offer->via, PSP, offer->from};
    const char *seq = given(offer->seq, arena_printf(&rig->arena, "%d", ++rig->last_seq));
    buffer_printf(out, "<route msgSeq='%s'><hops>", seq);
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        if (nodes[i]) {
            buffer_printf(out, "<hop position='%zu' timeStamp='%s'><node>%s</node></hop>", i,
                          given(offer->sent, SAMPLE_TIME), nodes[i]);
        }
    }
    buffer_append_text(out, "</hops></route>");
}

static void append_offers(struct rig *rig, struct buffer *out, const struct offer *offer)
{
    struct text_list words;
    REQUIRE(text_split(&rig->arena, offer->capabilities, &words));
    buffer_append_text(out, "<apMoreInformation>");
    for (size_t i = 0; i < words.count; i++) {
        const char *word = words.items[i];
        int size = (int)strcspn(word, "/");
        buffer_printf(out, "<information typeOfInfo='%.*s'", size, word);
        if (word[size]) {
            xml_append_attribute(out, "protocol", word + size + 1);
        }
        buffer_printf(out, ">https://ap.example/%s</information>", word);
    }
    REQUIRE(text_split(&rig->arena, offer->tags, &words));
    buffer_append_text(out, "</apMoreInformation><serviceTags xmlns='" PEMEA_TAGS_NS "'>");
    for (size_t i = 0; i < words.count; i++) {
        const char *word = words.items[i];
        int size = (int)strcspn(word, "=");
        buffer_printf(out, "<service name='%.*s'>%s</service>", size, word, word + size + 1);
    }
    buffer_append_text(out, "</serviceTags>");
}

const char *rig_eds(struct rig *rig, struct offer offer)
{
    struct buffer out = {0};
    buffer_append_text(&out, "<emergencyDataSend xmlns='" PEMEA_NS "' ttl='3'");
    if (!offer.without_callbacks) {
        xml_append_attribute(&out, "onErrorPost",
                             given(offer.on_error_post, "https://ap.example/error"));
        xml_append_attribute(&out, "onCapSupportPost", "https://ap.example/capabilities");
    }
    buffer_append_text(&out, ">");
    append_route(rig, &out, &offer);
    buffer_printf(&out,
                  "<callerIds><callerId typeOfId='skypeName'>anonymous</callerId>"
                  "<callerId typeOfId='msisdn'>%s</callerId></callerIds>",
                  given(offer.caller, CALLER));
    append_offers(rig, &out, &offer);
    buffer_printf(&out,
                  "<presence xmlns='urn:ietf:params:xml:ns:pidf'><tuple id='a'><status>"
                  "<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'>"
                  "<location-info>%s</location-info><usage-rules>",
                  given(offer.location, SAMPLE_POINT));
    if (offer.retention) {
        xml_append_element(&out, "retention-expiry", offer.retention);
    }
    buffer_printf(&out,
                  "</usage-rules><provided-by>%s</provided-by></geopriv></status></tuple>"
                  "</presence></emergencyDataSend>",
                  given(offer.provided_by, ""));
    return finish(rig, &out);
}

const char *rig_receive(struct rig *rig, struct offer offer)
{
    const char *text = rig_eds(rig, offer);
    struct eds eds;
    struct refusal refusal;
    REQUIRE(eds_read(&rig->arena, text, strlen(text), &eds, &refusal));
    REQUIRE(eds_add_hop(&rig->arena, &eds, rig->policy.uri, rig->now_ms));
    const struct pim_request incoming = {
        snapshot_find_entity(rig->snapshot, given(offer.from, PSP)), &eds, text, strlen(text)};
    struct pim_decision outcome =
        pim_calls_receive(rig->calls, rig->snapshot, &incoming, rig->now_ms);
    if (outcome.call) {
        snprintf(rig->id, sizeof rig->id, "%s", outcome.call->id);
    }
    if (outcome.call && !offer.unacknowledged) {
        pim_calls_acknowledged(rig->calls, rig->id);
    }
    return outcome.step == PIM_REFUSE ? reason_token(outcome.refusal.reason)
                                      : pim_step_name(outcome.step);
}

const char *rig_reply(struct rig *rig)
{
    struct refusal refusal;
    if (!pim_calls_reply(rig->calls, rig->id, &refusal)) {
        return "held";
    }
    return refusal.reason == REASON_NONE ? "edr" : reason_token(refusal.reason);
}

static void count_call(struct call *call, void *count)
{
    CU_ASSERT(call_is_listed(call));
    ++*(int *)count;
}

int rig_voice(struct rig *rig, const char *caller)
{
    int count = 0;
    REQUIRE(pim_calls_report_voice(rig->calls, caller, rig->now_ms, count_call, &count, NULL));
    return count;
}

int rig_listed(struct rig *rig)
{
    int count = 0;
    pim_calls_each_listed(rig->calls, count_call, &count);
    return count;
}

static bool is_for_neighbour(enum action_kind kind)
{
    return kind == ACTION_COPY || kind == ACTION_FORWARD;
}

/* A neighbour goes by its first label, and the AP's URIs by their paths. */
static void append_action(struct buffer *out, const struct action *action)
{
    const char *host = action->uri + strlen("https://");
    buffer_append_text(out, out->size ? " " : "");
    if (is_for_neighbour(action->kind)) {
        buffer_printf(out, "%s:%.*s", action->kind == ACTION_COPY ? "copy" : "forward",
                      (int)strcspn(host, "."), host);
    } else {
        buffer_append_text(out, strchr(host, '/') + 1);
    }
}

const char *rig_after(struct rig *rig, int64_t ms)
{
    struct buffer sent = {0};
    struct action action;
    rig->now_ms += ms;
    int64_t deadline = pim_calls_deadline(rig->calls);
    while (pim_calls_next_action(rig->calls, rig->now_ms, &action)) {
        struct buffer body = {0};
        action_append_body(&body, &action);
        rig->limit_ms = action.limit_ms;
        rig->body = finish(rig, &body);
        rig->ids[action.kind] = arena_text(&rig->arena, action.call->id);
        if (is_for_neighbour(action.kind)) {
            rig->neighbour = arena_text(&rig->arena, action.uri);
        }
        append_action(&sent, &action);
    }
    /* A driver that sleeps until the deadline misses nothing, and never spins. */
    CU_ASSERT(sent.size == 0 || deadline <= rig->now_ms);
    CU_ASSERT(pim_calls_deadline(rig->calls) > rig->now_ms);
    return finish(rig, &sent);
}

const char *rig_sends(struct rig *rig)
{
    return rig_after(rig, 0);
}

bool rig_answer(struct rig *rig, enum action_kind kind, int status, const char *body)
{
    REQUIRE(rig->ids[kind]);
    const struct action_result result = {
        .kind = kind,
        .call_id = rig->ids[kind],
        .status = status,
        .body = body,
        .size = strlen(body),
        .neighbour = is_for_neighbour(kind) ? rig->neighbour : NULL,
        .timed_out = status == STATUS_NO_ANSWER && rig->times_out,
        .was_sent = rig->was_sent,
    };
    bool ok = pim_calls_take_result(rig->calls, &result, rig->now_ms, NULL);
    if (!rig->disk_is_slow && pim_calls_awaits_save(rig->calls, result.call_id)) {
        pim_calls_acknowledged(rig->calls, result.call_id);
    }
    return ok;
}

const char *rig_all_refuse(struct rig *rig, const char *reason)
{
    const char *sent = rig_sends(rig), *all = sent;
    while (text_starts_with(sent, "forward:")) {
        rig_answer(rig, ACTION_FORWARD, 200, rig_error(rig, reason));
        sent = rig_sends(rig);
        all = sent[0] ? arena_printf(&rig->arena, "%s %s", all, sent) : all;
    }
    return all;
}

const char *rig_edr(void)
{
    return "<emergencyDataReceived xmlns='" PEMEA_NS "'>" REPLY_ROUTE
           "<delivery destType='PSAP'>" NORTH "</delivery></emergencyDataReceived>";
}

const char *rig_error(struct rig *rig, const char *reason)
{
    return arena_printf(&rig->arena,
                        "<error xmlns='" PEMEA_NS "'><reason>%s</reason>" REPLY_ROUTE "</error>",
                        reason);
}

struct search {
    const char *id;
    struct call *found;
};

static void match_id(struct call *call, void *context)
{
    struct search *search = context;
    if (text_equal(call->id, search->id)) {
        search->found = call;
    }
}

static struct call *find_call(struct rig *rig)
{
    struct search search = {.id = rig->id};
    pim_calls_each_change(rig->calls, 0, match_id, &search);
    return search.found;
}

struct call *rig_call(struct rig *rig)
{
    struct call *call = find_call(rig);
    REQUIRE(call);
    return call;
}

const char *rig_state(struct rig *rig)
{
    const struct call *call = find_call(rig);
    if (!call) {
        return "unknown";
    }
    const char *state = call_state_name(call->state);
    return call->state == CALL_ENDED || call->state == CALL_CACHED
               ? arena_printf(&rig->arena, "%s:%s", state, call_ending_name(call->ending))
               : state;
}
