#include "corpus.h"

#include <glob.h>
#include <stdlib.h>

#include "ecrf/base/text.h"

static struct piece read_piece(struct arena *arena, const char *path)
{
    struct buffer file = {0};
    PROMISE(buffer_append_file(&file, path, SIZE_MAX, NULL));
    struct piece piece = {arena_text(arena, path), arena_copy(arena, file.data, file.size),
                          file.size};
    buffer_free(&file);
    return piece;
}

/* A word of a libFuzzer dictionary, from after its opening quote; it is decoded in place. */
static struct piece read_word(char *text)
{
    size_t size = 0;
    for (const char *at = text; *at != '"'; at++) {
        PROMISE(*at);
        if (at[0] == '\\' && at[1] == 'x') {
            text[size++] = (char)strtol((char[]){at[2], at[3], '\0'}, NULL, 16);
            at += 3;
        } else {
            at += *at == '\\';
            text[size++] = *at;
        }
    }
    return (struct piece){.bytes = text, .size = size};
}

void corpus_load(struct corpus *corpus, const struct target *target)
{
    *corpus = (struct corpus){0};
    struct arena *arena = &corpus->arena;
    glob_t files;
    PROMISE(glob(arena_printf(arena, FUZZ_FOLDER "/seeds/%s/*", target->name), 0, NULL, &files) ==
            0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        PROMISE(ARRAY_PUSH(&corpus->seeds, read_piece(arena, files.gl_pathv[i])));
    }
    globfree(&files);

    const char *path = arena_printf(arena, FUZZ_FOLDER "/words/%s.dict", target->words);
    char *rest = arena_text(arena, read_piece(arena, path).bytes);
    for (char *line; (line = strsep(&rest, "\n"));) {
        if (line[0] == '"') {
            PROMISE(ARRAY_PUSH(&corpus->words, read_word(line + 1)));
        }
    }
}

void corpus_free(struct corpus *corpus)
{
    free(corpus->seeds.items);
    free(corpus->words.items);
    arena_free(&corpus->arena);
}

static size_t below(unsigned *random, size_t limit)
{
    return limit ? (size_t)rand_r(random) % limit : 0;
}

static bool is_among(char byte, const char *set)
{
    return byte && strchr(set, byte);
}

/* A run of bytes between separators: in XML, the text of an element or an attribute. */
static struct piece pick_value(struct piece in, unsigned *random)
{
    bool is_xml = in.size > 0 && in.bytes[0] == '<';
    const char *openers = is_xml ? ">=" : " ,;=:\n\t\"";
    const char *closers = !is_xml ? " ,;=:\r\n\t\"" : below(random, 3) ? "<'" : "<' ";
    for (size_t at = below(random, in.size); at + 1 < in.size; at++) {
        if (is_among(in.bytes[at], openers) && !is_among(in.bytes[at + 1], "<\n")) {
            size_t start = at + 1 + (in.bytes[at + 1] == '\'');
            size_t end = start;
            while (end < in.size && !is_among(in.bytes[end], closers)) {
                end++;
            }
            return (struct piece){.bytes = in.bytes + start, .size = end - start};
        }
    }
    return (struct piece){.bytes = in.bytes};
}

/* A whole element; or in other text, a line. */
static struct piece pick_part(struct piece in, unsigned *random)
{
    bool is_xml = in.size > 0 && in.bytes[0] == '<';
    size_t start = below(random, in.size);
    while (start > 0 && (is_xml ? in.bytes[start] != '<' ||
                                      in.bytes[start + 1 < in.size ? start + 1 : start] == '/'
                                : in.bytes[start - 1] != '\n')) {
        start--;
    }
    int depth = 0;
    size_t end = start;
    for (char before = '\0'; end < in.size;) {
        char byte = in.bytes[end++];
        depth += before == '<' ? (byte == '/' ? -1 : 1) : -(before == '/' && byte == '>');
        if (is_xml ? byte == '>' && depth <= 0 : byte == '\n') {
            break;
        }
        before = byte;
    }
    return (struct piece){.bytes = in.bytes + start, .size = end - start};
}

struct edit {
    struct piece old; /* A part of the input. */
    struct piece new;
};

static struct edit pick_edit(const struct corpus *corpus, struct piece in, unsigned *random)
{
    struct piece other = corpus->seeds.items[below(random, corpus->seeds.count)];
    struct piece word = corpus->words.items[below(random, corpus->words.count)];
    struct piece value = pick_value(in, random);
    struct piece part = pick_part(in, random);
    struct piece nothing = {.bytes = ""};
    size_t at = below(random, in.size);
    switch (below(random, 10)) {
    case 0:
        return (struct edit){part, nothing};
    case 1:
        return (struct edit){{.bytes = part.bytes}, part};
    case 2:
        return (struct edit){{.bytes = part.bytes}, pick_part(other, random)};
    case 3:
        return (struct edit){part, pick_part(other, random)};
    case 4:
        return (struct edit){value, pick_value(other, random)};
    case 5:
        return (struct edit){{.bytes = value.bytes + below(random, value.size + 1)}, word};
    case 6:
        return (struct edit){{.bytes = in.bytes + at, .size = below(random, in.size - at + 1)},
                             nothing};
    default:
        return (struct edit){value, word};
    }
}

size_t corpus_mutate(const struct corpus *corpus, char *bytes, size_t size, size_t capacity,
                     unsigned seed)
{
    struct buffer out = {0};
    do {
        struct edit edit = pick_edit(corpus, (struct piece){.bytes = bytes, .size = size}, &seed);
        size_t start = (size_t)(edit.old.bytes - bytes);
        buffer_clear(&out);
        buffer_append(&out, bytes, start);
        buffer_append(&out, edit.new.bytes, edit.new.size);
        buffer_append(&out, bytes + start + edit.old.size, size - start - edit.old.size);
        size = out.size < capacity ? out.size : capacity;
        memcpy(bytes, buffer_text(&out), size);
    } while (below(&seed, 2));
    buffer_free(&out);
    return size;
}
