/*
 * The addresses of the hosts that a client calls. All loops share one cache, where a host's last
 * addresses outlive a failure of the DNS (RFC 8767).
 */
#pragma once

#include "dns/channel.h"

struct address_cache;
struct address_lookup;

/* NULL without memory. */
struct address_cache *address_cache_new(void);
/* After loops_stop. Look-ups that are under way are cancelled. */
void address_cache_free(struct address_cache *cache);

/* Copies what is known of a host, which may be nothing. False when it should be looked up first. */
bool address_cache_get(struct address_cache *cache, const char *host,
                       struct address_list *addresses);
/* Has the host's list begin at this address for a while, because those before it failed. */
void address_cache_prefer(struct address_cache *cache, const char *host, const char *address);

/*
 * Brings the cache up to date, and then runs `done` on the loop, never inside this call. NULL if it
 * cannot start. Where the DNS denies that the host exists, its last addresses are kept only with
 * `is_verified`, which says that whoever answers there must show a certificate.
 */
struct address_lookup *address_lookup_start(struct address_cache *cache, struct loop *loop,
                                            const char *host, bool is_verified,
                                            void (*done)(void *context), void *context);
/* `done` will not run, but a late answer still reaches the cache. Accepts NULL. */
void address_lookup_detach(struct address_lookup *lookup);
