/*
 * The cells that say how a PSAP is reached and what it can handle, in routes, PSAPs and entities.
 * Each reports what is wrong as an error of the row, and gives NULL for an empty cell.
 */
#pragma once

#include "load/fields.h"

/* Also NULL when one of them is wrong. They may hold {key}. */
const char *field_uris(struct loader *loader, size_t column);
const char *field_lang(struct loader *loader, size_t column);
const char *field_dial_string(struct loader *loader, size_t column);
const char *field_languages(struct loader *loader, size_t column);
const char *field_media(struct loader *loader, size_t column);
