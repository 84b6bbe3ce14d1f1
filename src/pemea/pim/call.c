#include <stdio.h>
#include <stdlib.h>

#include "calls_private.h"
#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/additional_data.h"
#include "ecrf/pemea/pim/capabilities.h"

/* These names are stored, and shown in the API. */
static const char *const state_names[CALL_STATE_COUNT] = {
    [CALL_CACHED] = "cached",
    [CALL_OFFERING] = "offering",
    [CALL_FORWARDING] = "forwarding",
    [CALL_WAITING] = "waiting",
    [CALL_ANSWERING] = "answering",
    [CALL_BOUND] = "bound",
    [CALL_VOICE_ONLY] = "voice_only",
    [CALL_ERROR_OWED] = "error_owed",
    [CALL_SIP] = "sip",
    [CALL_ENDED] = "ended",
};

static const char *const ending_names[CALL_ENDING_COUNT] = {
    [ENDING_NONE] = "none",         [ENDING_DELETED] = "deleted",
    [ENDING_EXPIRED] = "expired",   [ENDING_GONE] = "gone",
    [ENDING_NO_VOICE] = "no_voice", [ENDING_FORWARDED] = "forwarded",
    [ENDING_UNSERVED] = "unserved",
};

static const char *const confirmation_names[CONFIRMATION_COUNT] = {
    [CONFIRMATION_NONE] = "none",
    [CONFIRMATION_PENDING] = "pending",
    [CONFIRMATION_ACCEPTED] = "accepted",
    [CONFIRMATION_FAILED] = "failed",
};

const char *call_state_name(enum call_state state)
{
    return state_names[state];
}

const char *call_ending_name(enum call_ending ending)
{
    return ending_names[ending];
}

const char *confirmation_name(enum confirmation confirmation)
{
    return confirmation_names[confirmation];
}

bool call_is_listed(const struct call *call)
{
    return call->state == CALL_WAITING || call->state == CALL_BOUND;
}

bool call_needs_call_taker(const struct call *call)
{
    bool has_session = call->supports_session && call->ending != ENDING_FORWARDED;
    return call->state == CALL_BOUND && (has_session || call->voice_ms == 0);
}

const char *call_location_uri(const struct call *call)
{
    const struct information *offer =
        capabilities_find(&call->supported, &call->eds, CAPABILITY_LOCATION_UPDATE);
    return offer ? offer->uri : NULL;
}

bool call_read_update(struct arena *arena, const struct call *call, struct pidf *pidf)
{
    return call->location.size > 0 &&
           held_read_response(arena, call->location.data, call->location.size, pidf, NULL);
}

static void cancel_actions(struct call *call)
{
    for (size_t kind = 0; kind < ACTION_KIND_COUNT; kind++) {
        call->schedules[kind] = (struct schedule){.due_ms = TIME_NEVER};
    }
}

struct call *call_new(enum call_state state, int64_t now_ms)
{
    struct call *call = calloc(1, sizeof *call);
    if (!call || !random_hex(CALL_ID_BYTES, call->id)) {
        free(call);
        return NULL;
    }
    call->state = state;
    call->received_ms = now_ms;
    call->timer_ms = TIME_NEVER;
    cancel_actions(call);
    return call;
}

void call_erase(struct call *call)
{
    struct buffer *buffers[] = {&call->message, &call->error, &call->location, &call->subscriber,
                                &call->summary};
    for (size_t i = 0; i < COUNT_OF(buffers); i++) {
        buffer_free(buffers[i]);
    }
    arena_free(&call->arena);
    call->eds = (struct eds){0};
    call->keys = call->supported = call->neighbours = (struct text_list){0};
    call->sender = call->subscriber_uri = call->error_uri = NULL;
    call->voice_ms = 0;
    call->timer_ms = TIME_NEVER;
    cancel_actions(call);
}

void call_free(struct call *call)
{
    if (call) {
        call_erase(call);
        free(call);
    }
}

static bool add_voice_keys(struct call *call, const struct pim_policy *policy)
{
    char *rest = arena_text(&call->arena, buffer_text(&call->message));
    bool ok = rest != NULL;
    while (ok && rest) {
        ok = caller_add_keys(&call->arena, &policy->dial_plan, strsep(&rest, CALLER_SEPARATOR),
                             &call->keys);
    }
    return ok;
}

/* What a SIP_Request starts is the voice call itself, and no session beside it. */
static bool supports_session(const struct call *call, const struct pim_policy *policy)
{
    for (size_t i = 0; i < policy->auto_response.count; i++) {
        const char *type = policy->auto_response.items[i];
        if (!text_equal_nocase(type, CAPABILITY_SIP_REQUEST) &&
            capabilities_find(&call->supported, &call->eds, type)) {
            return true;
        }
    }
    return false;
}

bool call_take_message(struct call *call, const struct pim_policy *policy, const char *bytes,
                       size_t size)
{
    struct arena *arena = &call->arena;
    struct refusal refusal;
    buffer_append(&call->message, bytes, size);
    if (call->message.failed) {
        return false;
    }
    if (call->state == CALL_VOICE_ONLY || call->state == CALL_SIP) {
        return add_voice_keys(call, policy);
    }
    if (!eds_read(arena, bytes, size, &call->eds, &refusal)) {
        return false;
    }
    call->is_test = urn_is_test(&call->eds.tags.service, NULL);
    call->offers_session = pim_needs_answer(policy, &call->eds);
    call->supports_session = supports_session(call, policy);
    call->subscriber_uri = additional_subscriber_uri(arena, &call->eds);
    return eds_add_hop(arena, &call->eds, policy->uri, call->received_ms) &&
           caller_add_ids(arena, &policy->dial_plan, &call->eds, &call->keys) && !arena->failed;
}

