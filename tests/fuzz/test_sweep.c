/*
 * Fails each allocation in turn. The outcome must be the usual one, or say that memory ran out; and
 * the next try must have the usual one. The sanitizers watch for crashes and leaks.
 */
#include <stdio.h>

#include "corpus.h"
#include "ecrf/routing/cells.h"
#include "ecrf/store/draft.h"
#include "scarcity.h"
#include "support/unit.h"
#include "world.h"

static bool same_outcome(const struct trial *trial, const struct trial *usual)
{
    const char *text = buffer_text(&trial->outcome);
    size_t size = trial->is_terse && !usual->is_terse ? strcspn(text, "\n") : trial->outcome.size;
    return strncmp(text, buffer_text(&usual->outcome), size + 1) == 0;
}

static void complain(const char *name, int64_t granted, const struct trial *got,
                     const struct trial *usual)
{
    const char *ours = buffer_text(&got->outcome);
    const char *theirs = buffer_text(&usual->outcome);
    size_t same = 0;
    while (ours[same] && ours[same] == theirs[same]) {
        same++;
    }
    same -= same < 40 ? same : 40;
    fprintf(stderr, "%s, allocation %lld:\n  got      ...%.160s\n  expected ...%.160s\n", name,
            (long long)granted + 1, ours + same, theirs + same);
    CU_FAIL("a failed allocation changed the outcome");
}

/* Returns the number of allocations. `prepare` forgets what earlier tries have worked out. */
static int64_t sweep(void (*run)(struct trial *), struct piece input, void (*prepare)(void))
{
    struct trial usual = {input.bytes, .size = input.size};
    run(&usual);
    CU_ASSERT_FALSE(usual.gave_up);
    int64_t granted = 0;
    for (bool was_refused = true; was_refused; granted += was_refused) {
        struct trial starved = {input.bytes, .size = input.size};
        struct trial next = starved;
        if (prepare) {
            prepare();
        }
        scarcity_begin(granted);
        run(&starved);
        was_refused = scarcity_end();
        if (!starved.gave_up && !same_outcome(&starved, &usual)) {
            complain(input.name, granted, &starved, &usual);
        }
        if (prepare) {
            run(&next);
            ASSERT_TEXT(next.outcome.data, usual.outcome.data);
        }
        trial_free(&starved);
        trial_free(&next);
    }
    trial_free(&usual);
    CU_ASSERT(granted > 0);
    return granted;
}

static void sweep_target(const char *name, void (*prepare)(void))
{
    const struct target *target = target_named(name);
    struct corpus corpus;
    int64_t count = 0;
    world_open();
    corpus_load(&corpus, target);
    for (size_t i = 0; i < corpus.seeds.count; i++) {
        count += sweep(target->run, corpus.seeds.items[i], prepare);
    }
    printf("%s: %lld allocations\n", name, (long long)count);
    corpus_free(&corpus);
    world_close();
}

static void lost_requests(void)
{
    sweep_target("lost_request", world_open);
}

static void lost_responses(void)
{
    sweep_target("lost_response", NULL);
}

static void pemea_messages(void)
{
    sweep_target("pemea", NULL);
}

static void locations(void)
{
    sweep_target("location", NULL);
}

static void voice_calls(void)
{
    sweep_target("lrf", NULL);
}

static void http_requests(void)
{
    sweep_target("http", NULL);
}

struct copying {
    struct draft_writer *writer;
    enum record_kind kind;
    const char *layer;
    struct store *store;
    struct source from;
};

static bool copy_record(const void *record, void *context, struct error *err)
{
    const struct copying *to = context;
    bool is_wanted = to->kind != RECORD_AREA ||
                     text_equal(((const struct area_record *)record)->layer, to->layer);
    return !is_wanted || draft_write(to->writer, to->kind, record, err);
}

static bool copy_rows(struct copying *to)
{
    return to->writer && to->from.read(&to->from, to->kind, copy_record, to, NULL) &&
           draft_finish(to->writer, NULL, NULL);
}

