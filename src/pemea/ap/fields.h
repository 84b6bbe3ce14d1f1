/*
 * Reading the fields of a JSON body. The first fault is kept, with the field's path, and later
 * calls go on harmlessly, so a reader checks once, at the end. A null counts as absent.
 */
#pragma once

#include "ecrf/base/json.h"

enum {
    FIELD_MAX_BYTES = 512,
    FIELD_MAX_ITEMS = 32,
};

struct fields {
    struct arena *arena;
    struct error *err;
    bool is_wrong;
};

struct field {
    struct fields *all;
    json_t *value;    /* NULL when it is absent. */
    const char *path; /* Like "location.lat"; "" for the body itself. */
};

/* Says, unless something is wrong already, that the field "must be" this. */
void field_refuse(struct field field, const char *expected);
/* Whether all was well, and memory sufficed. */
bool fields_finish(const struct fields *fields, struct error *err);

/* Whether it is there, and an object with no members but `names`, which have spaces between them.
 */
bool field_is_object(struct field field, const char *names);
struct field field_member(struct field object, const char *name);
/* The same, and it is a fault if the member is absent. */
struct field field_required(struct field object, const char *name);

/* A value that is no array counts as a list of one. */
size_t field_count(struct field list);
struct field field_item(struct field list, size_t index);

/* In the arena, without white space around it. NULL when it is absent, empty or wrong. */
const char *field_text(struct field field);
/* Each item as `read` makes it, but for those that come out as NULL. */
struct text_list field_texts(struct field list, const char *(*read)(struct field item));
/* One of `choices`, in any case, as it is spelt there; or NULL. */
const char *field_choice(struct field field, const char *choices);
/* 0 when it is absent or wrong. */
double field_number(struct field field, double least, double most);
bool field_flag(struct field field, bool preset);
