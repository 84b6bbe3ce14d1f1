/* Reading the rows of an entity list. */
#pragma once

#include "load/loader.h"

/* As loader_read. It warns of the routes in the loader's catalog that the list orphans. */
bool entities_read(struct loader *loader, struct error *err);
