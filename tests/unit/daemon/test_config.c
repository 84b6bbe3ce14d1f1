#include <stdio.h>
#include <stdlib.h>

#include "ecrfd/node.h"
#include "support/unit.h"

static const struct key keys[] = {
    {"text", .type = KEY_TEXT},
    {"name", .type = KEY_DOMAIN},
    {"file", .type = KEY_PATH},
    {"uri", .type = KEY_HTTPS_URL},
    {"allow", KEY_URL, .is_list = true},
    {"listen", KEY_LISTEN, .is_list = true},
    {"modes", KEY_CHOICE, .is_list = true, .choices = "IM RTT", .preset = "RTT"},
    {"reuse", KEY_FLAG, .preset = "no"},
    {"count", KEY_INTEGER, .preset = "3", .min = 1, .max = 9},
    {"expires", KEY_SECONDS, .preset = "60"},
};
static const struct key required_key = {"auth", KEY_TEXT, .required = true, .example = "token"};
static const struct key server_key = {"ecrf.example", .type = KEY_URL};

static const struct section_type plain = {"plain", .keys = keys, .key_count = COUNT_OF(keys)};
static const struct section_type strict = {"strict", .keys = &required_key, .key_count = 1};
static const struct section_type servers = {"servers", .free_key = &server_key,
                                            .free_keys_are_domains = true};
static const struct section_type *const types[] = {&plain, &strict, &servers};

static struct error err;

