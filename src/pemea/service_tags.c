/* TS 103 755, clause 5.2. */
#include "ecrf/pemea/eds.h"
#include "values.h"

#define SERVICE_PREFIX "urn:service:"

/* The value of the first tag that has the name, or its other spelling. */
static const char *tag_value(struct arena *arena, const struct xml_node *root, const char *name,
                             const char *misspelling)
{
    XML_EACH_CHILD (list, root, NULL, "serviceTags") {
        /* An AP that forgets to declare the tags' namespace leaves them in the message's. */
        bool are_tags = xml_is(list, PEMEA_TAGS_NS, NULL) || xml_is(list, root->ns, NULL);
        XML_EACH_CHILD (tag, are_tags ? list : NULL, NULL, "service") {
            const char *found = attribute_value(arena, tag, "name");
            if (found &&
                (text_equal_nocase(found, name) || text_equal_nocase(found, misspelling))) {
                return element_value(arena, tag);
            }
        }
    }
    return NULL;
}

static const char *media_value(struct arena *arena, const struct xml_node *root, const char *name)
{
    char *media = arena_text(arena, tag_value(arena, root, name, NULL));
    if (media) {
        text_lower(media);
    }
    return media;
}

static struct urn service_value(struct arena *arena, const struct xml_node *root)
{
    char *text = arena_text(arena, tag_value(arena, root, "serviceUrn", NULL));
    if (text && text_starts_with_nocase(text, SERVICE_PREFIX)) {
        /* TS 103 755's own example writes urn:service:sos:police. */
        for (char *at = strchr(text + strlen(SERVICE_PREFIX), ':'); at; at = strchr(at, ':')) {
            *at = '.';
        }
    }
    struct urn service;
    return text && urn_parse(text, &service) ? service : (struct urn){URN_SOS};
}

void service_tags_read(struct arena *arena, const struct xml_node *root, struct service_tags *tags)
{
    *tags = (struct service_tags){
        .service = service_value(arena, root),
        .forward_language = tag_value(arena, root, "forwardLanguage", NULL),
        .reverse_language = tag_value(arena, root, "reverseLanguage", "reverseLangage"),
        .forward_media = media_value(arena, root, "forwardMedia"),
        .reverse_media = media_value(arena, root, "reverseMedia"),
    };
    tags->needs.channel = CHANNEL_APP;
    tags->needs.media = media_named(tags->forward_media) | media_named(tags->reverse_media);
    needs_add_languages(&tags->needs, arena, tags->forward_language);
    needs_add_languages(&tags->needs, arena, tags->reverse_language);
}
