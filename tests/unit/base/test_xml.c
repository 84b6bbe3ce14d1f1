#include "ecrf/base/xml.h"
#include "support/unit.h"

static struct arena arena;
static struct error err;

static struct xml_node *parse(const char *text)
{
    return xml_parse(&arena, text, strlen(text), &err);
}

static const char *written(const struct xml_node *node)
{
    struct buffer out = {0};
    xml_append_node(&out, node);
    const char *text = arena_text(&arena, buffer_text(&out));
    buffer_free(&out);
    return text;
}

static const char *repeated(const char *before, const char *format_start, const char *format_end,
                            int count, const char *after)
{
    struct buffer out = {0};
    buffer_append_text(&out, before);
    for (int i = 0; i < count; i++) {
        buffer_printf(&out, "%s%d%s", format_start, i, format_end);
    }
    buffer_append_text(&out, after);
    const char *text = arena_text(&arena, buffer_text(&out));
    buffer_free(&out);
    return text;
}

static void names_are_matched_by_namespace_not_prefix(void)
{
    struct xml_node *root = parse("\n<?xml version='1.0'?><a xmlns='urn:a' xmlns:p='urn:b' "
                                  "k='1 &amp; 2' p:k='3'><b/><p:b> x<!--c-->&lt;y </p:b></a>");
    REQUIRE(xml_is(root, "urn:a", "a"));
    ASSERT_TEXT(xml_attribute(root, "", "k"), "1 & 2");
    ASSERT_TEXT(xml_attribute(root, "urn:b", "k"), "3");
    ASSERT_TEXT(xml_text(&arena, xml_child(root, "urn:b", "b")), "x<y");
    CU_ASSERT_PTR_NULL(xml_child(root, "urn:c", "b"));
}

static void a_document_is_written_as_it_was_read(void)
{
    const char *text = XML_DECLARATION "<?top?><a xmlns=\"urn:a\" k='&#10;\"'>\n\t<!-- c -->"
                                       "<b xmlns=\"\">&#13;\xc3\xa4&amp;</b><?pi data?><c/></a>";
    struct xml_node *root = parse(text);
    REQUIRE(root);
    ASSERT_TEXT(written(root->parent), text);
    ASSERT_TEXT(xml_text(&arena, parse("<a><![CDATA[<\r\n>\r&]]></a>")), "<\n>\n&");
}

static void an_element_takes_its_namespaces_along(void)
{
    struct xml_node *root =
        parse("<p:a xmlns:p='urn:1' xmlns:q='urn:2'><p:b xmlns:q='urn:3'/></p:a>");
    REQUIRE(root);
    struct xml_node *added = xml_add_element(&arena, root->first_child, "c", "<");
    REQUIRE(added && xml_set_attribute(&arena, added, "k", "1"));
    REQUIRE(xml_set_attribute(&arena, added, "k", "2"));
    ASSERT_TEXT(written(root->first_child), "<p:b xmlns:q=\"urn:3\" xmlns:p=\"urn:1\" xmlns=\"\">"
                                            "<p:c k=\"2\">&lt;</p:c></p:b>");
}

static const char *text_of_utf16(const char *latin1, bool big_endian, bool mark)
{
    struct buffer bytes = {0};
    buffer_append(&bytes, big_endian ? "\xfe\xff" : "\xff\xfe", mark ? 2 : 0);
    for (; *latin1; latin1++) {
        char unit[2] = {0};
        unit[big_endian] = *latin1;
        buffer_append(&bytes, unit, 2);
    }
    struct xml_node *root = xml_parse(&arena, bytes.data, bytes.size, &err);
    buffer_free(&bytes);
    return root ? xml_text(&arena, xml_child(root, NULL, "last")) : err.message;
}

