/* The caller's vCard, by EENA 9.5. */
#include "ecrf/pemea/ap/message.h"

/* The vCard schema wants every part of a name and of an address, even one that is empty. */
static void append_part(struct buffer *out, const char *name, const char *text)
{
    xml_append_element(out, name, text ? text : "");
}

static void append_property(struct buffer *out, const char *name, const char *type,
                            const char *value)
{
    if (value) {
        buffer_printf(out, "<%s>", name);
        xml_append_element(out, type, value);
        buffer_printf(out, "</%s>", name);
    }
}

static void append_names(struct buffer *out, const struct subscriber *subscriber)
{
    const char *given = subscriber->given_name, *surname = subscriber->surname;
    buffer_append_text(out, "<fn><text>");
    if (subscriber->name) {
        xml_append_text(out, subscriber->name);
    } else {
        xml_append_text(out, given ? given : "");
        buffer_append_text(out, given && surname ? " " : "");
        xml_append_text(out, surname ? surname : "");
    }
    buffer_append_text(out, "</text></fn><n>");
    /* A reader that knows only <n> should still show a name that came in one piece. */
    append_part(out, "surname", given || surname ? surname : subscriber->name);
    append_part(out, "given", given);
    buffer_append_text(out, "<additional/><prefix/><suffix/></n>");
}

static void append_address(struct buffer *out, const struct postal_address *address)
{
    buffer_append_text(
        out, "<adr><parameters><type><text>home</text></type></parameters><pobox/><ext/>");
    append_part(out, "street", address->street);
    append_part(out, "locality", address->locality);
    append_part(out, "region", address->region);
    append_part(out, "code", address->code);
    append_part(out, "country", address->country);
    buffer_append_text(out, "</adr>");
}

static void append_contacts(struct buffer *out, const struct subscriber *subscriber)
{
    for (size_t i = 0; i < subscriber->phones.count; i++) {
        append_property(out, "tel", "uri", subscriber->phones.items[i]);
    }
    for (size_t i = 0; i < subscriber->emails.count; i++) {
        append_property(out, "email", "text", subscriber->emails.items[i]);
    }
    for (size_t i = 0; i < subscriber->contact_count; i++) {
        buffer_append_text(out, "<related><parameters>");
        append_property(out, "type", "text", subscriber->contacts[i].relation);
        buffer_append_text(out, "</parameters>");
        xml_append_element(out, "uri", subscriber->contacts[i].uri);
        buffer_append_text(out, "</related>");
    }
}

void subscriber_append(struct buffer *out, const struct subscriber *subscriber,
                       const char *reference)
{
    buffer_append_text(out, "<EmergencyCallData.SubscriberInfo"
                            " xmlns=\"urn:ietf:params:xml:ns:EmergencyCallData:SubscriberInfo\"");
    xml_append_attribute(out, "privacyRequested", subscriber->privacy_requested ? "true" : "false");
    buffer_append_text(out, ">");
    xml_append_element(out, "DataProviderReference", reference);
    buffer_append_text(out, "<SubscriberData><vcard xmlns=\"urn:ietf:params:xml:ns:vcard-4.0\">");
    append_names(out, subscriber);
    append_property(out, "bday", "date", subscriber->birthday);
    append_property(out, "gender", "sex", subscriber->gender);
    if (subscriber->address) {
        append_address(out, subscriber->address);
    }
    for (size_t i = 0; i < subscriber->languages.count; i++) {
        buffer_printf(out, "<lang><parameters><pref><integer>%zu</integer></pref></parameters>",
                      i + 1);
        xml_append_element(out, "language-tag", subscriber->languages.items[i]);
        buffer_append_text(out, "</lang>");
    }
    append_contacts(out, subscriber);
    buffer_append_text(out, "</vcard></SubscriberData></EmergencyCallData.SubscriberInfo>");
}
