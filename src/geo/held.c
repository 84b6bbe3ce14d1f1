#include "ecrf/geo/held.h"

#include "ecrf/base/text.h"

#define REQUEST(response_time)                                                                   \
    XML_DECLARATION "<locationRequest xmlns=\"" HELD_NS "\" responseTime=\"" response_time "\">" \
                    "<locationType exact=\"false\">geodetic civic</locationType>"                \
                    "</locationRequest>"

const char *held_request(enum held_purpose purpose)
{
    return purpose == HELD_ROUTING ? REQUEST("emergencyRouting") : REQUEST("emergencyDispatch");
}

/* The server's own message is left out, since it may say who or where the caller is. */
static bool report_error(const struct xml_node *error, struct error *err)
{
    const char *code = xml_attribute(error, "", "code");
    return error_set(err, text_equal(code, "notLocatable") ? ERROR_NOT_FOUND : ERROR_BUSY,
                     "the location server answered with the error %.40s", code ? code : "(none)");
}

bool held_read_response(struct arena *arena, const void *bytes, size_t size, struct pidf *pidf,
                        struct error *err)
{
    const struct xml_node *root = xml_parse(arena, bytes, size, err);
    if (!root) {
        return false;
    }
    if (xml_is(root, HELD_NS, "error")) {
        return report_error(root, err);
    }
    if (xml_is(root, PIDF_NS, "presence")) {
        return pidf_read(arena, root, pidf, err);
    }
    if (!xml_is(root, HELD_NS, "locationResponse")) {
        return error_invalid(err, "the answer is <%.40s>, not a HELD locationResponse", root->name);
    }
    const struct xml_node *presence = xml_child(root, PIDF_NS, "presence");
    if (!presence) {
        return error_invalid(err, "the locationResponse holds no location by value");
    }
    return pidf_read(arena, presence, pidf, err);
}
