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
    return map_get(&snapshot->psaps.by_id, id);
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

bool diversion_applies_to(const struct diversion *diversion, const struct psap *psap)
{
    const struct diversion_record *record = &diversion->record;
    const char *id = psap->record.id;
    return (id &&
            (text_equal(id, record->from.psap) || text_equal(id, diversion->from->record.id))) ||
           text_equal(psap->destination, diversion->from->destination) ||
           (record->own_uri && destination_has_uri(psap->destination, record->own_uri));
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

size_t psap_with_fallbacks(const struct snapshot *snapshot, const struct psap *psap,
                           const struct psap *list[PSAP_MAX_STAND_INS])
{
    size_t count = 1;
    list[0] = psap;
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < list[i]->fallback.count && count < PSAP_MAX_STAND_INS; j++) {
            size_t place = 0;
            list[count] = snapshot_find_psap(snapshot, list[i]->fallback.items[j]);
            while (list[place] != list[count]) {
                place++;
            }
            count += list[count] && place == count;
        }
    }
    return count;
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
