#include "section.h"

static const struct key keys[] = {
    {"body_bytes", KEY_INTEGER, .preset = "1048576", .min = 1,
     .help = "The size of a request's body. Past it the answer is 413."},
    {"header_count", KEY_INTEGER, .preset = "100", .min = 1, .max = 10000,
     .help = "The number of a request's headers. Past it the answer is 431."},
    {"header_bytes", KEY_INTEGER, .preset = "32768", .min = 256,
     .help = "Their size, with the request line. Past it the answer is 431."},
    {"request_time", KEY_SECONDS, .preset = "10", .min = 0.001,
     .help = "The time to deliver a request, or to take a reply. Past it the answer is 408."},
    {"idle_time", KEY_SECONDS, .preset = "120", .min = 0.001,
     .help = "How long a connection stays open between requests."},
    {"connections", KEY_INTEGER, .preset = "10000", .min = 1,
     .help = "Open connections to all roles together; the admin listener has 256 of its own. Past "
             "it an idle one makes room, or else the answer is 503."},
    {"buffered_bytes", KEY_INTEGER, .preset = "268435456", .min = 1, .max = 1e12,
     .help = "The size of all large request bodies together. Past it the answer is 503."},
    {"stream_backlog_bytes", KEY_INTEGER, .preset = "4194304", .min = 1,
     .help = "What the client of an event stream may leave unread before it is dropped."},
    {"jobs", KEY_INTEGER, .preset = "256", .min = 1,
     .help = "Heavy queries, such as large shapes, that may wait for a thread."},
    {"anonymous_rate", KEY_NUMBER, .preset = "1000",
     .help = "Requests a second from one address without a credential, or 0 for no limit. Past it "
             "the answer is 429."},
    {"anonymous_burst", KEY_NUMBER, .preset = "10000", .min = 1,
     .help = "How many of them may come at once."},
    {"overload_lag", KEY_SECONDS, .preset = "0.25",
     .help = "While work waits longer than this for an event loop, clients without a credential "
             "get 503, so that the others are served first. 0 turns this off."},
    {"limit_loopback", KEY_FLAG, .preset = "no",
     .help = "Whether the last three keys apply to clients on loopback too."},
};

const struct section_type section_limits = {
    .name = "limits",
    .help = "What a client may ask of the node.",
    .keys = keys,
    .key_count = COUNT_OF(keys),
};
