/* Another server's response: read, cached, and passed on to the client. */
#include "asking.h"
#include "ecrf/lost/cache.h"

#define SERVER "child.example"
#define REQUEST(name, location)                                             \
    "<" name " xmlns='" LOST_NS                                             \
    "' recursive='true' validateLocation='true'><location id='a'>" location \
    "</location><service>urn:service:sos</service></" name ">"
#define POINT "<Point><pos>48.5 17.5</pos></Point>"
#define ADDRESS                                                              \
    "<civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr'>" \
    "<country>AT</country><PC>2400</PC></civicAddress>"

/* A cache may always forget, so what it gives is checked but is no part of the outcome. */
static void keep(const struct lost_request *request, const struct lost_response *reply)
{
    struct lost_cache *cache = lost_cache_new(2, 65536);
    struct trial aside = {0};
    struct lost_response kept;
    struct buffer out = {0};
    if (cache) {
        lost_cache_add(cache, SERVER, request, reply, WORLD_NOW);
        if (lost_cache_find(cache, SERVER, request, WORLD_NOW, &aside.arena, &kept)) {
            PROMISE(kept.mapping_count > 0 && kept.mappings[0].expires >= WORLD_NOW);
            lost_response_append(&out, &kept);
            trial_note_xml(&aside, &out);
        }
    }
    lost_cache_free(cache);
    trial_free(&aside);
}

static bool read_reply(struct trial *trial, const struct lost_request *request,
                       struct lost_response *reply)
{
    struct error err = {0};
    if (lost_response_read(&trial->arena, trial->bytes, trial->size, SERVER, request, reply,
                           &err)) {
        return true;
    }
    trial_note_error(trial, &err);
    return false;
}

static void answer_to(struct trial *trial, const char *request)
{
    struct buffer out = {0};
    struct lost_response reply;
    struct lost_exchange exchange = asking_begin(trial, &out, request, strlen(request));
    if (lost_answer(&exchange, LOST_PATIENT) != LOST_NEEDS_SERVER) {
        asking_end(trial, &exchange);
        PROMISE(trial->gave_up);
        return;
    }
    if (read_reply(trial, &exchange.request, &reply) && reply.kind == LOST_ANSWER) {
        if (reply.operation == LOST_FIND_SERVICE) {
            keep(&exchange.request, &reply);
        }
        lost_take_reply(&exchange, &reply);
    } else {
        lost_take_failure(&exchange, (struct lost_notice){LOST_SERVER_ERROR, .source = WORLD_NAME});
    }
    asking_end(trial, &exchange);
}

static void run(struct trial *trial)
{
    answer_to(trial, REQUEST("findService", POINT));
    answer_to(trial, REQUEST("findService", ADDRESS));
    answer_to(trial, REQUEST("listServicesByLocation", POINT));

    struct lost_response reply;
    struct buffer out = {0};
    if (read_reply(trial, &(struct lost_request){LOST_GET_SERVICE_BOUNDARY, .key = "k"}, &reply)) {
        struct location circle = fixture_circle(48.5, 17.5, 100);
        lost_boundary_holds(&reply.boundary, &circle);
        lost_response_append(&out, &reply);
        trial_note_xml(trial, &out);
    }
}

const struct target lost_response_target = {"lost_response", "xml", run};
