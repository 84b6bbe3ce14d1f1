#include "load/contact_fields.h"

#include "ecrf/base/uri.h"
#include "ecrf/routing/destination.h"
#include "load/rules.h"

static void warn_of_odd_scheme(struct loader *loader, const char *uri)
{
    static const char *const usual[] = {"sip",  "sips", "https",  "tel",
                                        "xmpp", "im",   "mailto", "wss"};
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (uri_has_scheme(uri, usual[i]) || uri_means_not_implemented(uri)) {
            return;
        }
    }
    table_report(loader->table, TABLE_WARNING,
                 "%s has an unusual scheme; calls follow sip, sips and https URIs", uri);
}

const char *field_uris(struct loader *loader, size_t column)
{
    struct text_list written = field_values(loader, column, "");
    struct text_list filled = {0};
    const char *uris = field_join(loader, written);
    bool fine = uris && route_uris(uris, "key", &loader->scratch, &filled);
    for (size_t i = 0; i < filled.count; i++) {
        struct error why;
        if (route_check_uri(filled.items[i], written, i, &why)) {
            warn_of_odd_scheme(loader, filled.items[i]);
        } else {
            fine = table_error(loader->table, "%s", why.message);
        }
    }
    return fine ? uris : NULL;
}

const char *field_lang(struct loader *loader, size_t column)
{
    const char *lang = table_text(loader->table, column);
    if (lang && !is_language_tag(lang)) {
        table_error(loader->table, "lang \"%s\" is not a language tag such as en or de-AT", lang);
    }
    return lang;
}

/* The form is that of RFC 5222's schema. */
const char *field_dial_string(struct loader *loader, size_t column)
{
    const char *number = field_code(loader, column);
    if (number && number[strspn(number, "0123456789*#")]) {
        table_error(loader->table, "number \"%s\" is not a dial string: digits, * and # only",
                    number);
    }
    return number;
}

const char *field_languages(struct loader *loader, size_t column)
{
    struct text_list languages = field_values(loader, column, ",;");
    for (size_t i = 0; i < languages.count; i++) {
        if (!is_language_tag(languages.items[i])) {
            table_error(loader->table, "language \"%s\" is not a tag such as en or de-AT",
                        languages.items[i]);
        }
    }
    return field_join(loader, languages);
}

const char *field_media(struct loader *loader, size_t column)
{
    struct text_list media = field_values(loader, column, ",;");
    for (size_t i = 0; i < media.count; i++) {
        if (!media_named(media.items[i])) {
            table_error(loader->table, "media \"%s\" is not text, audio, video or audio_video",
                        media.items[i]);
        }
    }
    char *text = arena_text(&loader->scratch, field_join(loader, media));
    if (text) {
        text_lower(text);
    }
    return text;
}
