/* Small additions to Jansson. As there, NULL stands for a lack of memory, and is passed on. */
#pragma once

#include <jansson.h>

#include "ecrf/base/buffer.h"
#include "ecrf/base/text.h"

/* The array with the item appended. It takes over both references. */
json_t *array_with(json_t *array, json_t *item);

json_t *text_list_json(const struct text_list *list);
/* A moment as text; null for TIME_BEGINNING and TIME_NEVER. */
json_t *time_json(int64_t time);

/* Appends the value in its compact form, and releases it. */
void buffer_append_json(struct buffer *out, json_t *value);

/* A request's body, which must be an object without repeated names. It may start with a BOM. */
json_t *json_read_body(const char *bytes, size_t size, struct error *err);
