#include "table/input.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "ecrf/base/text.h"

enum {
    PIECE_BYTES = 1 << 20,
};

struct input {
    const char *path;
    gzFile file;
    uint64_t file_size;
    uint64_t limit;
    uint64_t unpacked;
    bool has_ended;
};

struct input *input_open(const char *path, uint64_t limit, struct error *err)
{
    int descriptor = open(text_equal(path, "-") ? "/dev/stdin" : path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (descriptor < 0) {
        return error_errno(err, "cannot read %s", path), NULL;
    }
    struct input *input = calloc(1, sizeof *input);
    if (!input || !(input->file = gzdopen(descriptor, "rb"))) {
        close(descriptor);
        free(input);
        return error_memory(err), NULL;
    }
    gzbuffer(input->file, PIECE_BYTES / 4);
    input->path = path;
    input->limit = limit;
    input->file_size =
        fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    return input;
}

void input_close(struct input *input)
{
    if (input) {
        gzclose(input->file);
        free(input);
    }
}

static bool read_piece(struct input *input, size_t size, struct buffer *out, struct error *err)
{
    if (!buffer_reserve(out, size)) {
        return error_memory(err);
    }
    int got = gzread(input->file, out->data + out->size, (unsigned)size);
    int status = Z_OK;
    gzerror(input->file, &status);
    out->size += got > 0 ? (size_t)got : 0;
    out->data[out->size] = '\0';
    if (status == Z_ERRNO) {
        return error_errno(err, "cannot read %s", input->path);
    }
    if (status != Z_OK) {
        return status == Z_MEM_ERROR
                   ? error_memory(err)
                   : error_invalid(err, "%s is damaged or cut short; fetch it again", input->path);
    }
    input->unpacked += (uint64_t)got;
    input->has_ended = (size_t)got < size;
    return (input->unpacked <= input->limit &&
            (input->file_size <= input->limit || !gzdirect(input->file))) ||
           error_set(err, ERROR_LIMIT, "%s is larger than %" PRIu64 " bytes", input->path,
                     input->limit);
}

bool input_read(struct input *input, size_t size, struct buffer *out, struct error *err)
{
    for (size_t piece; size > 0 && !input->has_ended; size -= piece) {
        piece = size < PIECE_BYTES ? size : PIECE_BYTES;
        if (!read_piece(input, piece, out, err)) {
            return false;
        }
    }
    return true;
}

bool input_has_ended(const struct input *input)
{
    return input->has_ended;
}

double input_progress(const struct input *input)
{
    return input->has_ended   ? 1
           : input->file_size ? (double)gzoffset(input->file) / (double)input->file_size
                              : 0;
}
