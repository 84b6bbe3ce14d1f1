#include "elements.h"

const char *lost_token(struct arena *arena, const struct xml_node *element, const char *name)
{
    char *copy = arena_text(arena, xml_attribute(element, "", name));
    const char *token = copy ? text_trim(copy) : NULL;
    return text_is_empty(token) ? NULL : token;
}

bool lost_read_path(struct arena *arena, const struct xml_node *root, struct text_list *path)
{
    const struct xml_node *element = xml_child(root, LOST_NS, "path");
    if (xml_count_children(element, LOST_NS, "via") > LOST_MAX_HOPS) {
        return false;
    }
    XML_EACH_CHILD (via, element, LOST_NS, "via") {
        const char *source = lost_token(arena, via, "source");
        if (lost_is_server_name(source)) {
            lost_path_add(arena, path, source);
        }
    }
    return true;
}

void lost_append_path(struct buffer *out, const struct text_list *path)
{
    if (path->count == 0) {
        return;
    }
    buffer_append_text(out, "<path>");
    for (size_t i = 0; i < path->count; i++) {
        buffer_append_text(out, "<via source=\"");
        xml_append_text(out, path->items[i]);
        buffer_append_text(out, "\"/>");
    }
    buffer_append_text(out, "</path>");
}
