#include "sync/sync.h"

#include <math.h>

#include "history/publishing.h"

enum {
    DEFAULT_TIMEOUT_SECONDS = 300,
    DEFAULT_MAX_MEGABYTES = 256,
};

static bool check_usage(struct cli *cli, struct error *err)
{
    static const char *const for_pulling[] = {"layer", "priority", "signer", "publish", NULL};
    static const char *const for_pushing[] = {"expires", NULL};
    static const char *const for_publishing[] = {"message", "author", NULL};
    const char *source = cli_option(cli, "source");
    bool pushes = cli_flag(cli, "push");
    if (!http_url_can_take_token(cli->arguments[0])) {
        return cli_usage(cli, err, "LoST-Sync needs an https URL; http will do only on loopback");
    }
    if (source && !lost_is_server_name(source)) {
        return cli_usage(cli, err, "--source takes this node's LoST name, such as ecrf.example");
    }
    if (!pushes && !cli_option(cli, "layer")) {
        return cli_usage(cli, err, "name the layer that takes the mappings, with --layer");
    }
    return (pushes ? cli_refuse_options(cli, for_pulling, "a sync without --push", err)
                   : cli_refuse_options(cli, for_pushing, "--push", err)) &&
           (cli_flag(cli, "publish") || cli_refuse_options(cli, for_publishing, "--publish", err));
}

static bool read_peer(struct cli *cli, struct peer *peer, struct error *err)
{
    const char *url = cli->arguments[0];
    double seconds = DEFAULT_TIMEOUT_SECONDS;
    int64_t megabytes = DEFAULT_MAX_MEGABYTES;
    bool ok = cli_number(cli, "timeout", 0.001, 3600, &seconds, err) &&
              cli_integer(cli, "max-size", 1, 4000, &megabytes, err);
    peer->url = arena_copy(&cli->arena, url, strcspn(url, "#"));
    peer->label = arena_copy(&cli->arena, url, strcspn(url, "?#"));
    peer->timeout_ms = llround(seconds * 1000);
    peer->answer_bytes = (size_t)megabytes << 20;
    return ok && (!cli->arena.failed || error_memory(err)) &&
           credentials_load(cli, &peer->credentials, err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct peer peer = {.cli = cli};
    bool ok = check_usage(cli, err) && read_peer(cli, &peer, err) &&
              (cli_flag(cli, "push") ? sync_push(&peer, err) : sync_pull(&peer, err));
    credentials_free(&peer.credentials);
    return ok;
}

static const struct command_option options[] = {
    {"layer", "NAME", "The layer that takes the mappings", 0},
    {"coverage", NULL, "Learn only the ground that the server covers, and route it to that server",
     0},
    {"priority", "N", "The layer's priority; default: below this store's own layers", 0},
    {"signer", "FILE", "Take only mappings signed by a certificate in this file; remembered", 0},
    {"publish", NULL, "Make a revision of this layer alone, if that brings no new error", 0},
    {"force", NULL, "Take far more or far less ground than before", 0},
    OPTION_MESSAGE,
    OPTION_AUTHOR,
    {"push", NULL, "Send this store's mappings to the server instead", 0},
    {"expires", "SECONDS", "How long pushed mappings hold; default: a day", 0},
    {"source", "NAME", "This node's LoST name: the source of what is pushed, and never learnt", 0},
    {"all", NULL, "Transfer every mapping, not only the changes", 0},
    CREDENTIAL_OPTIONS,
    {"timeout", "SECONDS", "How long an exchange may take; default: 300", 0},
    {"max-size", "MIB", "The largest answer to take; default: 256", 0},
    {0},
};

const struct command command_sync = {
    .name = "sync",
    .group = GROUP_LOAD,
    .arguments = "URL",
    .summary = "Replace a layer with another LoST server's mappings",
    .details =
        "Fetches the mappings by LoST-Sync (RFC 6739) and makes them a layer of the draft, with "
        "its routes. A repeat transfers only the changes, and renews the rest. An answer that is "
        "cut off, too large or malformed changes nothing. Nor does one that claims over one and a "
        "half times the ground of the last, or under two thirds, unless forced.\n\n"
        "--push sends the newest revision's mappings, or with --coverage its coverage, to a "
        "server that takes pushes, which ecrfd does not. They are signed with --key.",
    .example = "ecrfctl sync https://ecrf.west.example/lost --layer west --token-file west.token "
               "--publish\n"
               "ecrfctl sync --push https://guide.example/sync --coverage --cert node.pem "
               "--key node.key",
    .options = options,
    .json = true,
    .run = run,
};