bool call_take_list(struct call *call, const struct text_list *list, struct text_list *copy)
{
    copy->items = arena_array(&call->arena, list->count + 1, sizeof *copy->items);
    for (copy->count = 0; copy->items && copy->count < list->count; copy->count++) {
        copy->items[copy->count] = arena_text(&call->arena, list->items[copy->count]);
    }
    return !call->arena.failed;
}

void call_extend_expiry(struct call *call, const struct pim_policy *policy, int64_t now_ms)
{
    int64_t latest_ms = call->received_ms + policy->max_age_ms;
    int64_t wanted_ms = now_ms + policy->voice_wait_ms;
    wanted_ms = wanted_ms < latest_ms ? wanted_ms : latest_ms;
    if (call->expires_ms < wanted_ms) {
        call->expires_ms = wanted_ms;
    }
}

/* What stays the same when an EDS is sent again, by whatever path. */
bool call_fingerprint(const struct eds *eds, char fingerprint[DIGEST_HEX_SIZE])
{
    struct arena arena = {0};
    struct buffer location = {0};
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_text(&hasher, uri_canonical(&arena, eds->route.hops[0].node));
    hasher_add_text(&hasher, eds->route.hops[0].raw_time_stamp);
    hasher_add_text(&hasher, eds->route.msg_seq);
    location_append_xml(&location, &eds->location);
    hasher_add_text(&hasher, buffer_text(&location));
    for (size_t i = 0; i < eds->caller_id_count; i++) {
        hasher_add_text(&hasher, eds->caller_ids[i].type);
        hasher_add_text(&hasher, eds->caller_ids[i].value);
    }
    struct digest digest = hasher_finish(&hasher);
    hex_encode(digest.bytes, sizeof digest.bytes, fingerprint);

    bool ok = !arena.failed && !location.failed;
    buffer_free(&location);
    arena_free(&arena);
    return ok;
}

static struct call_bytes bytes_of(const struct buffer *buffer)
{
    return (struct call_bytes){buffer->data, buffer->size};
}

struct call_record call_to_record(struct arena *arena, const struct call *call)
{
    return (struct call_record){
        .id = call->id,
        .fingerprint = call->fingerprint,
        .state = state_names[call->state],
        .ending = ending_names[call->ending],
        .confirmation = confirmation_names[call->confirmation],
        .from_pim = call->from_pim,
        .received_ms = call->received_ms,
        .voice_ms = call->voice_ms,
        .timer_ms = call->timer_ms,
        .expires_ms = call->expires_ms,
        .sender = call->sender,
        .supported = text_join(arena, &call->supported, " "),
        .neighbours = text_join(arena, &call->neighbours, " "),
        .error_uri = call->error_uri,
        .message = bytes_of(&call->message),
        .error = bytes_of(&call->error),
        .location = bytes_of(&call->location),
        .subscriber = bytes_of(&call->subscriber),
    };
}

/* `count` for a name that is not there. */
static size_t index_of(const char *const *names, size_t count, const char *name)
{
    size_t i = 0;
    while (i < count && !text_equal(names[i], name)) {
        i++;
    }
    return i;
}

static bool take_bytes(struct buffer *buffer, struct call_bytes bytes)
{
    if (bytes.size > 0) {
        buffer_append(buffer, bytes.data, bytes.size);
    }
    return !buffer->failed;
}

static bool take_content(struct call *call, const struct pim_policy *policy,
                         const struct call_record *record)
{
    call->sender = arena_text(&call->arena, record->sender);
    call->error_uri = arena_text(&call->arena, record->error_uri);
    return text_split(&call->arena, record->supported, &call->supported) &&
           text_split(&call->arena, record->neighbours, &call->neighbours) &&
           take_bytes(&call->error, record->error) &&
           take_bytes(&call->location, record->location) &&
           take_bytes(&call->subscriber, record->subscriber) && !call->arena.failed &&
           (call->state == CALL_ENDED || call->state == CALL_ERROR_OWED ||
            (record->message.size > 0 &&
             call_take_message(call, policy, record->message.data, record->message.size)));
}

struct call *call_from_record(const struct pim_policy *policy, const struct call_record *record,
                              struct error *err)
{
    struct call *call =
        call_new(index_of(state_names, CALL_STATE_COUNT, record->state), record->received_ms);
    if (!call) {
        error_memory(err);
        return NULL;
    }
    snprintf(call->id, sizeof call->id, "%s", record->id);
    snprintf(call->fingerprint, sizeof call->fingerprint, "%s", record->fingerprint);
    call->ending = index_of(ending_names, CALL_ENDING_COUNT, record->ending);
    call->confirmation = index_of(confirmation_names, CONFIRMATION_COUNT, record->confirmation);
    call->from_pim = record->from_pim;
    call->voice_ms = record->voice_ms;
    call->timer_ms = record->timer_ms;
    call->expires_ms = record->expires_ms;
    if (call->state == CALL_STATE_COUNT || call->ending == CALL_ENDING_COUNT ||
        call->confirmation == CONFIRMATION_COUNT || !take_content(call, policy, record) ||
        (call->state == CALL_FORWARDING && call->neighbours.count == 0) ||
        (call->state == CALL_ERROR_OWED && !call->error_uri)) {
        error_set(err, call->arena.failed || call->message.failed ? ERROR_MEMORY : ERROR_INVALID,
                  "the stored call %s cannot be read", record->id);
        call_free(call);
        return NULL;
    }
    return call;
}
