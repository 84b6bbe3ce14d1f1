/* An HTTP request, which must read the same whether it comes at once or in small pieces. */
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "net/server/reader.h"
#include "scarcity.h"
#include "target.h"

/* Each offer is in memory that ends where it does, so that reading past it shows. */
static size_t feed(struct reader *reader, const struct trial *trial, size_t step)
{
    size_t taken = 0;
    for (size_t arrived = 0; arrived < trial->size && reader->stage < READER_COMPLETE;) {
        arrived = trial->size - arrived > step ? arrived + step : trial->size;
        scarcity_pause();
        char *copy = malloc(arrived - taken);
        scarcity_resume();
        PROMISE(copy);
        memcpy(copy, trial->bytes + taken, arrived - taken);
        taken += reader_feed(reader, copy, arrived - taken);
        free(copy);
    }
    return taken;
}

static void describe(struct trial *trial, struct http_request *request)
{
    const char *lat = http_request_parameter(request, "lat");
    trial->gave_up |= request->arena->failed;
    trial_note(trial, "%s %s?%s [%s] %zu [%s]", request->method_name, request->path, request->query,
               lat ? lat : "", request->body_size, request->body);
    for (size_t i = 0; i < request->header_count; i++) {
        PROMISE(!strpbrk(request->headers[i].name, ": \r\n") &&
                !strpbrk(request->headers[i].value, "\r\n"));
        trial_note(trial, "%s: %s", request->headers[i].name, request->headers[i].value);
    }
}

static void read_request(struct trial *trial, size_t step)
{
    const struct http_limits limits = {
        .body_bytes = 1024, .header_count = 12, .header_bytes = 1024};
    struct buffer body = {0};
    struct http_request request = {.arena = &trial->arena};
    struct reader reader;
    htparser *parser = htparser_new();
    reader_start(&reader, parser, &limits, &request, &body);
    size_t taken = feed(&reader, trial, step);
    if (reader.stage == READER_COMPLETE) {
        PROMISE(request.body_size <= limits.body_bytes &&
                request.header_count <= limits.header_count);
        trial_note(trial, "took %zu", taken);
        describe(trial, &request);
    }
    trial->gave_up |= reader.stage == READER_REFUSED && reader.status == 503;
    free(parser);
    buffer_free(&body);
}

static void run(struct trial *trial)
{
    struct trial piecemeal = {trial->bytes, .size = trial->size};
    read_request(trial, SIZE_MAX);
    read_request(&piecemeal, 1 + trial->size % 7);
    trial->gave_up |= piecemeal.gave_up;
    PROMISE(trial->gave_up || text_equal(trial->outcome.data, piecemeal.outcome.data));
    trial_free(&piecemeal);
}

const struct target http_target = {"http", "http", run};
