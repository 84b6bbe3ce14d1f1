#include "fields.h"

static bool is_first_fault(struct field field)
{
    bool is_first = !field.all->is_wrong;
    field.all->is_wrong = true;
    return is_first && !field.all->arena->failed;
}

void field_refuse(struct field field, const char *expected)
{
    if (is_first_fault(field)) {
        error_invalid(field.all->err, "\"%s\" must be %s.", field.path, expected);
    }
}

bool fields_finish(const struct fields *fields, struct error *err)
{
    return fields->arena->failed ? error_memory(err) : !fields->is_wrong;
}

static struct field child(struct field parent, json_t *value, const char *path)
{
    return (struct field){parent.all, json_is_null(value) ? NULL : value, path ? path : ""};
}

struct field field_member(struct field object, const char *name)
{
    const char *path =
        arena_printf(object.all->arena, "%s%s%s", object.path, object.path[0] ? "." : "", name);
    return child(object, json_object_get(object.value, name), path);
}

struct field field_required(struct field object, const char *name)
{
    struct field member = field_member(object, name);
    if (!member.value && is_first_fault(member)) {
        error_invalid(member.all->err, "\"%s\" is missing.", member.path);
    }
    return member;
}

bool field_is_object(struct field field, const char *names)
{
    struct text_list known = {0};
    if (field.value && !json_is_object(field.value)) {
        field_refuse(field, "an object");
    }
    if (!json_is_object(field.value) || !text_split(field.all->arena, names, &known)) {
        return false;
    }
    const char *name;
    json_t *value;
    json_object_foreach (field.value, name, value) {
        if (!text_list_has(&known, name) && is_first_fault(field)) {
            error_invalid(field.all->err, "\"%s\" is not a field. The fields there are: %s.",
                          field_member(field, name).path, names);
        }
    }
    return true;
}

size_t field_count(struct field list)
{
    size_t count = json_is_array(list.value) ? json_array_size(list.value) : list.value != NULL;
    if (count > FIELD_MAX_ITEMS) {
        field_refuse(list, "a list of at most 32 items");
        return 0;
    }
    return count;
}

struct field field_item(struct field list, size_t index)
{
    if (!json_is_array(list.value)) {
        return list;
    }
    return child(list, json_array_get(list.value, index),
                 arena_printf(list.all->arena, "%s[%zu]", list.path, index));
}

const char *field_text(struct field field)
{
    if (!field.value) {
        return NULL;
    }
    if (!json_is_string(field.value) || json_string_length(field.value) > FIELD_MAX_BYTES) {
        field_refuse(field, "a string of at most 512 bytes");
        return NULL;
    }
    char *text = arena_text(field.all->arena, json_string_value(field.value));
    text = text ? text_trim(text) : NULL;
    return text_is_empty(text) ? NULL : text;
}

struct text_list field_texts(struct field list, const char *(*read)(struct field item))
{
    size_t count = field_count(list);
    struct text_list texts = {arena_array(list.all->arena, count + 1, sizeof *texts.items), 0};
    for (size_t i = 0; texts.items && i < count; i++) {
        texts.items[texts.count] = read(field_item(list, i));
        texts.count += texts.items[texts.count] != NULL;
    }
    return texts;
}

const char *field_choice(struct field field, const char *choices)
{
    const char *text = field_text(field);
    struct text_list words = {0};
    if (!text || !text_split(field.all->arena, choices, &words)) {
        return NULL;
    }
    for (size_t i = 0; i < words.count; i++) {
        if (text_equal_nocase(words.items[i], text)) {
            return words.items[i];
        }
    }
    field_refuse(field, arena_printf(field.all->arena, "one of: %s", choices));
    return NULL;
}

double field_number(struct field field, double least, double most)
{
    double number = json_number_value(field.value);
    if (field.value && (!json_is_number(field.value) || number < least || number > most)) {
        field_refuse(field,
                     arena_printf(field.all->arena, "a number from %.10g to %.10g", least, most));
        return 0;
    }
    return number;
}

bool field_flag(struct field field, bool preset)
{
    if (field.value && !json_is_boolean(field.value)) {
        field_refuse(field, "true or false");
    }
    return field.value ? json_is_true(field.value) : preset;
}
