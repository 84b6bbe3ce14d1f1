/* The media and languages that a caller needs, and whether a PSAP or a PIM has them. */
#pragma once

#include "ecrf/base/text.h"

enum medium {
    MEDIUM_TEXT = 1,
    MEDIUM_AUDIO = 2,
    MEDIUM_VIDEO = 4,
};

enum {
    NEEDS_MAX_LANGUAGES = 16,
};

/* The kind of URI that the call must follow, where whoever asks knows it. */
enum channel {
    CHANNEL_ANY,
    CHANNEL_VOICE,
    CHANNEL_APP,
};

/* A zeroed one asks for nothing. */
struct needs {
    unsigned media;             /* A set of enum medium: the caller needs all of them. */
    struct text_list languages; /* Any one of them will do. */
    enum channel channel;
};

/* The set for text, audio, video or audio_video, in any case; 0 for any other word, or NULL. */
unsigned media_named(const char *word);
unsigned media_of(const struct text_list *words);
/* The set's words between spaces; "" for none. */
const char *media_text(unsigned media);

/*
 * Each adds the items of a list with spaces or commas between them, which may be NULL. It passes
 * over one that it cannot read and then returns false; a lack of memory marks the arena too.
 */
bool needs_add_media(struct needs *needs, struct arena *arena, const char *list);
bool needs_add_languages(struct needs *needs, struct arena *arena, const char *list);

/* As xml:lang takes it, with a language of two or three letters, so that "German" is refused. */
bool is_language_tag(const char *text);
/* de serves de-AT, and the other way round; but the subtags of sgn tell sign languages apart. */
bool language_is_spoken(const struct text_list *spoken, const char *language);
