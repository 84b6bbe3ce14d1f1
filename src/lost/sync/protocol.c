#include "ecrf/lost/sync/protocol.h"

#include <stdlib.h>

#include "elements.h"

enum {
    MAX_SOURCE_ID = 512,
};

const char *sync_mapping_key(struct arena *arena, const char *source, const char *source_id)
{
    char *key = arena_printf(arena, "%s@%s", source_id, source);
    if (key) {
        text_lower(key + strlen(source_id));
    }
    return key;
}

bool sync_read_origin(struct arena *arena, const struct xml_node *element,
                      struct origin_record *record, struct origin *origin, struct error *err)
{
    const char *expires = lost_token(arena, element, "expires");
    *record = (struct origin_record){
        .source = lost_token(arena, element, "source"),
        .source_id = lost_token(arena, element, "sourceId"),
        .last_updated = lost_token(arena, element, "lastUpdated"),
        .expires = expires ? expires : "NO-CACHE",
    };
    if (arena->failed) {
        return error_memory(err);
    }
    if (!lost_is_server_name(record->source)) {
        return error_invalid(err, "its source is missing, or is not a server's name");
    }
    if (!record->source_id || strlen(record->source_id) > MAX_SOURCE_ID) {
        return error_invalid(err, "its sourceId is missing, or longer than %d bytes",
                             MAX_SOURCE_ID);
    }
    return origin_read(record, NULL, origin) ||
           error_invalid(err, "its lastUpdated or its expires is not a time");
}

void sync_append_request(struct buffer *out, const struct origin_record *held, size_t count)
{
    buffer_append_text(out, XML_DECLARATION "<getMappingsRequest xmlns=\"" SYNC_NS "\">");
    buffer_append_text(out, count > 0 ? "<exists>" : "");
    for (size_t i = 0; i < count; i++) {
        buffer_append_text(out, "<mapping-fingerprint");
        xml_append_attribute(out, "source", held[i].source);
        xml_append_attribute(out, "sourceId", held[i].source_id);
        xml_append_attribute(out, "lastUpdated", held[i].last_updated);
        buffer_append_text(out, "/>");
    }
    buffer_append_text(out, count > 0 ? "</exists>" : "");
    buffer_append_text(out, "</getMappingsRequest>");
}

void sync_versions_add(struct sync_versions *versions, const char *key, int64_t last_updated,
                       const char *uris)
{
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_text(&hasher, key);
    hasher_add_integer(&hasher, last_updated);
    hasher_add_text(&hasher, uris);
    versions->failed |= !ARRAY_PUSH(&versions->digests, hasher_finish(&hasher));
}

bool sync_versions_finish(struct sync_versions *versions, struct digest *digest)
{
    struct digest *all = versions->digests.items;
    array_sort(all, versions->digests.count, sizeof *all, digest_compare);
    *digest = digest_of(all ? (const void *)all : "", versions->digests.count * sizeof *all);
    free(all);
    return !versions->failed;
}
