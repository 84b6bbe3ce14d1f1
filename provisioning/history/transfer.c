#include "history/transfer.h"

#include <stdlib.h>

bool transfer_address(struct cli *cli, const char **address, struct error *err)
{
    *address = cli->argument_count ? cli->arguments[0] : getenv("ECRF_FLEET");
    return !text_is_empty(*address) ||
           cli_usage(cli, err, "%s needs the database's URL", cli->command->name);
}

json_t *transfer_json(const struct transfer *transfer)
{
    return json_pack("{so? sI sI sI sI sI sI so?}", "database", json_string(transfer->database),
                     "previous", (json_int_t)transfer->before, "revision",
                     (json_int_t)transfer->after, "fleet", (json_int_t)transfer->fleet,
                     "geometries", (json_int_t)transfer->geometries, "bytes",
                     (json_int_t)transfer->bytes, "withdrawn", (json_int_t)transfer->withdrawn,
                     "backup", transfer->withdrawn ? json_string(transfer->backup) : NULL);
}

void transfer_print_amount(const struct transfer *transfer)
{
    print(" (%s, %s).\n", counted(transfer->geometries, "geometry", "geometries").text,
          counted((transfer->bytes + 999) / 1000, "kB", "kB").text);
}
