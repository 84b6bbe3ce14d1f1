#include <stdio.h>

#include "ecrf/net/auth.h"
#include "ecrf/net/http_client.h"
#include "support/unit.h"

/* The SHA-256 of "abc", and of nothing. */
#define ABC "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
#define ABC_UPPER "BA7816BF8F01CFEA414140DE5DAE2223B00361A396177A9CB410FF61F20015AD"
#define NOTHING "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

static const char *file_of_bytes(const char *bytes, size_t size)
{
    const char *path = unit_path("tokens");
    FILE *file = fopen(path, "wb");
    REQUIRE(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
    return path;
}

static const char *file_of(const char *text)
{
    return file_of_bytes(text, strlen(text));
}

static void check_holder(const char *path, const char *token, const char *name)
{
    struct arena arena = {0};
    struct tokens *tokens = tokens_load(path, NULL);
    REQUIRE(tokens);
    ASSERT_TEXT(tokens_find(tokens, token, &arena), name);
    tokens_free(tokens);
    arena_free(&arena);
}

static void tokens_files_as_people_save_them(void)
{
    check_holder(file_of("psap " ABC), "abc", "psap");
    check_holder(file_of("\xEF\xBB\xBFpsap\t" ABC_UPPER " \r\n\r\n"), "abc", "psap");
    check_holder(file_of("# caf\xE9\r; old " ABC "\r  Zürich Süd  " ABC " ; new\r"), "abc",
                 "Zürich Süd");
    check_holder(file_of("a#1 " ABC "\na#1 " ABC "\n"), "abc", "a#1");

    char utf16[200] = "\xFF\xFE";
    const char *line = "psap " ABC "\r\n";
    for (size_t i = 0; line[i]; i++) {
        utf16[2 + 2 * i] = line[i];
    }
    check_holder(file_of_bytes(utf16, 2 + 2 * strlen(line)), "abc", "psap");
}

static void only_the_token_itself_matches(void)
{
    check_holder(file_of("psap " ABC), "ABC", NULL);
    check_holder(file_of("psap " ABC), ABC, NULL);
    check_holder(file_of("psap " NOTHING), "", NULL);
    check_holder(file_of(""), "abc", NULL);
}

static void check_refused(const char *text, const char *cause)
{
    struct error err = {0};
    CU_ASSERT_PTR_NULL(tokens_load(file_of(text), &err));
    ASSERT_CONTAINS(err.message, cause);
    CU_ASSERT_PTR_NULL(strstr(err.message, "secret"));
}

static void faults_are_named_by_line_and_not_quoted(void)
{
    check_refused("# first\r\n\r\npsap secret\r\n", "tokens:3: expected a name");
    check_refused(ABC "\n", "tokens:1: expected a name");
    check_refused("psap " ABC "0\n", "tokens:1: expected a name");
    check_refused("a " ABC "\nb " ABC, "tokens:2: line 1 gives the same token another name");
    check_refused("Z\xFCrich " ABC, "tokens:1: the name is not UTF-8");
    check_refused("\xFF\xFEx", "damaged UTF-16");
}

static void a_clients_file_holds_one_token(void)
{
    struct arena arena = {0};
    struct error err = {0};
    ASSERT_TEXT(token_read_file(&arena, file_of("\xEF\xBB\xBF a-b_c= \r\n\r\n"), NULL), "a-b_c=");
    ASSERT_TEXT(token_read_file(&arena, file_of("\n"), NULL), NULL);
    ASSERT_TEXT(token_read_file(&arena, file_of("psap " ABC), &err), NULL);
    ASSERT_CONTAINS(err.message, "must hold one token");
    arena_free(&arena);
}

static void tokens_are_sent_in_the_clear_only_to_loopback(void)
{
    CU_ASSERT(http_url_can_take_token("https://ecrf.example/lost"));
    CU_ASSERT(http_url_can_take_token("http://[::1]:8080/lost"));
    CU_ASSERT_FALSE(http_url_can_take_token("http://ecrf.example/lost"));
}

static void modes_are_words(void)
{
    unsigned modes;
    struct error err = {0};
    REQUIRE(auth_modes_parse(" Entity\ttoken ", &modes, NULL));
    ASSERT_INT(modes, AUTH_ENTITY | AUTH_TOKEN);
    CU_ASSERT_FALSE(auth_modes_parse("", &modes, NULL));
    CU_ASSERT_FALSE(auth_modes_parse("token none", &modes, &err));
    ASSERT_CONTAINS(err.message, "\"none\" is no auth mode");
}

static int allowed_of(int count, struct rate_limiter *limiter, const uint8_t *address,
                      double second)
{
    int allowed = 0;
    for (int i = 0; i < count; i++) {
        allowed += rate_limiter_allow(limiter, address, (int64_t)(second * 1e6));
    }
    return allowed;
}

static void an_address_gets_its_burst_and_then_its_rate(void)
{
    struct rate_limiter *limiter = rate_limiter_new(3, 10, NULL);
    REQUIRE(limiter);
    uint8_t ipv4[16] = {[10] = 0xff, 0xff, 192, 0, 2, 1};
    ASSERT_INT(allowed_of(99, limiter, ipv4, 100), 10);
    ASSERT_INT(allowed_of(99, limiter, ipv4, 102), 6);
    ASSERT_INT(allowed_of(99, limiter, ipv4, 900), 10);
    ipv4[15]++;
    ASSERT_INT(allowed_of(99, limiter, ipv4, 900), 10);

    uint8_t ipv6[16] = {0x20, 0x01, 0x0d, 0xb8};
    ASSERT_INT(allowed_of(99, limiter, ipv6, 1000), 10);
    ipv6[8]++;
    ASSERT_INT(allowed_of(99, limiter, ipv6, 1000), 0);
    ipv6[7]++;
    ASSERT_INT(allowed_of(99, limiter, ipv6, 1000), 10);
    rate_limiter_free(limiter);
}

static void a_thousand_heavy_senders_leave_others_alone(void)
{
    struct rate_limiter *limiter = rate_limiter_new(1, 5, NULL);
    REQUIRE(limiter);
    int bystanders_served = 0;
    for (int i = 0; i < 2000; i++) {
        uint8_t address[16] = {[10] = 0xff, 0xff, 10, 0, (uint8_t)(i >> 8), (uint8_t)i};
        bool is_heavy = i < 1000;
        int allowed = allowed_of(is_heavy ? 10 : 1, limiter, address, 100);
        bystanders_served += is_heavy ? 0 : allowed;
    }
    CU_ASSERT(bystanders_served >= 990);
    rate_limiter_free(limiter);
}

UNIT_MAIN(TEST(tokens_files_as_people_save_them), TEST(only_the_token_itself_matches),
          TEST(faults_are_named_by_line_and_not_quoted), TEST(a_clients_file_holds_one_token),
          TEST(tokens_are_sent_in_the_clear_only_to_loopback), TEST(modes_are_words),
          TEST(an_address_gets_its_burst_and_then_its_rate),
          TEST(a_thousand_heavy_senders_leave_others_alone))
