/* The LoST servers whose addresses are configured, and the tokens that open them. */
#pragma once

#include "ecrf/roles/resolver.h"

struct lost_directory;

/* The servers are borrowed. */
struct lost_directory *lost_directory_new(const struct known_server *servers, size_t count,
                                          struct error *err);
bool lost_directory_reload(struct lost_directory *directory, struct error *err);
void lost_directory_free(struct lost_directory *directory);

/* From any thread. False for an unlisted name; `token` is copied into the arena, or NULL. */
bool lost_directory_find(struct lost_directory *directory, const char *name, struct arena *arena,
                         struct text_list *urls, const char **token);
