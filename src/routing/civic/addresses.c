#include "addresses.h"

#include <stdlib.h>

static bool fill(struct addresses *addresses, const struct source *source,
                 struct addresses *previous, struct error *err)
{
    addresses->alias_rows = source->digests[RECORD_ALIAS];
    addresses->index = address_index_load(source, previous ? previous->index : NULL, err);
    if (!addresses->index) {
        return false;
    }
    addresses->surveys = calloc(addresses->index->localities.count + 1, sizeof *addresses->surveys);
    return (addresses->surveys || error_memory(err)) &&
           aliases_load(&addresses->aliases, source, addresses->index, err);
}

struct addresses *addresses_load(const struct source *source, struct geography *geography,
                                 struct addresses *previous, struct error *err)
{
    if (previous && previous->geography == geography &&
        digest_equal(&previous->index->digest, &source->digests[RECORD_ADDRESS]) &&
        digest_equal(&previous->alias_rows, &source->digests[RECORD_ALIAS])) {
        previous->references++;
        return previous;
    }
    struct addresses *addresses = calloc(1, sizeof *addresses);
    if (!addresses) {
        return error_memory(err), NULL;
    }
    addresses->references = 1;
    addresses->geography = geography;
    geography->references++;
    if (!fill(addresses, source, previous, err)) {
        addresses_release(addresses);
        return NULL;
    }
    return addresses;
}

void addresses_release(struct addresses *addresses)
{
    if (!addresses || --addresses->references > 0) {
        return;
    }
    for (size_t i = 0; addresses->surveys && i < addresses->index->localities.count; i++) {
        free(addresses->surveys[i]);
    }
    free((void *)addresses->surveys);
    aliases_free(&addresses->aliases);
    address_index_release(addresses->index);
    geography_release(addresses->geography);
    free(addresses);
}
