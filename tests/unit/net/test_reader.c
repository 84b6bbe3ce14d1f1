#include <stdlib.h>

#include "net/server/reader.h"
#include "support/unit.h"

#define CHUNKED "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"

/* Offers the bytes `step` more at a time, each time in memory that ends where they do. */
static size_t feed_in_steps(struct reader *reader, const char *bytes, size_t size, size_t step)
{
    size_t taken = 0;
    for (size_t arrived = 0; arrived < size && reader->stage < READER_COMPLETE;) {
        arrived = size - arrived > step ? arrived + step : size;
        char *copy = malloc(arrived - taken);
        REQUIRE(copy);
        memcpy(copy, bytes + taken, arrived - taken);
        taken += reader_feed(reader, copy, arrived - taken);
        free(copy);
    }
    return taken;
}

/* Describes the outcome as "METHOD path?query [body] headers=N left=N", or as "STATUS problem". */
static void read_request(const char *bytes, size_t size, size_t step, struct buffer *outcome)
{
    struct arena arena = {0};
    struct buffer body = {0};
    struct http_request request = {.arena = &arena};
    struct reader reader;
    htparser *parser = htparser_new();
    reader_start(&reader, parser, &http_default_limits, &request, &body);
    size_t taken = feed_in_steps(&reader, bytes, size, step);
    buffer_clear(outcome);
    if (reader.stage == READER_COMPLETE) {
        buffer_printf(outcome, "%s %s?%s [%s] headers=%zu left=%zu", request.method_name,
                      request.path, request.query, request.body, request.header_count,
                      size - taken);
    } else if (reader.stage == READER_REFUSED) {
        buffer_printf(outcome, "%d %s", reader.status, reader.problem);
    }
    free(parser);
    buffer_free(&body);
    arena_free(&arena);
}

static const struct {
    const char *request;
    const char *outcome;
} cases[] = {
    {"GET / HTTP/1.1\r\n\r\n", "GET /? [] headers=0 left=0"},
    {"GET /a.b/c?d=e?f HTTP/1.1\nHost: h\nEmpty:\n\nGET", "GET /a.b/c?d=e?f [] headers=2 left=3"},
    {"GET http://[::1]:80/a?b HTTP/1.1\r\n\r\n", "GET /a?b [] headers=0 left=0"},
    {"GET http://host HTTP/1.1\r\n\r\n", "GET /? [] headers=0 left=0"},
    {"BREW /pot HTTP/1.1\r\n\r\n", "BREW /pot? [] headers=0 left=0"},
    {"POST / HTTP/1.0\r\ncontent-LENGTH:\t04 \r\n\r\nbodyrest", "[body] headers=1 left=4"},
    {"POST / HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 1\r\n\r\nx", "[x] headers=2"},
    {"POST / HTTP/1.1\r\nTransfer-Encoding: CHUNKED \r\n\r\n0\r\n\r\n", "[] headers=1 left=0"},
    {CHUNKED "2 ;a=\"b\"\r\n\r\n\r\n00000000000000000000A\r\n0123456789\r\n0;z\r\n\r\nx",
     "[\r\n0123456789] headers=1 left=1"},
    {CHUNKED "1\r\nx\r\n0\r\nAuthorization: Bearer late\r\nContent-Length: 1\r\n\r\nx",
     "[x] headers=1 left=1"},

    {"GET /\r\n", "400 the request line does not end in an HTTP version"},
    {"GET HTTP/1.1\r\n", "400 the request line is malformed"},
    {"GET /a b HTTP/1.1\r\n", "400 the request line is malformed"},
    {"get / HTTP/1.1\r\n", "400 the request line is malformed"},
    {"GET / HTTP/257\r\n", "400 the request line is malformed"},
    {"GET / HTTP/3.0\r\n", "505"},
    {"<findService/>", "400 this is not HTTP"},
    {"GET / HTTP/1.1\r\nName : value\r\n", "400 a header line"},
    {"GET / HTTP/1.1\r\nName: value\r\n folded\r\n", "400 a header line"},
    {"GET / HTTP/1.1\r\n: value\r\n", "400 a header line"},
    {"GET / HTTP/1.1\r\nName: a\rContent-Length: 1\r\n", "400 the request's head holds a control"},
    {"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", "400 Host is given twice"},
    {"POST / HTTP/1.1\r\nContent-Length: -1\r\n\r\n", "400 Content-Length is not a number"},
    {"POST / HTTP/1.1\r\nContent-Length:\r\n\r\n", "400 Content-Length is not a number"},
    {"POST / HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n", "400 the Content-Length"},
    {"POST / HTTP/1.1\r\nContent-Length: 18446744073709551617\r\n\r\n", "413"},
    {"POST / HTTP/1.1\r\nTransfer-Encoding: gzip, chunked\r\n\r\n", "501"},
    {"POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", "400 HTTP/1.0 has no"},
    {CHUNKED "ffffffffffffffff\r\n", "413"},
    {CHUNKED "10000000000000000\r\n", "413"},
    {CHUNKED "\r\n", "400 the chunked body is malformed"},
    {CHUNKED "0x1\r\n", "400 the chunked body is malformed"},
    {CHUNKED "1\r\nxy\r\n", "400 the chunked body is malformed"},
    {CHUNKED "1\nx\r\n", "400 a line of the chunked body"},
};

