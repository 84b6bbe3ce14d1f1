/* The SIP address that answers a SIP_Request: the one that an LRF would send the voice call to. */
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/uri.h"
#include "ecrf/lrf/rdf.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/roles/resolver.h"
#include "pim.h"

/* It has a copy of the EDS, since the call may end while a job or another server is at work. */
struct sip_request {
    struct arena arena;
    struct eds eds;
    struct text_list supported;
    struct evidence evidence;
    struct rdf rdf;
    struct resolver *resolver;
    struct loop *loop;
    const struct snapshot *snapshot;
    sip_request_done *done;
    void *context;
};

struct sip_request *sip_request_new(const char *eds, size_t size, const struct text_list *supported)
{
    struct sip_request *request = calloc(1, sizeof *request);
    struct refusal refusal;
    if (request && !(eds_read(&request->arena, eds, size, &request->eds, &refusal) &&
                     text_split(&request->arena, text_join(&request->arena, supported, " "),
                                &request->supported) &&
                     !request->arena.failed)) {
        sip_request_free(request);
        return NULL;
    }
    return request;
}

void sip_request_free(struct sip_request *request)
{
    if (request) {
        snapshot_release(request->snapshot);
        arena_free(&request->arena);
        free(request);
    }
}

static void finish(struct sip_request *request, struct text_list uris)
{
    const char *uri = uris.count > 0 && uri_is_sip(uris.items[0]) ? uris.items[0] : NULL;
    if (!uri) {
        struct log_line line;
        log_begin(&line, LEVEL_WARNING, "pim_no_sip_uri");
        log_text(&line, "msgSeq", request->eds.route.msg_seq);
        log_end(&line);
    }
    struct buffer body = {0};
    capabilities_append_answer(&body, &request->eds, &request->supported, uri);
    request->done(&body, request->context);
}

static void continue_routing(struct sip_request *request);

static void on_resolved(const struct resolution *resolution, void *context)
{
    struct sip_request *request = context;
    rdf_take(&request->rdf, resolution);
    continue_routing(request);
}

static void continue_routing(struct sip_request *request)
{
    const struct rdf *rdf = &request->rdf;
    if (!rdf->question) {
        finish(request, rdf->mapping.uris);
        return;
    }
    const struct resolver_query query = {request->snapshot, rdf->question, rdf->service,
                                         .needs = rdf->item.needs};
    resolver_find(request->resolver, request->loop, &query, &request->arena, on_resolved, request);
}

void sip_request_answer(struct sip_request *request, const struct node *node, struct loop *loop,
                        sip_request_done *done, void *context)
{
    request->resolver = node->resolver;
    request->loop = loop;
    request->done = done;
    request->context = context;
    request->snapshot = live_acquire(node->live);
    if (!request->snapshot) {
        finish(request, (struct text_list){0});
        return;
    }
    request->evidence.pidf_source = SOURCE_HANDSET;
    request->evidence.pidf.location = request->eds.location;
    struct needs needs = request->eds.tags.needs;
    needs.channel = CHANNEL_VOICE;
    rdf_begin(&request->rdf, &(struct rdf_case){
                                 .snapshot = request->snapshot,
                                 .evidence = &request->evidence,
                                 .choice.sources = {SOURCE_HANDSET},
                                 .service = request->eds.tags.service,
                                 .needs = needs,
                                 .now = clock_now(),
                                 .arena = &request->arena,
                             });
    continue_routing(request);
}
