/* Tables of addresses written in a line, over the areas a, b and c, which lie from west to east. */
#pragma once

#include "routing/fixture.h"

extern struct arena arena;
extern struct snapshot *snapshot;
/* What `load` makes its snapshot of. */
extern struct fixture civic_fixture;

/* From "A3=Wien,RD=Graben". */
struct civic_address address_of(const char *text);
/*
 * From "a:A3=Wien" for a point in area a, or "A:A3=Wien" for the area itself. HNO=1..9o is a range
 * of odd numbers, 2..8e of even ones, and 1..9 of both.
 */
struct address_record record_of(const char *row);

void load_records(const struct address_record *records, size_t count);
void load(const char *const *rows);
#define LOAD(...) load((const char *const[]){__VA_ARGS__, NULL})

struct answer find(struct civic_address address, const char *service);
/* The user part of the SIP URI, or "ambiguous". Area c has the URI of a. */
const char *told(struct answer answer);
const char *ask(const char *address);

/* The elements of a set, or with `values` that address as address_of takes it. */
const char *names_of(uint64_t set, const struct civic_address *values);
/* "valid / invalid / unchecked". */
const char *validation(const char *address);
/* NULL when the answer has none. */
const char *boundary(const char *address);
