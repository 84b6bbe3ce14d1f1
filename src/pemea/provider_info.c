#include "ecrf/pemea/provider_info.h"

#include "ecrf/base/xml.h"

#define IN_ENGLISH "<parameters><language><language-tag>en</language-tag></language></parameters>"

static void append_vcard(struct buffer *out, const struct provider_info *provider)
{
    buffer_append_text(out, "<vcard xmlns=\"urn:ietf:params:xml:ns:vcard-4.0\"><fn>");
    xml_append_element(out, "text", provider->name);
    buffer_append_text(out, "</fn><org>" IN_ENGLISH);
    xml_append_element(out, "text", provider->name);
    buffer_append_text(out, "</org><adr>" IN_ENGLISH
                            "<pobox/><ext/><street/><locality/><region/><code/><country/></adr>"
                            "<email><text/></email><url>");
    xml_append_element(out, "uri", provider->website);
    buffer_append_text(out, "</url></vcard>");
}

void provider_info_append(struct buffer *out, const struct provider_info *provider)
{
    buffer_append_text(out, "<EmergencyCallData.ProviderInfo"
                            " xmlns=\"urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo\">");
    xml_append_element(out, "DataProviderReference", provider->reference);
    xml_append_element(out, "DataProviderString", provider->name);
    xml_append_element(out, "ProviderID", provider->id);
    xml_append_element(out, "ProviderIDSeries", "EENA");
    xml_append_element(out, "TypeOfProvider", "Application Provider");
    xml_append_element(out, "ContactURI", provider->contact);
    xml_append_element(out, "Language", "en");
    buffer_append_text(out, "<DataProviderContact>");
    append_vcard(out, provider);
    buffer_append_text(out, "</DataProviderContact></EmergencyCallData.ProviderInfo>");
}

struct provider_info provider_info_for(const char *uri, struct provider_info known)
{
    return (struct provider_info){
        .reference = known.reference ? known.reference : uri,
        .name = known.name ? known.name : uri,
        .id = known.id ? known.id : uri,
        .contact = known.contact ? known.contact : uri,
        .website = known.website ? known.website : uri,
    };
}
