#include "sync/sync.h"

bool peer_post(const struct peer *peer, bool for_coverage, const struct buffer *message,
               struct arena *arena, struct http_result *answer, struct error *err)
{
    const char *url = for_coverage ? arena_printf(arena, "%s%c" SYNC_COVERAGE_PARAMETER "=1",
                                                  peer->url, strchr(peer->url, '?') ? '&' : '?')
                                   : peer->url;
    const struct http_message post = {
        .url = url,
        .body = message->data,
        .body_size = message->size,
        .content_type = SYNC_CONTENT_TYPE,
        .accept = SYNC_CONTENT_TYPE ", " LOST_CONTENT_TYPE,
        .connect_ms = peer->timeout_ms,
        .answer_ms = peer->timeout_ms,
        .total_ms = peer->timeout_ms,
        .answer_bytes = peer->answer_bytes,
    };
    return (url || error_memory(err)) &&
           credentials_fetch(&peer->credentials, post, arena, answer, err);
}
