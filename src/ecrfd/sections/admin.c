#include "setup.h"

static const struct key keys[] = {
    {"listen", KEY_LISTEN, .is_list = true, .preset = "http://127.0.0.1:8090",
     .help = "The addresses to listen on. Any that is not loopback must be https."},
    {"tokens", KEY_PATH, .example = "admin-tokens.txt",
     .help = "The bearer tokens that are admitted; required off loopback. Once set, all but "
             "/healthz and /readyz need one, on loopback too."},
    {"hosts", KEY_TEXT, .is_list = true, .example = "console.region.example",
     .help = "Host names by which a proxy on this machine reaches the listener. Those of loopback "
             "and the node's own are always accepted."},
    {"tiles", KEY_TEXT, .example = "https://tiles.region.example/{z}/{x}/{y}.png",
     .help = "A background map for the console. Without it, the console asks no other host for "
             "anything."},
    {"tiles_credit", KEY_TEXT, .example = "Regional survey office",
     .help = "The credit that the console shows for that map."},
    {"leaflet", KEY_PATH, .preset = "/usr/share/javascript/leaflet",
     .help = "The folder that holds leaflet.js and leaflet.css."},
    TLS_KEYS,
};

const struct section_type section_admin = {
    .name = "admin",
    .help = "The listener for operators: /healthz, /readyz, /metrics, /api and the console.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
};
