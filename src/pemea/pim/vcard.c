#include "vcard.h"

#include "ecrf/base/array.h"
#include "ecrf/base/json.h"
#include "ecrf/base/text.h"

enum {
    LEAST_PREFERRED = 100,
};

json_t *list_append(json_t *list, json_t *item)
{
    return json_is_null(item) ? list : array_with(list, item);
}

json_t *element_json(struct arena *arena, const struct xml_node *element)
{
    const char *text = element ? xml_text(arena, element) : NULL;
    return text_is_empty(text) ? json_null() : json_string(text);
}

json_t *children_json(struct arena *arena, const struct xml_node *parent, const char *name,
                      element_reader *read)
{
    json_t *list = json_array();
    XML_EACH_CHILD (child, parent, NULL, name) {
        list = list_append(list, read(arena, child));
    }
    return list;
}

/* A property's value is its child beside <parameters>: <text>, <uri>, <date> and so on. */
static json_t *value_json(struct arena *arena, const struct xml_node *property)
{
    XML_EACH_CHILD (child, property, NULL, NULL) {
        if (!xml_is(child, NULL, "parameters")) {
            return element_json(arena, child);
        }
    }
    return element_json(arena, property);
}

static const struct xml_node *parameter(const struct xml_node *property, const char *name)
{
    return xml_child(xml_child(property, NULL, "parameters"), NULL, name);
}

static json_t *contact_json(struct arena *arena, const struct xml_node *property)
{
    return json_pack("{so so}", "uri", value_json(arena, property), "types",
                     children_json(arena, parameter(property, "type"), "text", element_json));
}

/* The named parts of a property in one line, in the order of `parts`. */
static json_t *joined_json(struct arena *arena, const struct xml_node *property,
                           const char *const *parts, size_t count, const char *separator)
{
    struct buffer line = {0};
    for (size_t i = 0; i < count; i++) {
        XML_EACH_CHILD (part, property, NULL, parts[i]) {
            const char *text = xml_text(arena, part);
            if (!text_is_empty(text)) {
                buffer_printf(&line, "%s%s", line.size ? separator : "", text);
            }
        }
    }
    json_t *value = line.size ? json_string(line.data) : json_null();
    if (line.failed) {
        json_decref(value);
        value = NULL;
    }
    buffer_free(&line);
    return value;
}

static json_t *name_json(struct arena *arena, const struct xml_node *card)
{
    static const char *const parts[] = {"prefix", "given", "additional", "surname", "suffix"};
    json_t *whole = value_json(arena, xml_child(card, NULL, "fn"));
    return json_is_null(whole)
               ? joined_json(arena, xml_child(card, NULL, "n"), parts, COUNT_OF(parts), " ")
               : whole;
}

static json_t *address_json(struct arena *arena, const struct xml_node *address)
{
    static const char *const parts[] = {"pobox",    "ext",    "street", "code",
                                        "locality", "region", "country"};
    return joined_json(arena, address, parts, COUNT_OF(parts), ", ");
}

static int64_t preference(struct arena *arena, const struct xml_node *property)
{
    const struct xml_node *element = xml_child(parameter(property, "pref"), NULL, NULL);
    const char *text = element ? xml_text(arena, element) : NULL;
    int64_t rank;
    return text && text_to_integer(text, &rank) && rank >= 1 && rank < LEAST_PREFERRED
               ? rank
               : LEAST_PREFERRED;
}

/* As children_json, the most preferred first. */
static json_t *ranked_json(struct arena *arena, const struct xml_node *card, const char *name,
                           element_reader *read)
{
    json_t *list = json_array();
    for (int64_t rank = 1, next; rank <= LEAST_PREFERRED; rank = next) {
        next = LEAST_PREFERRED + 1;
        XML_EACH_CHILD (property, card, NULL, name) {
            int64_t own = preference(arena, property);
            if (own == rank) {
                list = list_append(list, read(arena, property));
            } else if (own > rank && own < next) {
                next = own;
            }
        }
    }
    return list;
}

json_t *vcard_json(struct arena *arena, const struct xml_node *card)
{
    if (!card) {
        return json_null();
    }
    return json_pack("{so so so so so so so so so so}",                               //
                     "name", name_json(arena, card),                                  //
                     "organization", value_json(arena, xml_child(card, NULL, "org")), //
                     "gender", value_json(arena, xml_child(card, NULL, "gender")),    //
                     "birthday", value_json(arena, xml_child(card, NULL, "bday")),    //
                     "languages", ranked_json(arena, card, "lang", value_json),       //
                     "addresses", ranked_json(arena, card, "adr", address_json),      //
                     "phones", ranked_json(arena, card, "tel", contact_json),         //
                     "emails", ranked_json(arena, card, "email", value_json),         //
                     "urls", ranked_json(arena, card, "url", value_json),             //
                     "emergency_contacts", ranked_json(arena, card, "related", contact_json));
}
