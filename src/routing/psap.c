#include "ecrf/routing/psap.h"

#include "ecrf/base/clock.h"
#include "snapshot_private.h"

size_t snapshot_psap_count(const struct snapshot *snapshot)
{
    return snapshot->psaps.psaps.count;
}

const struct psap *snapshot_psap(const struct snapshot *snapshot, size_t number)
{
    return snapshot->psaps.psaps.items[number];
}

const struct psap *snapshot_find_psap(const struct snapshot *snapshot, const char *id)
{
    return psap_table_find(&snapshot->psaps, id);
}

const struct psap *snapshot_psap_at(const struct snapshot *snapshot, const char *destination)
{
    return map_get(&snapshot->psaps.by_destination, destination);
}

size_t snapshot_diversion_count(const struct snapshot *snapshot)
{
    return snapshot->psaps.diversions.count;
}

const struct diversion *snapshot_diversion(const struct snapshot *snapshot, size_t number)
{
    return &snapshot->psaps.diversions.items[number];
}

static bool has_uri(const struct psap *psap, const char *uri)
{
    return uri && destination_has_uri(psap->destination, uri);
}

bool diversion_applies_to(const struct diversion *diversion, const struct psap *psap)
{
    const struct psap *from = diversion->from;
    const struct psap *former = diversion->former;
    if (psap->record.id && text_equal(psap->record.id, from->record.id)) {
        return true;
    }
    return text_equal(psap->destination, from->destination) ||
           has_uri(psap, diversion->record.own_uri) ||
           (!psap->record.id && (has_uri(psap, from->address) || has_uri(psap, former->address) ||
                                 text_equal(psap->destination, former->destination)));
}

/* It begins when its revision does, so that a node whose clock is behind does not wait for it. */
bool diversion_is_in_force(const struct diversion *diversion, int64_t time)
{
    return diversion && time < diversion->record.until;
}

const struct diversion *psap_diversion(const struct snapshot *snapshot, const struct psap *psap,
                                       int64_t time)
{
    const struct diversion *found = NULL;
    for (size_t i = 0; i < snapshot_diversion_count(snapshot); i++) {
        const struct diversion *diversion = snapshot_diversion(snapshot, i);
        bool is_better = !found || diversion_is_in_force(diversion, time) ||
                         diversion->record.until > found->record.until;
        found = is_better && diversion_applies_to(diversion, psap) ? diversion : found;
    }
    return found;
}

/* A chain of diversions that leads back to a PSAP in it ends before that one. */
static const struct psap *follow_diversions(struct stand_ins *list, const struct psap *psap)
{
    const struct diversion *followed[PSAP_MAX_STAND_INS];
    for (size_t count = 0; count < COUNT_OF(followed); count++) {
        const struct diversion *diversion = psap_diversion(list->snapshot, psap, list->time);
        if (!diversion_is_in_force(diversion, list->time)) {
            list->changed =
                time_later(list->changed, diversion ? diversion->record.until : TIME_BEGINNING);
            return psap;
        }
        list->changed = time_later(list->changed, diversion->record.since);
        list->valid_until = time_earlier(list->valid_until, diversion->record.until);
        followed[count] = diversion;
        for (size_t i = 0; i <= count; i++) {
            if (diversion_applies_to(followed[i], diversion->to)) {
                return psap;
            }
        }
        psap = diversion->to;
    }
    return psap;
}

static void add_stand_in(struct stand_ins *list, const struct psap *psap)
{
    psap = follow_diversions(list, psap);
    size_t place = 0;
    while (place < list->count && list->items[place] != psap) {
        place++;
    }
    if (place == list->count && place < PSAP_MAX_STAND_INS) {
        list->items[list->count++] = psap;
    }
}

void stand_ins_start(struct stand_ins *list, const struct snapshot *snapshot,
                     const struct psap *psap, int64_t time)
{
    *list =
        (struct stand_ins){snapshot, time, .changed = TIME_BEGINNING, .valid_until = TIME_NEVER};
    add_stand_in(list, psap);
}