static const char *write_file(const char *bytes, size_t size)
{
    const char *path = unit_path("test.conf");
    FILE *file = fopen(path, "wb");
    REQUIRE(file);
    REQUIRE(fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
    return path;
}

static struct config *try_load(const char *text)
{
    return config_load(write_file(text, strlen(text)), types, COUNT_OF(types), &err);
}

static struct config *load(const char *text)
{
    struct config *config = try_load(text);
    ASSERT_TEXT(config ? NULL : err.message, NULL);
    REQUIRE(config);
    return config;
}

static void values_are_read_by_type(void)
{
    struct config *config =
        load("[plain]\n"
             "text = a;b#c d\n"
             "name = ECRF.Example\n"
             "allow = https://a.example/x,y, http://b.example/,https://c.example\n"
             "modes = im,rtt\n"
             "reuse = On\n"
             "count = 9\n"
             "expires = 0.25\n");
    const struct section *section = config_section(config, "plain");
    ASSERT_TEXT(section_text(section, "text"), "a;b#c d");
    ASSERT_TEXT(section_text(section, "name"), "ecrf.example");
    struct text_list allow = section_list(section, "allow");
    REQUIRE(allow.count == 3);
    ASSERT_TEXT(allow.items[0], "https://a.example/x,y");
    ASSERT_TEXT(allow.items[2], "https://c.example");
    struct text_list modes = section_list(section, "modes");
    REQUIRE(modes.count == 2);
    ASSERT_TEXT(modes.items[0], "IM");
    CU_ASSERT(section_flag(section, "reuse"));
    ASSERT_INT(section_integer(section, "count"), 9);
    ASSERT_INT(section_ms(section, "expires"), 250);
    config_free(config);
}

static void presets_fill_in(void)
{
    struct config *config = load("[servers]");
    const struct section *section = section_sibling(config_section(config, "servers"), "plain");
    CU_ASSERT(section_exists(config_section(config, "servers")));
    CU_ASSERT(!section_exists(section));
    CU_ASSERT(!section_sets(section, "expires"));
    ASSERT_INT(section_ms(section, "expires"), 60000);
    ASSERT_INT(section_list(section, "modes").count, 1);
    ASSERT_TEXT(section_text(section, "file"), NULL);
    config_free(config);

    config = load("[plain]\nmodes =\nfile = ; none\nexpires = 0.0001");
    section = config_section(config, "plain");
    ASSERT_INT(section_list(section, "modes").count, 0);
    ASSERT_TEXT(section_text(section, "file"), NULL);
    ASSERT_INT(section_ms(section, "expires"), 1);
    config_free(config);
}

static void files_as_people_save_them_read_alike(void)
{
    static const char *const files[] = {
        "[plain]\ntext=x\nfile=my node.pem",
        "\xEF\xBB\xBF[plain]\r\ntext = x\r\n\r\nfile = my node.pem\r\n",
        "[plain]\ntext\xC2\xA0=\xC2\xA0x\nfile = my node.pem",
        "[plain]\rtext = x\rfile = my node.pem\r",
        "  [ Plain ] ; here\n\tTEXT\t=\tx  \n    file: my node.pem\n",
        "# Gr\xFC\xDF Gott\n[plain]\ntext = x ; so\nfile = \"my node.pem\" # so\n",
        "[plain]\ntext = 'x'\n[servers]\n[plain]\nfile = my node.pem\n",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct config *config = load(files[i]);
        const struct section *section = config_section(config, "plain");
        ASSERT_TEXT(section_text(section, "text"), "x");
        ASSERT_TEXT(section_text(section, "file"), unit_path("my node.pem"));
        config_free(config);
    }
}

static void utf16_is_read(void)
{
    static const uint16_t file[] = u"\uFEFF[plain]\r\ntext = K\u00E4rnten";
    const char *path = write_file((const char *)file, sizeof file - sizeof *file);
    struct config *config = config_load(path, types, COUNT_OF(types), &err);
    REQUIRE(config);
    ASSERT_TEXT(section_text(config_section(config, "plain"), "text"), "K\u00E4rnten");
    config_free(config);
}

static void free_keys_keep_their_order(void)
{
    struct config *config = load(
        "[servers]\n"
        "Z.a-name-that-is-longer-than-the-fifty-bytes-that-inih-keeps.example = http://z.example/\n"
        "a.example = https://a.example/lost\n");
    const struct section *section = config_section(config, "servers");
    struct text_list names = section_free_keys(section);
    REQUIRE(names.count == 2);
    ASSERT_TEXT(names.items[0],
                "z.a-name-that-is-longer-than-the-fifty-bytes-that-inih-keeps.example");
    ASSERT_TEXT(section_text(section, names.items[1]), "https://a.example/lost");
    config_free(config);
}

static void mistakes_name_their_line(void)
{
    static const char *const cases[][2] = {
        {"[plain]\n\nexpirse = 1",
         "conf:3: unknown key \"expirse\" in [plain]; did you mean expires?"},
        {"[strict]\nwhatsoever = 1",
         "conf:2: unknown key \"whatsoever\" in [strict]; there are auth"},
        {"[plain]\r\n[servrs]\r\n", "conf:2: unknown section [servrs]; did you mean servers?"},
        {"[plain]\nauth = x", "unknown key \"auth\" in [plain] (it is a key of [strict]);"},
        {"[]", "conf:1: unknown section []"},
        {"text = x", "conf:1: \"text\" comes before the first [section]"},
        {"[plain]\n[servers]\nwords alone", "conf:3: expected [section] or key = value"},
        {"[plain\n", "conf:1: a heading is"},
        {"[plain] text = x", "conf:1: a heading is"},
        {"[plain]\n= x", "conf:2: unknown key"},
        {"[plain]\ntext = x\ntext = y", "conf:3: [plain] text is already set on line 2"},
        {"[plain]\nallow = http://a.example\n  http://b.example", "conf:3: a URL without a key"},
        {"\n[strict]\n", "conf:2: [strict] auth: it is missing; for example: token"},
        {"[strict]\nauth =", "conf:2: [strict] auth: it needs a value"},
        {"[plain]\ncount =", "conf:2: [plain] count: it needs a value"},
        {"[plain]\ncount = 10", "\"10\" is not a whole number from 1 to 9"},
        {"[plain]\ncount = 0", "\"0\" is not a whole number"},
        {"[plain]\ncount = 1.5", "\"1.5\" is not a whole number"},
        {"[plain]\nexpires = 10m", "\"10m\" is not a number of seconds"},
        {"[plain]\nexpires = -1", "is not a number of seconds"},
        {"[plain]\nexpires = nan", "is not a number of seconds"},
        {"[plain]\nreuse = maybe", "is neither yes nor no"},
        {"[plain]\nmodes = IM fax", "\"fax\" is not one of: IM RTT"},
        {"[plain]\nname = localhost", "is not a domain name with a dot"},
        {"[plain]\nname = a b.example", "is not a domain name"},
        {"[plain]\nuri = http://a.example/", "must begin with https://"},
        {"[plain]\nlisten = 8080", "conf:2: [plain] listen: "},
        {"[plain]\ntext = \xFC", "is not UTF-8"},
        {"[servers]\nchild = https://a.example/", "conf:2: \"child\" is not a domain name"},
        {"[servers]\na.example =", "conf:2: [servers] a.example: it needs a value"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct config *config = try_load(cases[i][0]);
        ASSERT_CONTAINS(config ? cases[i][0] : err.message, cases[i][1]);
        config_free(config);
    }
    static const char with_nul[] = "[plain]\n\0text = x";
    CU_ASSERT(!config_load(write_file(with_nul, sizeof with_nul - 1), types, 1, &err));
    ASSERT_CONTAINS(err.message, "is not a text file");
}

static void a_line_is_whole_or_refused(void)
{
    const int longest = 65536 - (int)strlen("text=");
    struct arena arena = {0};
    struct config *config = load(arena_printf(&arena, "[plain]\ntext=%0*d\r\n", longest, 7));
    const char *text = section_text(config_section(config, "plain"), "text");
    ASSERT_INT(strlen(text), longest);
    ASSERT_TEXT(text + longest - 2, "07");
    config_free(config);

    CU_ASSERT(!try_load(arena_printf(&arena, "[plain]\ntext=%0*d\n", longest + 1, 7)));
    ASSERT_CONTAINS(err.message, "conf:2: the line is longer than 65536 bytes");
    arena_free(&arena);
}

static void real_keys_are_described_and_their_examples_read(void)
{
    struct config *config = config_load(write_file("", 0), section_types, section_type_count, &err);
    REQUIRE(config);
    for (size_t i = 0; i < section_type_count; i++) {
        CU_ASSERT(!text_is_empty(section_types[i]->help));
        for (size_t k = 0; k < section_types[i]->key_count; k++) {
            const struct key *key = &section_types[i]->keys[k];
            struct value value = {.name = key->name, .key = key};
            bool described = key->help && (key->preset || key->example);
            ASSERT_TEXT(described ? NULL : key->name, NULL);
            bool reads = !key->example || value_read(&value, key->example, config, &err);
            ASSERT_TEXT(reads ? NULL : err.message, NULL);
        }
    }
    config_free(config);
}

static void preset_limits_are_the_servers_own(void)
{
    struct config *config = config_load(write_file("", 0), section_types, section_type_count, &err);
    REQUIRE(config);
    struct http_limits limits = setup_limits(config);
    ASSERT_INT(limits.body_bytes, http_default_limits.body_bytes);
    ASSERT_INT(limits.header_count, http_default_limits.header_count);
    ASSERT_INT(limits.header_bytes, http_default_limits.header_bytes);
    ASSERT_INT(limits.request_ms, http_default_limits.request_ms);
    ASSERT_INT(limits.idle_ms, http_default_limits.idle_ms);
    ASSERT_INT(limits.connections, http_default_limits.connections);
    ASSERT_INT(limits.buffered_bytes, http_default_limits.buffered_bytes);
    ASSERT_INT(limits.stream_backlog_bytes, http_default_limits.stream_backlog_bytes);
    config_free(config);
}

UNIT_MAIN(TEST(values_are_read_by_type), TEST(presets_fill_in),
          TEST(files_as_people_save_them_read_alike), TEST(utf16_is_read),
          TEST(free_keys_keep_their_order), TEST(mistakes_name_their_line),
          TEST(a_line_is_whole_or_refused), TEST(real_keys_are_described_and_their_examples_read),
          TEST(preset_limits_are_the_servers_own))
