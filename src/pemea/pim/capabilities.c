#include "ecrf/pemea/pim/capabilities.h"

bool capabilities_have(const struct text_list *capabilities, const char *type)
{
    for (size_t i = 0; i < capabilities->count; i++) {
        if (text_equal_nocase(capabilities->items[i], type)) {
            return true;
        }
    }
    return false;
}

/* Whatever its protocol: no kind of discovery is a call. */
bool capabilities_ask_discovery(const struct eds *eds)
{
    for (size_t i = 0; i < eds->information_count; i++) {
        if (text_equal_nocase(eds->information[i].type, CAPABILITY_DISCOVERY)) {
            return true;
        }
    }
    return false;
}

bool capability_is_supported(const struct text_list *supported, const struct information *offer)
{
    if (text_equal_nocase(offer->type, CAPABILITY_DISCOVERY)) {
        return text_is_empty(offer->protocol) ||
               text_equal_nocase(offer->protocol, DISCOVERY_PROTOCOL);
    }
    /* The EENA document registers HELD_Deref, and writes HELD in its examples. */
    if (text_equal_nocase(offer->type, CAPABILITY_LOCATION_UPDATE) &&
        !text_is_empty(offer->protocol) && !text_starts_with_nocase(offer->protocol, "HELD")) {
        return false;
    }
    return capabilities_have(supported, offer->type);
}

bool capabilities_support_any(const struct text_list *supported, const struct eds *eds)
{
    for (size_t i = 0; i < eds->information_count; i++) {
        if (capability_is_supported(supported, &eds->information[i])) {
            return true;
        }
    }
    return false;
}

const struct information *capabilities_find(const struct text_list *supported,
                                            const struct eds *eds, const char *type)
{
    for (size_t i = 0; i < eds->information_count; i++) {
        const struct information *offer = &eds->information[i];
        if (text_equal_nocase(offer->type, type) && capability_is_supported(supported, offer)) {
            return offer;
        }
    }
    return NULL;
}

static void append_sip_answer(struct buffer *out, const struct information *offer, const char *uri)
{
    buffer_append_text(out, "<information");
    xml_append_attribute(out, "typeOfInfo", offer->type);
    if (offer->protocol) {
        xml_append_attribute(out, "protocol", offer->protocol);
    }
    buffer_append_text(out, ">");
    xml_append_text(out, uri);
    buffer_append_text(out, "</information>");
}

void capabilities_append_answer(struct buffer *out, const struct eds *eds,
                                const struct text_list *supported, const char *sip_uri)
{
    bool begun = false;
    for (size_t i = 0; i < eds->information_count; i++) {
        const struct information *offer = &eds->information[i];
        bool asks_for_sip = text_equal_nocase(offer->type, CAPABILITY_SIP_REQUEST);
        if (!capability_is_supported(supported, offer) || (asks_for_sip && !sip_uri)) {
            continue;
        }
        if (!begun) {
            buffer_append_text(out, XML_DECLARATION "<apMoreInformation");
            xml_append_attribute(out, "xmlns", eds->route.ns);
            buffer_append_text(out, ">");
        }
        begun = true;
        if (asks_for_sip) {
            append_sip_answer(out, offer, sip_uri);
        } else {
            xml_append_node(out, offer->element);
        }
    }
    if (begun) {
        buffer_append_text(out, "</apMoreInformation>");
    }
}
