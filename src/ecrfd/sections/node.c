#include "section.h"

static const struct key keys[] = {
    {"name", KEY_DOMAIN, .required = true, .example = "ecrf.region.example",
     .help = "The node's name, which is the source of its LoST answers."},
    {"store", KEY_PATH, .preset = "ecrf.sqlite",
     .help = "The store that ecrfctl publishes to. New revisions go live by themselves."},
    {"state", KEY_PATH, .example = "/var/lib/ecrfd/state",
     .help = "A directory for the outbox and the records of calls, which no other node may share. "
             "By default it is named state and lies beside the store."},
    {"workers", KEY_INTEGER, .min = 1, .max = 1024, .example = "2",
     .help = "The number of event loops. By default there is one for each core."},
    {"upstream", KEY_TEXT, .example = "postgresql://follower@db.region.example/ecrf",
     .help =
         "A fleet's database to follow. The node then writes its store, and makes it if need be."},
    {"upstream_poll", KEY_SECONDS, .preset = "2", .min = 0.01, .max = 3600,
     .help = "How often to ask that database, in case a notification is lost."},
    {"drain_grace", KEY_SECONDS, .preset = "0", .max = 3600,
     .help = "After SIGTERM, how long the node goes on serving while /readyz fails, so that a load "
             "balancer can take it out."},
    {"drain_timeout", KEY_SECONDS, .preset = "10", .max = 3600,
     .help = "After that, how long requests and deliveries that are under way may take."},
};

const struct section_type section_node = {
    .name = "node",
    .help = "The node as a whole.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
};
