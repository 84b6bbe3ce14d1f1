/* Text, time, URIs, URNs and digests. */
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/digest.h"
#include "ecrf/base/text.h"
#include "ecrf/base/uri.h"
#include "ecrf/base/urn.h"
#include "support/unit.h"

static struct arena arena;

static void numbers_are_whole_and_finite(void)
{
    double number;
    CU_ASSERT(text_to_double(" -1.5e2\n", &number) && number == -150);
    static const char *const bad[] = {"",      " ",   "1,5", "nan", "inf",  "0x10",
                                      "1e999", "1 2", "-",   ".",   "1.2.3"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        CU_ASSERT_FALSE(text_to_double(bad[i], &number));
    }
    int64_t integer;
    CU_ASSERT_FALSE(text_to_integer("9223372036854775808", &integer));
    char digits[INTEGER_TEXT_SIZE];
    text_from_integer(INT64_MIN, digits);
    ASSERT_TEXT(digits, "-9223372036854775808");
}

static void decimals_are_read_exactly_as_strtod_reads_them(void)
{
    for (int i = 0; i < 20000; i++) {
        const char *text = arena_printf(&arena, "%.*f", i % 18, unit_random(-200, 200));
        double number;
        CU_ASSERT(text_to_double(text, &number) && number == strtod(text, NULL));
    }
}

static void words_are_split_at_any_space(void)
{
    struct text_list words;
    REQUIRE(text_split(&arena, " a\tbc\n d ", &words) && words.count == 3);
    ASSERT_TEXT(words.items[1], "bc");
    ASSERT_TEXT(words.items[2], "d");
}

static const char *nearest(const char *wanted)
{
    struct suggestion suggestion = {.wanted = wanted};
    suggestion_offer(&suggestion, "listen");
    suggestion_offer(&suggestion, "token");
    suggestion_offer(&suggestion, "tokens");
    return suggestion.best;
}

static void only_a_near_word_is_suggested(void)
{
    ASSERT_TEXT(nearest("lisetn"), "listen");
    ASSERT_TEXT(nearest("TOKENS"), "tokens");
    ASSERT_TEXT(nearest("workers"), NULL);
}

static void a_long_error_is_cut_between_characters(void)
{
    struct error err;
    error_format(&err, ERROR_INVALID, "%*s\xc3\xa4", (int)sizeof err.message - 2, "");
    ASSERT_INT(strlen(err.message), sizeof err.message - 2);
    error_format(&err, ERROR_LIMIT, "cause");
    error_format_prefix(&err, "row %d", 3);
    ASSERT_TEXT(err.message, "row 3: cause");
    ASSERT_INT(err.kind, ERROR_LIMIT);
}

static void times_are_read_with_their_offset(void)
{
    int64_t time;
    bool zoned;
    REQUIRE(time_parse("2030-01-31T12:00:00.75+01:30", &time, &zoned) && zoned);
    ASSERT_TEXT(time_format(time).text, "2030-01-31T10:30:00Z");
    ASSERT_TEXT(time_format_ms(1000 * time + 7).text, "2030-01-31T10:30:00.007Z");
    CU_ASSERT(time_parse("1970-01-01T00:00:01", &time, &zoned) && !zoned && time == 1);
    CU_ASSERT_FALSE(time_parse("2030-02-30T00:00:00Z", &time, NULL));
    CU_ASSERT_FALSE(time_parse("2030-02-03T25:00:00Z", &time, NULL));
    CU_ASSERT_FALSE(time_parse("2030-02-03", &time, NULL));
    ASSERT_TEXT(time_format(TIME_NEVER).text, "9999-12-31T23:59:59Z");
}

static void equal_addresses_share_a_canonical_form(void)
{
    ASSERT_TEXT(uri_canonical(&arena, " HTTPS://PIM.Example:443/Pe%2Fmea/ "),
                "https://pim.example/Pe%2Fmea");
    ASSERT_TEXT(uri_canonical(&arena, "https://[::1]:8443?a=%20"), "https://[::1]:8443?a=%20");
    ASSERT_TEXT(uri_canonical(&arena, "HTTP://10.0.0.10:80/a:0"), "http://10.0.0.10/a:0");
    CU_ASSERT_FALSE(uri_equal("https://a.example/x", "https://a.example/X"));
    CU_ASSERT_FALSE(uri_equal("https://a.example/x", "http://a.example/x"));
    static const char *const bad[] = {"https://",         "https://u@a.example/", "sip:a@b",
                                      "https://a:70000/", "https://a b/",         "https:/a",
                                      "https://a:0/",     "http://[::1]:00"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        CU_ASSERT_FALSE(uri_parse(&arena, bad[i], &(struct uri){0}, NULL));
    }
}

static void uris_of_any_scheme_are_checked_and_encoded(void)
{
    CU_ASSERT(uri_is_valid("sip:sos@[::1]:5060;transport=tcp") && uri_is_valid("tel:+43-1"));
    CU_ASSERT(!uri_is_valid("sip:") && !uri_is_valid("sip:a%2") && !uri_is_valid("sip:<a>"));
    struct buffer out = {0};
    uri_append_encoded(&out, "K\xc3\xa4rnten 1/2");
    ASSERT_TEXT(out.data, "K%C3%A4rnten%201%2F2");
    buffer_free(&out);
}

static void service_urns_have_test_forms(void)
{
    struct urn urn, real;
    REQUIRE(urn_parse(" URN:Service:SOS.Police.Test ", &urn) && urn_is_test(&urn, &real));
    ASSERT_TEXT(real.text, "urn:service:sos.police");
    CU_ASSERT(urn_is_within(real.text, URN_SOS) && !urn_is_within("urn:service:sosa", URN_SOS));
    CU_ASSERT(!urn_is_test(&real, NULL));
    REQUIRE(urn_parse("urn:emergency:service:test.sos", &urn) && urn_is_test(&urn, &urn));
    ASSERT_TEXT(urn.text, "urn:emergency:service:sos");
    static const char *const bad[] = {"",
                                      "sos",
                                      "urn:service",
                                      "urn:service:",
                                      "urn:service:sos.",
                                      "urn:service:a b",
                                      "urn:service:a.b:c",
                                      "urn:service:-a"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        CU_ASSERT_FALSE(urn_parse(bad[i], &urn));
    }
}

static void digests_are_sha256(void)
{
    char hex[DIGEST_HEX_SIZE];
    struct digest digest = digest_of("abc", 3);
    struct digest decoded;
    hex_encode(&digest, sizeof digest, hex);
    ASSERT_TEXT(hex, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    CU_ASSERT(hex_decode(hex, &decoded, sizeof decoded) && digest_equal(&digest, &decoded));
    CU_ASSERT_FALSE(hex_decode("0g", &decoded, 1));
}

UNIT_MAIN(TEST(numbers_are_whole_and_finite), TEST(decimals_are_read_exactly_as_strtod_reads_them),
          TEST(words_are_split_at_any_space), TEST(only_a_near_word_is_suggested),
          TEST(a_long_error_is_cut_between_characters), TEST(times_are_read_with_their_offset),
          TEST(equal_addresses_share_a_canonical_form),
          TEST(uris_of_any_scheme_are_checked_and_encoded), TEST(service_urns_have_test_forms),
          TEST(digests_are_sha256))
