#include <utf8proc.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/pemea/ap/message.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "location.h"

#define DIGITS "0123456789"
#define RELATIONS "spouse parent child sibling kin emergency neighbor" /* EENA, table 7. */

enum {
    RETENTION_SECONDS = 3600, /* EENA 8.4.2. */
};

/* A phone's contact list brings its own spaces, dashes and invisible direction marks. */
static bool is_separator(int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    return category == UTF8PROC_CATEGORY_ZS || category == UTF8PROC_CATEGORY_PD ||
           category == UTF8PROC_CATEGORY_CF || (character < 128 && strchr("./()", character));
}

static const char *without_separators(struct arena *arena, const char *text)
{
    char *bare = arena_alloc(arena, strlen(text) + 1);
    char *end = bare;
    while (bare && *text) {
        int32_t character = 0;
        size_t step = text_character(text, strlen(text), &character);
        if (bare[0] == '+' && text_starts_with(text, "(0)")) {
            step = strlen("(0)"); /* That digit is not dialled from abroad. */
        } else if (!is_separator(character)) {
            end = stpncpy(end, text, step);
        }
        text += step > 0 ? step : 1;
    }
    return bare;
}

static bool is_digits(const char *text)
{
    return text[strspn(text, DIGITS)] == '\0';
}

/* An international number becomes a URI, and a national one its digits. Other text stays. */
static const char *read_identity(struct field field)
{
    const char *text = field_text(field);
    const char *bare = text ? without_separators(field.all->arena, text) : NULL;
    if (!bare) {
        return NULL;
    }
    if (bare[0] == '+' && bare[1] > '0' && is_digits(bare + 1)) {
        return arena_printf(field.all->arena, "tel:%s", bare);
    }
    if (bare[0] == '+' || bare[0] == '\0') {
        field_refuse(field, "a number such as \"+43 660 5550123\", or a URI");
    }
    return is_digits(bare) ? bare : text;
}

static const char *read_uri(struct field field)
{
    const char *uri = read_identity(field);
    if (field.value && (!uri || !uri_is_valid(uri))) {
        field_refuse(field, "a URI, such as tel:+436605550123 or https://chat.example/1");
    }
    return uri;
}

/* EENA's table 3 has a type for numbers, but none for other URIs and names. */
static const char *type_of_identity(const char *identity)
{
    if (uri_has_scheme(identity, "tel") || is_digits(identity)) {
        return "msisdn";
    }
    return uri_is_valid(identity) ? "uri" : "userName";
}

static void read_callers(struct field field, struct ap_request *request)
{
    struct text_list identities = field_texts(field, read_identity);
    struct caller_id *callers =
        arena_array(field.all->arena, identities.count + 1, sizeof *callers);
    for (size_t i = 0; callers && i < identities.count; i++) {
        callers[request->caller_count++] =
            (struct caller_id){type_of_identity(identities.items[i]), identities.items[i]};
    }
    request->callers = callers;
    if (identities.count == 0) {
        field_refuse(field, "a number such as \"+43 660 5550123\", a URI, or a list of them");
    }
}

static const char *read_service(struct field field)
{
    const char *text = field_text(field);
    struct urn urn;
    if (text && !urn_parse(text, &urn)) {
        field_refuse(field, "a service URN, such as urn:service:sos.police");
        return NULL;
    }
    return text ? arena_text(field.all->arena, urn.text) : NULL;
}

static const char *read_language(struct field field)
{
    const char *tag = field_text(field);
    if (tag && !is_language_tag(tag)) {
        field_refuse(field, "a language tag, such as de or en-GB");
    }
    return tag;
}

static const char *read_medium(struct field field)
{
    return field_choice(field, "Text Audio Video Audio_Video");
}

/*
 * A service tag holds one value, and none joins text to another medium. So with both, the one that
 * is listed first is the caller's, and the other is the call-taker's.
 */
static void read_media(struct field field, struct ap_request *request)
{
    static const char *const tags[] = {[MEDIUM_AUDIO] = "Audio",
                                       [MEDIUM_VIDEO] = "Video",
                                       [MEDIUM_AUDIO | MEDIUM_VIDEO] = "Audio_Video"};
    struct text_list words = field_texts(field, read_medium);
    unsigned media = media_of(&words);
    const char *other = tags[media & (MEDIUM_AUDIO | MEDIUM_VIDEO)];
    const char *text = media & MEDIUM_TEXT ? "Text" : other;
    bool caller_writes = words.count > 0 && media_named(words.items[0]) == MEDIUM_TEXT;
    request->forward_media = caller_writes ? text : other;
    request->reverse_media = caller_writes && other ? other : text;
}

static const char *read_birthday(struct field field)
{
    const char *date = field_text(field);
    const char *moment = date ? arena_printf(field.all->arena, "%sT00:00:00Z", date) : NULL;
    int64_t time;
    if (moment && (strlen(date) != strlen("1980-01-31") || !time_parse(moment, &time, NULL))) {
        field_refuse(field, "a date such as 1980-01-31");
        return NULL;
    }
    return moment ? arena_printf(field.all->arena, "%.4s%.2s%.2s", date, date + 5, date + 8) : NULL;
}

