#include "ecrf/roles/delivery_report.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"

void delivery_log(enum log_level level, const char *name, const struct psp_event *event)
{
    bool is_attempt = event->kind == PSP_EVENT_ATTEMPT || event->kind == PSP_EVENT_ERROR_POST;
    struct log_line line;
    log_begin(&line, level, name);
    log_text(&line, "msgSeq", event->msg_seq);
    log_text(&line, "sender", event->sender);
    log_text(&line, "next_hop", event->next_hop);
    log_text(&line, "outcome", is_attempt ? attempt_name(event->attempt) : NULL);
    log_text(&line, "reason", event->reason ? reason_token(event->reason) : NULL);
    log_text(&line, "problem", event->problem);
    if (is_attempt) {
        log_number(&line, "ms", (double)event->elapsed_us / 1000);
    }
    log_end(&line);
}

static json_t *next_hop_json(const struct next_hop_status *hop)
{
    return json_pack("{s:s, s:b, s:s, s:I, s:I}", "uri", hop->uri, "up", hop->is_up, "since",
                     time_format(hop->since_ms / 1000).text, "in_flight",
                     (json_int_t)hop->in_flight, "waiting", (json_int_t)hop->waiting);
}

json_t *next_hops_json(struct psp_sender *sender, const struct snapshot *snapshot)
{
    struct arena arena = {0};
    struct next_hop_status *hops = NULL;
    size_t count = snapshot ? psp_sender_next_hops(sender, &arena, &hops) : 0;
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        if (snapshot_find_entity(snapshot, hops[i].uri)) {
            list = array_with(list, next_hop_json(&hops[i]));
        }
    }
    arena_free(&arena);
    return list;
}