static bool copy_layer(const void *record, void *context, struct error *err)
{
    struct copying to = *(struct copying *)context;
    to.writer = draft_replace_layer(to.store, record, err);
    to.layer = ((const struct layer_record *)record)->name;
    return copy_rows(&to);
}

static void write_world(const char *path)
{
    struct copying to = {.kind = RECORD_AREA,
                         .store = store_open(path, STORE_CREATE, 0, NULL),
                         .from = fixture_source(&world_fixture)};
    REQUIRE(to.store && to.from.read(&to.from, RECORD_LAYER, copy_layer, &to, NULL));
    for (to.kind = RECORD_ROUTE; to.kind <= RECORD_CELL; to.kind++) {
        to.writer = draft_replace_table(to.store, to.kind, NULL);
        REQUIRE(copy_rows(&to));
    }
    REQUIRE(store_commit(to.store, NULL));
    store_close(to.store);
}

static void note_answer(struct trial *trial, const struct snapshot *snapshot,
                        struct location location)
{
    const struct query query = {&location, {URN_SOS}, .time = WORLD_NOW};
    struct answer answer;
    REQUIRE(routing_find(snapshot, &query, &trial->arena, &answer, NULL));
    for (size_t i = 0; i < answer.mapping_count; i++) {
        const struct mapping *mapping = &answer.mappings[i];
        trial_note(trial, "%s %s %s %s %s %zu", mapping->source_id, mapping->name, mapping->lang,
                   mapping->server ? mapping->server : "", mapping->uris.items[0],
                   mapping->uris.count);
    }
}

static void describe(struct trial *trial, const struct snapshot *snapshot)
{
    for (int step = 0; step < 12; step++) {
        note_answer(trial, snapshot, fixture_point(48.5, 14.8 + step * 0.3));
        note_answer(trial, snapshot, fixture_circle(48.12, 14.78 + step * 0.3, 1000));
    }
    const struct address_record *addresses = world_fixture.addresses.items;
    for (size_t i = 0; i < world_fixture.addresses.count; i++) {
        note_answer(trial, snapshot,
                    (struct location){LOCATION_CIVIC, .civic = addresses[i].address});
    }
    for (size_t i = 0; i < snapshot_entity_count(snapshot); i++) {
        const struct entity *entity = snapshot_entity(snapshot, i);
        CU_ASSERT_PTR_EQUAL(snapshot_find_entity(snapshot, entity->uri), entity);
        trial_note(trial, "%s %zu %zu %zu %zu", entity->domain, entity->fallback.count,
                   entity->capabilities.count, entity->languages.count, entity->media.count);
    }
    trial_note(trial, "%zu %zu", snapshot_services(snapshot).count, snapshot_cell_count(snapshot));
}

/* The second load shares its parts with the first. */
static void load_twice(struct trial *trial)
{
    struct error err = {0};
    struct store *store = store_open(trial->bytes, STORE_READ, 0, &err);
    struct source *source = store ? store_source(store, REVISION_DRAFT, &err) : NULL;
    struct snapshot *first = source ? snapshot_load(source, NULL, &err) : NULL;
    struct snapshot *second = first ? snapshot_load(source, first, &err) : NULL;
    snapshot_release(first);
    store_source_close(source);
    store_close(store);
    if (!second) {
        trial_note_error(trial, &err);
        return;
    }
    snapshot_warm(second, INT32_MAX);
    scarcity_pause();
    describe(trial, second);
    scarcity_resume();
    snapshot_release(second);
}

static void snapshot_loading(void)
{
    const char *path = unit_path("world.sqlite");
    write_world(path);
    int64_t count = sweep(load_twice, (struct piece){"the store", path, strlen(path)}, NULL);
    printf("snapshot: %lld allocations\n", (long long)count);
}

UNIT_MAIN(TEST(snapshot_loading), TEST(http_requests), TEST(lost_requests), TEST(lost_responses),
          TEST(locations), TEST(pemea_messages), TEST(voice_calls))