static const struct postal_address *read_postal_address(struct field field)
{
    struct postal_address *address = field_is_object(field, "street locality region code country")
                                         ? arena_alloc(field.all->arena, sizeof *address)
                                         : NULL;
    if (address) {
        address->street = field_text(field_member(field, "street"));
        address->locality = field_text(field_member(field, "locality"));
        address->region = field_text(field_member(field, "region"));
        address->code = field_text(field_member(field, "code"));
        address->country = field_text(field_member(field, "country"));
    }
    return address;
}

static void read_contacts(struct field list, struct subscriber *subscriber)
{
    size_t count = field_count(list);
    struct emergency_contact *contacts = arena_array(list.all->arena, count + 1, sizeof *contacts);
    for (size_t i = 0; contacts && i < count; i++) {
        struct field item = field_item(list, i);
        if (field_is_object(item, "uri relation")) {
            const char *uri = read_uri(field_required(item, "uri"));
            const char *relation = field_choice(field_member(item, "relation"), RELATIONS);
            contacts[subscriber->contact_count++] =
                (struct emergency_contact){uri, relation ? relation : "emergency"};
        }
    }
    subscriber->contacts = contacts;
}

static void read_subscriber(struct field field, struct subscriber *subscriber)
{
    if (!field_is_object(field, "name given_name surname birthday gender address phones emails "
                                "emergency_contacts privacy_requested")) {
        return;
    }
    subscriber->name = field_text(field_member(field, "name"));
    subscriber->given_name = field_text(field_member(field, "given_name"));
    subscriber->surname = field_text(field_member(field, "surname"));
    subscriber->birthday = read_birthday(field_member(field, "birthday"));
    subscriber->gender = field_choice(field_member(field, "gender"), "M F O N U");
    subscriber->address = read_postal_address(field_member(field, "address"));
    subscriber->phones = field_texts(field_member(field, "phones"), read_uri);
    subscriber->emails = field_texts(field_member(field, "emails"), field_text);
    subscriber->privacy_requested = field_flag(field_member(field, "privacy_requested"), false);
    read_contacts(field_member(field, "emergency_contacts"), subscriber);
}

/* With Discovery among them, no PSAP would ever show the call. */
static struct information read_offer(struct field field, const char *type)
{
    struct information offer = {.type = type};
    if (!capability_name_is_valid(type) || text_equal_nocase(type, CAPABILITY_DISCOVERY) ||
        text_equal_nocase(type, CAPABILITY_LOCATION_UPDATE)) {
        field_refuse(field, "a capability of the back end's, such as IM or Audio_Video; the AP "
                            "offers Location_Update and Discovery itself");
    } else if (!json_is_object(field.value)) {
        offer.uri = read_uri(field);
    } else if (field_is_object(field, "uri protocol")) {
        offer.uri = read_uri(field_required(field, "uri"));
        offer.protocol = field_text(field_member(field, "protocol"));
    }
    return offer;
}

static void read_offers(struct field field, struct ap_request *request)
{
    size_t count = json_object_size(field.value);
    if (field.value && (!json_is_object(field.value) || count > FIELD_MAX_ITEMS)) {
        field_refuse(
            field, "an object like {\"IM\": \"https://chat.example/1\"}, with at most 32 members");
        return;
    }
    struct information *offers = arena_array(field.all->arena, count + 1, sizeof *offers);
    const char *name;
    json_t *value;
    json_object_foreach (field.value, name, value) {
        const char *type = arena_text(field.all->arena, name);
        if (offers && type && !json_is_null(value)) {
            offers[request->offer_count++] = read_offer(field_member(field, name), type);
        }
    }
    request->offers = offers;
}

bool ap_request_read(struct arena *arena, const char *bytes, size_t size,
                     struct ap_request *request, struct error *err)
{
    struct fields fields = {arena, .err = err};
    struct field body = {&fields, json_read_body(bytes, size, err), ""};
    if (!body.value) {
        return false;
    }
    *request = (struct ap_request){.retention_seconds = RETENTION_SECONDS};
    (void)field_is_object(
        body, "caller location service languages media roaming subscriber capabilities");
    read_callers(field_required(body, "caller"), request);
    request->location = location_of_field(field_required(body, "location"));
    request->service = read_service(field_member(body, "service"));
    request->subscriber.languages = field_texts(field_member(body, "languages"), read_language);
    read_media(field_member(body, "media"), request);
    request->may_roam = field_flag(field_member(body, "roaming"), true);
    read_subscriber(field_member(body, "subscriber"), &request->subscriber);
    read_offers(field_member(body, "capabilities"), request);
    json_decref(body.value);
    return fields_finish(&fields, err);
}
