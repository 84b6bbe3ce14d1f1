#include "ecrf/routing/destination.h"

#include <string.h>

#include "ecrf/base/uri.h"
#include "ecrf/base/urn.h"

void uris_put_sip_first(struct text_list *uris)
{
    size_t placed = 0;
    for (size_t i = 0; i < uris->count; i++) {
        const char *uri = uris->items[i];
        if (uri_is_sip(uri)) {
            memmove(&uris->items[placed + 1], &uris->items[placed], (i - placed) * sizeof uri);
            uris->items[placed++] = uri;
        }
    }
}

const char *destination_key(struct arena *arena, const char *server, const struct text_list *uris)
{
    const char **words = arena_array(arena, uris->count + 1, sizeof *words);
    char *name = arena_text(arena, server);
    for (size_t i = 0; words && i < uris->count; i++) {
        words[i + 1] = uri_canonical(arena, uris->items[i]);
    }
    if (!words || arena->failed) {
        return NULL;
    }
    struct text_list list = {words + 1, uris->count};
    text_list_sort(&list);
    uris_put_sip_first(&list);
    if (name) {
        text_lower(name);
        words[0] = name;
        list = (struct text_list){words, uris->count + 1};
    }
    return text_join(arena, &list, " ");
}

bool destination_has_uri(const char *key, const char *uri)
{
    size_t size = strlen(uri);
    for (const char *at = key; size > 0 && (at = strstr(at, uri)); at++) {
        if ((at == key || at[-1] == ' ') && (at[size] == ' ' || at[size] == '\0')) {
            return true;
        }
    }
    return false;
}

bool uri_means_not_implemented(const char *uri)
{
    return text_equal_nocase(uri, "urn:emergency:servicenotimplemented") ||
           text_equal_nocase(uri, "urn:nena:servicenotimplemented");
}

const char *route_uri_for_key(struct arena *arena, const char *uri, const char *key)
{
    static const char placeholder[] = "{key}";
    size_t braces = 0;
    for (const char *at = uri; (at = strchr(at, '{')); at++) {
        braces++;
    }
    if (braces == 0) {
        return uri;
    }
    char *expanded = arena_alloc(arena, strlen(uri) + 3 * braces * strlen(key) + 1);
    for (char *end = expanded; end && *uri;) {
        if (*uri == '{' && text_starts_with(uri, placeholder)) {
            end = uri_encode(end, key);
            uri += strlen(placeholder);
        } else {
            *end++ = *uri++;
        }
    }
    return expanded;
}

bool service_needs_entity(const char *service)
{
    return urn_is_within(service, URN_SOS) || urn_is_within(service, "urn:service:test.sos");
}

bool route_may_lead_to(enum entity_type type, bool is_default)
{
    return is_default ? type == ENTITY_ASP : type != ENTITY_AP;
}
