/* The small country that the targets answer from. */
#pragma once

#include "routing/fixture.h"

#define WORLD_NAME "ecrf.example"
#define WORLD_NOW INT64_C(1896091200) /* 2030-01-31T12:00:00Z */
#define WORLD_ENTITY(name) "https://" name ".example/pemea"

extern const struct fixture world_fixture;

/* Makes it afresh, with nothing worked out yet. Call it inside a unit test. */
void world_open(void);
void world_close(void);
const struct snapshot *world(void);
