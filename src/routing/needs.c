#include "ecrf/routing/needs.h"

#include <string.h>
#include <strings.h>

#include "ecrf/base/array.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

unsigned media_named(const char *word)
{
    return text_equal_nocase(word, "text")          ? MEDIUM_TEXT
           : text_equal_nocase(word, "audio")       ? MEDIUM_AUDIO
           : text_equal_nocase(word, "video")       ? MEDIUM_VIDEO
           : text_equal_nocase(word, "audio_video") ? MEDIUM_AUDIO | MEDIUM_VIDEO
                                                    : 0;
}

unsigned media_of(const struct text_list *words)
{
    unsigned media = 0;
    for (size_t i = 0; i < words->count; i++) {
        media |= media_named(words->items[i]);
    }
    return media;
}

const char *media_text(unsigned media)
{
    static const char *const texts[] = {"",      "text",       "audio",       "text audio",
                                        "video", "text video", "audio video", "text audio video"};
    return texts[media % COUNT_OF(texts)];
}

static struct text_list split_list(struct arena *arena, const char *list)
{
    char *copy = arena_text(arena, list);
    for (char *comma = copy; comma && (comma = strchr(comma, ','));) {
        *comma = ' ';
    }
    struct text_list words = {0};
    return copy && text_split(arena, copy, &words) ? words : (struct text_list){0};
}

bool needs_add_media(struct needs *needs, struct arena *arena, const char *list)
{
    struct text_list words = split_list(arena, list);
    bool all_known = !arena->failed;
    for (size_t i = 0; i < words.count; i++) {
        all_known &= media_named(words.items[i]) != 0;
    }
    needs->media |= media_of(&words);
    return all_known;
}

bool needs_add_languages(struct needs *needs, struct arena *arena, const char *list)
{
    struct text_list words = split_list(arena, list);
    struct text_list *known = &needs->languages;
    if (words.count > 0 && !known->items) {
        known->items = arena_array(arena, NEEDS_MAX_LANGUAGES, sizeof *known->items);
    }
    bool all_read = !arena->failed;
    for (size_t i = 0; known->items && i < words.count; i++) {
        char *word = (char *)words.items[i];
        text_lower(word);
        /* Phones' locales are written de_AT. */
        for (char *mark = word; (mark = strchr(mark, '_'));) {
            *mark = '-';
        }
        if (!is_language_tag(word)) {
            all_read = false;
        } else if (known->count < NEEDS_MAX_LANGUAGES && !text_list_has(known, word)) {
            known->items[known->count++] = word;
        }
    }
    return all_read;
}

bool is_language_tag(const char *text)
{
    size_t length = strspn(text, LETTERS);
    if (length < 2 || length > 3) {
        return false;
    }
    for (text += length; *text == '-'; text += 1 + length) {
        length = strspn(text + 1, LETTERS DIGITS);
        if (length < 1 || length > 8) {
            return false;
        }
    }
    return !*text;
}

bool language_is_spoken(const struct text_list *spoken, const char *language)
{
    for (size_t i = 0; language && i < spoken->count; i++) {
        const char *ends = text_starts_with_nocase(spoken->items[i], "sgn-") ? "" : "-_";
        size_t size = strcspn(spoken->items[i], ends);
        if (size == strcspn(language, ends) && strncasecmp(spoken->items[i], language, size) == 0) {
            return true;
        }
    }
    return false;
}