static void every_declared_encoding_gives_utf8(void)
{
    const char *declared = "<?xml version='1.0' encoding='UTF-16'?><a><last>\xe4</last></a>";
    const char *large = repeated("<?xml version='1.0' encoding='UTF-16'?><a>", "<b>\xe4", "</b>",
                                 5000, "<last>\xe4</last></a>");
    for (int big_endian = 0; big_endian < 2; big_endian++) {
        ASSERT_TEXT(text_of_utf16(declared, big_endian, true), "\xc3\xa4");
        ASSERT_TEXT(text_of_utf16(declared, big_endian, false), "\xc3\xa4");
        ASSERT_TEXT(text_of_utf16(large, big_endian, true), "\xc3\xa4");
        ASSERT_TEXT(text_of_utf16("<a><last>\xe4</last></a>", big_endian, true), "\xc3\xa4");
    }
    ASSERT_TEXT(xml_text(&arena, parse("<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe4</a>")),
                "\xc3\xa4");
    ASSERT_TEXT(xml_text(&arena, parse("\xef\xbb\xbf<a>\xc3\xa4</a>")), "\xc3\xa4");
}

static void bad_documents_are_refused_with_the_cause(void)
{
    static const char *const cases[][2] = {
        {" \n", "empty"},
        {"<", "no complete element"},
        {"hello", "not well-formed"},
        {"<a><b>", "ends before"},
        {"<a>\n</b>", "line 2"},
        {"<a/><b/>", "Extra content"},
        {"<p:a/>", "prefix p"},
        {"<a>&x;</a>", "'x' not defined"},
        {"<a>\xe4xyz</a>", "UTF-8"},
        {"<?xml version='1.0' encoding='klingon'?><a/>", "klingon"},
        {"<!DOCTYPE a [<!ENTITY x 'y'>]><a>&x;</a>", "DOCTYPE"},
        {"<!DOCTYPE a SYSTEM 'a.dtd'><a/>", "DOCTYPE"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CU_ASSERT_PTR_NULL(parse(cases[i][0]));
        ASSERT_CONTAINS(err.message, cases[i][1]);
        CU_ASSERT_PTR_NOT_NULL(parse("<fine/>"));
    }
}

static struct xml_node *parse_nested(int depth)
{
    struct buffer out = {0};
    for (int i = 0; i < 2 * depth; i++) {
        buffer_append_text(&out, i < depth ? "<a>" : "</a>");
    }
    struct xml_node *root = parse(buffer_text(&out));
    buffer_free(&out);
    return root;
}

static void limits_hold_to_the_unit(void)
{
    CU_ASSERT_PTR_NOT_NULL(parse_nested(XML_MAX_DEPTH));
    CU_ASSERT_PTR_NULL(parse_nested(XML_MAX_DEPTH + 1));
    ASSERT_CONTAINS(err.message, "64 levels");
    CU_ASSERT_PTR_NOT_NULL(parse(repeated("<a", " k", "=''", XML_MAX_ATTRIBUTES, "/>")));
    CU_ASSERT_PTR_NULL(parse(repeated("<a", " k", "=''", XML_MAX_ATTRIBUTES + 1, "/>")));
    ASSERT_CONTAINS(err.message, "256 attributes");
    CU_ASSERT_PTR_NULL(parse(repeated("<a", " k", "=''", 90000, "/>")));
    ASSERT_CONTAINS(err.message, "16 KiB");
    CU_ASSERT_PTR_NOT_NULL(parse(repeated("<a>", " ", ".5", 90000, "</a>")));
}

static void any_bytes_become_well_formed_text(void)
{
    struct buffer out = {0};
    xml_append_text(&out, "<&>\"\x01\xff\xef\xbf\xbf\xc3\xa4");
    ASSERT_TEXT(out.data, "&lt;&amp;&gt;&quot;\xef\xbf\xbd\xef\xbf\xbd\xef\xbf\xbd\xc3\xa4");
    for (int round = 0; round < 500; round++) {
        char noise[24] = {0};
        for (size_t i = 0; i + 1 < sizeof noise; i++) {
            noise[i] = (char)(int)unit_random(1, 256);
        }
        buffer_clear(&out);
        xml_append_element(&out, "a", noise);
        CU_ASSERT_PTR_NOT_NULL(parse(buffer_text(&out)));
    }
    buffer_free(&out);
}

UNIT_MAIN(TEST(names_are_matched_by_namespace_not_prefix),
          TEST(a_document_is_written_as_it_was_read), TEST(an_element_takes_its_namespaces_along),
          TEST(every_declared_encoding_gives_utf8), TEST(bad_documents_are_refused_with_the_cause),
          TEST(limits_hold_to_the_unit), TEST(any_bytes_become_well_formed_text))