void stand_ins_add_fallbacks(struct stand_ins *list, const struct psap *psap)
{
    for (size_t i = 0; i < psap->fallback.count; i++) {
        const struct psap *fallback = snapshot_find_psap(list->snapshot, psap->fallback.items[i]);
        if (fallback) {
            add_stand_in(list, fallback);
        }
    }
}

const struct psap *stand_ins_next(struct stand_ins *list)
{
    if (list->taken > 0) {
        stand_ins_add_fallbacks(list, list->items[list->taken - 1]);
    }
    return list->taken < list->count ? list->items[list->taken++] : NULL;
}

const char *psap_handle(const struct psap *psap)
{
    return psap->record.id ? psap->record.id : psap->destination;
}

const char *psap_label(const struct psap *psap)
{
    return psap->record.name  ? psap->record.name
           : psap->record.id  ? psap->record.id
           : psap->uris.count ? psap->uris.items[0]
                              : "";
}

const char *psap_state(const struct snapshot *snapshot, const struct psap *psap, int64_t time,
                       int64_t *until)
{
    const struct diversion *diversion = psap_diversion(snapshot, psap, time);
    if (diversion_is_in_force(diversion, time)) {
        *until = diversion->record.until;
        return "diverted";
    }
    *until = hours_next_change(psap->hours, time);
    return hours_are_open(psap->hours, time) ? "open" : "closed";
}

static json_t *reference_json(const struct psap *psap)
{
    return json_pack("{s:s?, s:s, s:o}", "id", psap->record.id, "name", psap_label(psap), "uris",
                     text_list_json(&psap->uris));
}

json_t *diversion_json(const struct diversion *diversion)
{
    const struct diversion_record *record = &diversion->record;
    return json_pack("{s:o, s:o, s:o, s:o, s:s?, s:s?}", "from", reference_json(diversion->from),
                     "to", reference_json(diversion->to), "since", time_json(record->since),
                     "until", time_json(record->until), "author", record->author, "message",
                     record->message);
}

json_t *diversions_json(const struct snapshot *snapshot, int64_t time)
{
    json_t *list = json_array();
    for (size_t i = 0; snapshot && i < snapshot_diversion_count(snapshot); i++) {
        const struct diversion *diversion = snapshot_diversion(snapshot, i);
        if (diversion_is_in_force(diversion, time)) {
            list = array_with(list, diversion_json(diversion));
        }
    }
    return list;
}

static json_t *psap_json(const struct snapshot *snapshot, const struct psap *psap, int64_t time)
{
    const struct psap_record *record = &psap->record;
    const struct diversion *diversion = psap_diversion(snapshot, psap, time);
    int64_t until = TIME_NEVER;
    const char *state = psap_state(snapshot, psap, time, &until);
    return json_pack(
        "{s:s?, s:s, s:o, s:s, s:o, s:o, s:s?, s:s?, s:s?, s:o, s:o}", "id", record->id, "name",
        psap_label(psap), "uris", text_list_json(&psap->uris), "state", state, "until",
        time_json(until), "diversion",
        diversion_is_in_force(diversion, time) ? diversion_json(diversion) : json_null(), "hours",
        record->hours, "timezone", record->timezone, "media", record->media, "languages",
        text_list_json(&psap->languages), "fallback", text_list_json(&psap->fallback));
}

json_t *psaps_json(const struct snapshot *snapshot, int64_t time)
{
    json_t *list = json_array();
    for (size_t i = 0; i < snapshot_psap_count(snapshot); i++) {
        list = array_with(list, psap_json(snapshot, snapshot_psap(snapshot, i), time));
    }
    for (size_t i = 0; i < snapshot_diversion_count(snapshot); i++) {
        const struct diversion *diversion = snapshot_diversion(snapshot, i);
        if (!diversion->from->record.id && diversion_is_in_force(diversion, time)) {
            list = array_with(list, psap_json(snapshot, diversion->from, time));
        }
    }
    return list;
}
