#include "record/revision.h"

#include "history/publishing.h"

const struct snapshot *revision_snapshot(struct cli *cli, int64_t revision, bool with_addresses,
                                         const struct snapshot *previous, struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    struct source *source = store ? store_source(store, revision, err) : NULL;
    if (!source) {
        return NULL;
    }
    struct abridged abridged = source_abridged(source, with_addresses);
    const struct snapshot *snapshot = snapshot_load(&abridged.source, previous, err);
    store_source_close(source);
    return snapshot;
}
