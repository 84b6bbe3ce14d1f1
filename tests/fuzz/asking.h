/* Putting a LoST request to the world. */
#pragma once

#include "ecrf/lost/exchange.h"
#include "target.h"
#include "world.h"

static inline struct lost_exchange asking_begin(struct trial *trial, struct buffer *out,
                                                const char *body, size_t size)
{
    return (struct lost_exchange){WORLD_NAME, 3600, WORLD_NOW, world(),          &trial->arena,
                                  out,        true, body,      .body_size = size};
}

/* Notes the response, and frees it. */
static inline void asking_end(struct trial *trial, struct lost_exchange *exchange)
{
    const struct lost_response *response = &exchange->response;
    const struct lost_notice *fault = lost_response_notice(response, LOST_INTERNAL_ERROR);
    trial->gave_up |=
        response->kind == LOST_ERRORS && fault && text_equal(fault->message, "out of memory");
    const struct lost_mapping *best = response->mapping_count ? response->mappings : NULL;
    trial->is_terse |= best && best->boundary.key && exchange->request.wants_boundary_value;
    trial_note(trial, "%s %s", lost_response_outcome(response),
               best && best->uris.count ? best->uris.items[0] : "");
    PROMISE(exchange->out->failed || exchange->out->size > 0);
    trial_note_xml(trial, exchange->out);
}
