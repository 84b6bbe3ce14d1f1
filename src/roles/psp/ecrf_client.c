#include "ecrf_client.h"

#include "ecrf/base/clock.h"

bool ecrf_client_read_token(struct ecrf_client *client, struct error *err)
{
    if (!client->settings->ecrf_token_file) {
        return true;
    }
    struct arena memory = {0};
    const char *token = token_read_file(&memory, client->settings->ecrf_token_file, err);
    if (!token) {
        arena_free(&memory);
        return false;
    }
    pthread_mutex_lock(&client->lock);
    arena_free(&client->memory);
    client->memory = memory;
    client->token = token;
    pthread_mutex_unlock(&client->lock);
    return true;
}

static void ask(struct ecrf_lookup *lookup);

/* The answer for a parent service holds only for as long as those that led to asking for it. */
static void on_resolved(const struct resolution *resolution, void *context)
{
    struct ecrf_lookup *lookup = context;
    struct resolution answer = *resolution;
    answer.valid_until = lookup->valid_until =
        time_earlier(lookup->valid_until, answer.valid_until);
    if (psp_ask_again(&lookup->request, &answer, &lookup->query)) {
        ask(lookup);
    } else {
        lookup->done(&answer, lookup->context);
    }
}

static void ask(struct ecrf_lookup *lookup)
{
    const struct resolver_query query = {
        .snapshot = lookup->request.snapshot,
        .location = &lookup->request.eds->location,
        .service = lookup->query.service,
        .needs = lookup->request.eds->tags.needs,
        .remote = lookup->remote.url ? &lookup->remote : NULL,
    };
    resolver_find(lookup->resolver, lookup->loop, &query, lookup->arena, on_resolved, lookup);
}

void ecrf_client_find(struct ecrf_client *client, struct ecrf_lookup *lookup)
{
    const struct psp_settings *settings = client->settings;
    lookup->resolver = settings->node->resolver;
    lookup->remote = (struct remote_ecrf){.url = settings->ecrf, .client = settings->client.http};
    lookup->query = (struct ecrf_query){.service = lookup->request.eds->tags.service};
    lookup->valid_until = TIME_NEVER;
    pthread_mutex_lock(&client->lock);
    lookup->remote.token = arena_text(lookup->arena, client->token);
    pthread_mutex_unlock(&client->lock);
    ask(lookup);
}
