/* LoST-Sync: a peer's answer, with and without a signer; its answer to a push; and its request. */
#include "sync/sync.h"

#include "ecrf/base/uri.h"
#include "ecrf/lost/sync/offer.h"
#include "target.h"
#include "world.h"

#define SIGNED_URI "sip:signed@psap.example"

/* Its key signed one mapping, which is among the seeds, and was then thrown away. */
static const char signer[] = "-----BEGIN CERTIFICATE-----\n"
                             "MIIBbzCCARWgAwIBAgIUPxbY9UkdmsklKREf+JVDEw6fG1EwCgYIKoZIzj0EAwIw\n"
                             "DDEKMAgGA1UEAwwBczAgFw0yNjEyMjQxMTAwMTRaGA8yMDUxMDgxNTExMDAxNFow\n"
                             "DDEKMAgGA1UEAwwBczBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IABFNhXl+Kkm6L\n"
                             "yFNWKtHEhd01lwpj4OisE07tPs7JB4IFI7TajcZaopHqR10LbsSh9chf2yYPA9D0\n"
                             "Fqmh/OFSEZqjUzBRMB0GA1UdDgQWBBRYDyUZjhyDmTDYrhm19WtynXa5UjAfBgNV\n"
                             "HSMEGDAWgBRYDyUZjhyDmTDYrhm19WtynXa5UjAPBgNVHRMBAf8EBTADAQH/MAoG\n"
                             "CCqGSM49BAMCA0gAMEUCIGhXvpilPEp5buqPUEeB/EO7ZLw/kNbG2Yc1E4DleJOH\n"
                             "AiEAu+AQfdzS1/xpwHgqQqpzchiFzhbQ6x6l0iETHDEFr78=\n"
                             "-----END CERTIFICATE-----\n";

static bool note_mapping(const struct sync_mapping *mapping, void *context, struct error *err)
{
    struct trial *trial = context;
    struct peer_mapping drawn = {0};
    struct text_list uris;
    if (!text_split(&trial->arena, mapping->route.uris, &uris)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < uris.count; i++) {
        PROMISE(uri_is_valid(uris.items[i]));
    }
    PROMISE(lost_is_server_name(mapping->origin.source));
    PROMISE(mapping->is_deletion || (uris.count > 0) != (mapping->route.server != NULL));
    if (mapping->polygon_count > 0 && !peer_mapping_draw(mapping, &trial->arena, &drawn, err)) {
        return false;
    }
    PROMISE(drawn.area.square_metres >= 0);
    trial_note(trial, "%s %zu", mapping->origin.source_id, drawn.area.wkb_size);
    return true;
}

static bool hold_to_signature(const struct sync_mapping *mapping, void *context, struct error *err)
{
    (void)err;
    PROMISE(mapping->is_deletion
                ? !mapping->is_verified
                : text_equal(mapping->route.uris, SIGNED_URI) && mapping->polygon_count == 1 &&
                      mapping->polygons->rings->points->lat == 48);
    trial_note(context, "accepted %s", mapping->origin.source_id);
    return true;
}

static void read_as_answer(struct trial *trial)
{
    struct error err = {0};
    struct sync_reader reader = {&trial->arena, .visit = note_mapping, .context = trial};
    if (!sync_read_mappings(&reader, trial->bytes, trial->size, &err)) {
        trial_note_error(trial, &err);
    }
    reader.visit = hold_to_signature;
    reader.signers = sync_keys_of_certificates(signer, &err);
    PROMISE(reader.signers);
    if (!sync_read_mappings(&reader, trial->bytes, trial->size, &err)) {
        trial_note_error(trial, &err);
    }
    sync_keys_free(reader.signers);
    size_t not_deleted;
    if (!sync_read_push_response(trial->bytes, trial->size, &not_deleted, &err)) {
        trial_note_error(trial, &err);
    }
}

static bool is_nobody(const char *source, void *context)
{
    (void)source;
    (void)context;
    return false;
}

static void read_as_request(struct trial *trial)
{
    const struct xml_node *root = xml_parse(&trial->arena, trial->bytes, trial->size, NULL);
    if (!xml_is(root, SYNC_NS, "getMappingsRequest")) {
        return;
    }
    const struct sync_terms terms = {
        world(), WORLD_NAME, WORLD_NOW, 3600, .is_coverage = trial->size % 2, .is_peer = is_nobody};
    struct error err = {0};
    struct buffer out = {0};
    struct sync_offer *offer = sync_offer_new(&terms, root, &err);
    buffer_append_text(&out, SYNC_RESPONSE_START);
    bool ok = offer != NULL;
    while (ok && sync_offer_progress(offer)->stage != SYNC_DONE) {
        ok = sync_offer_step(offer, &out, &err);
    }
    if (!ok || !sync_offer_append_summary(offer, &out, &err)) {
        trial_note_error(trial, &err);
    }
    buffer_append_text(&out, SYNC_RESPONSE_END);
    trial_note_xml(trial, &out);
    sync_offer_free(offer);
}

static void run(struct trial *trial)
{
    read_as_answer(trial);
    read_as_request(trial);
}

const struct target sync_target = {"sync", "xml", run};
