#include "sdp.h"

#include <string.h>

/* The medium of "audio 49170 RTP/AVP 0"; 0 when the port is 0, which turns the stream off. */
static unsigned offered_medium(char *description)
{
    const char *medium = strsep(&description, " ");
    bool is_off = !description || !strchr("123456789", description[strspn(description, " 0")]);
    return is_off ? 0 : media_named(medium);
}

struct needs sdp_read_needs(struct arena *arena, const char *sdp, size_t size)
{
    struct needs needs = {0};
    bool is_in_use = true; /* The stream that the lines describe. */
    char *rest = arena_copy(arena, sdp, size);
    for (char *line; (line = strsep(&rest, "\r\n"));) {
        if (text_starts_with(line, "m=")) {
            unsigned medium = offered_medium(line + strlen("m="));
            needs.media |= medium;
            is_in_use = medium != 0;
        } else if (is_in_use && (text_starts_with_nocase(line, "a=hlang-send:") ||
                                 text_starts_with_nocase(line, "a=hlang-recv:"))) {
            needs_add_languages(&needs, arena, strchr(line, ':') + 1);
        }
    }
    /* Phones offer audio beside text and video, whether or not the caller can use it. */
    if (needs.media != MEDIUM_AUDIO) {
        needs.media &= ~(unsigned)MEDIUM_AUDIO;
    }
    return needs;
}
