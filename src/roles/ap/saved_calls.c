/* Saving the calls as they change, and taking them back at a start. */
#include "ap.h"
#include "ecrf/base/clock.h"

void ap_save(struct ap *ap, const struct ap_call *call, enum ap_change change)
{
    /* A call that is over erases personal data, so its write is never dropped. */
    bool is_queued = change == AP_CHANGE_FORGOTTEN
                         ? ap_file_erase(ap->file, call->record.texts[AP_ID])
                         : (ap_call_is_over(call) || committer_has_room(ap->file)) &&
                               ap_file_put(ap->file, &call->record);
    if (!is_queued) {
        metric_add(ap->metrics.unsaved, 1);
        ap_warn_unsaved(ap, false);
    }
}

/* After a failing disk this runs while calls are being taken. It runs no timer, which would save.
 */
static bool restore_call(const struct ap_record *record, void *context, struct error *err)
{
    struct ap *ap = context;
    pthread_mutex_lock(&ap->lock);
    const struct psp_now now = {clock_monotonic_us(), .wall_ms = clock_now_ms()};
    bool ok = ap_calls_restore(ap->calls, record, now, err);
    ap_unlock(ap, now);
    return ok;
}

bool ap_open_file(struct ap *ap, struct error *err)
{
    struct arena arena = {0};
    const char *path = arena_printf(&arena, "%s/ap.sqlite", ap->node->state);
    ap->restorer = (struct ap_restorer){restore_call, ap};
    if (path || error_memory(err)) {
        ap->file = ap_file_open(path, &ap->restorer, err);
    }
    arena_free(&arena);
    if (!ap->file) {
        return false;
    }
    if (!committer_is_open(ap->file)) {
        ap_warn_unsaved(ap, false);
    }
    ap->replies = pending_replies_new(
        &(struct pending_reply_settings){ap->node->loops, ap->file, ap->settings.commit_ms,
                                         ap->metrics.unsaved, ap_warn_unsaved, ap});
    return ap->replies || error_memory(err);
}