static void requests_read_the_same_however_they_are_cut(void)
{
    struct buffer outcome = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        size_t size = strlen(cases[i].request);
        for (size_t step = 1; step <= size; step++) {
            read_request(cases[i].request, size, step, &outcome);
            ASSERT_CONTAINS(buffer_text(&outcome), cases[i].outcome);
        }
    }
    buffer_free(&outcome);
}

static void damaged_requests_read_the_same_however_they_are_cut(void)
{
    static const char awkward[] = "\r\n\0 \t:;/?#%0f\xff";
    struct buffer damaged = {0};
    struct buffer whole = {0};
    struct buffer dribbled = {0};
    for (size_t round = 0; round < 6000; round++) {
        buffer_clear(&damaged);
        buffer_append_text(&damaged, cases[round % COUNT_OF(cases)].request);
        for (size_t wound = 0; wound <= round % 3; wound++) {
            damaged.data[(size_t)unit_random(0, (double)damaged.size)] =
                awkward[(size_t)unit_random(0, sizeof awkward - 1)];
        }
        read_request(damaged.data, damaged.size, damaged.size, &whole);
        read_request(damaged.data, damaged.size, 1, &dribbled);
        ASSERT_TEXT(buffer_text(&dribbled), buffer_text(&whole));
    }
    buffer_free(&damaged);
    buffer_free(&whole);
    buffer_free(&dribbled);
}

static void query_parameters_are_decoded_text(void)
{
    struct arena arena = {0};
    struct http_request request = {
        .arena = &arena,
        .query = "ab=1&&a=x+%C3%a4%2B=&a=2&flag&odd=%zz%4&nul=a%00b&latin=%E4",
    };
    ASSERT_TEXT(http_request_parameter(&request, "a"), "x ä+=");
    ASSERT_TEXT(http_request_parameter(&request, "flag"), "");
    ASSERT_TEXT(http_request_parameter(&request, "odd"), "%zz%4");
    ASSERT_TEXT(http_request_parameter(&request, "nul"), NULL);
    ASSERT_TEXT(http_request_parameter(&request, "latin"), NULL);
    ASSERT_TEXT(http_request_parameter(&request, "b"), NULL);
    ASSERT_TEXT(http_decode(&arena, "+43%2F1/rest", 7), "+43/1");
    arena_free(&arena);
}

static void listen_addresses(void)
{
    struct http_address address;
    REQUIRE(http_address_parse("https://[::]:8443", &address, NULL));
    CU_ASSERT(address.is_tls && !address.is_loopback && address.port == 8443);
    REQUIRE(http_address_parse("http://psp.localhost/", &address, NULL));
    CU_ASSERT(!address.is_tls && address.is_loopback && address.port == 80);

    const char *wrong[] = {"127.0.0.1:80",         "http://ecrf.example:80", "http://127.1:80",
                           "http://[::1:80",       "http://[1.2.3.4]:80",    "http://127.0.0.1:0",
                           "http://0.0.0.0:65536", "http://0.0.0.0:80/lost"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        struct error err = {0};
        CU_ASSERT_FALSE(http_address_parse(wrong[i], &address, &err));
        ASSERT_CONTAINS(err.message, wrong[i]);
    }
    CU_ASSERT(http_host_is_loopback("127.8.0.1") && http_host_is_loopback("[::1]"));
    CU_ASSERT(!http_host_is_loopback("localhost.example") && !http_host_is_loopback("0.0.0.0"));
}

UNIT_MAIN(TEST(requests_read_the_same_however_they_are_cut),
          TEST(damaged_requests_read_the_same_however_they_are_cut),
          TEST(query_parameters_are_decoded_text), TEST(listen_addresses))
