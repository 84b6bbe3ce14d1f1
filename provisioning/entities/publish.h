/* Publishing a new entity list without the rest of the draft. */
#pragma once

#include "history/publishing.h"
#include "load/loader.h"

/*
 * After entities_read and publishing_begin: commits, and prints the result. `was_edited` says that
 * the draft's list differed from the newest revision's before it was replaced.
 */
bool entities_publish(struct loader *loader, struct publishing *publishing, bool was_edited,
                      struct error *err);
