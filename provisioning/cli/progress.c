#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/framework.h"
#include "ecrf/base/clock.h"

enum {
    BAR_WIDTH = 30,
    REDRAW_US = 100000,
};

static struct {
    bool active;
    bool visible;
    char label[40];
    size_t total;
    int64_t drawn_at;
} bar;

/* A line that wrapped could not be drawn over. */
static int terminal_width(void)
{
    struct winsize size = {0};
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 1 ? size.ws_col : 80;
}

static void draw(size_t done)
{
    char line[160];
    if (bar.total == 0) {
        snprintf(line, sizeof line, "%s %s", bar.label, counted(done, "", "").text);
    } else {
        double share = done < bar.total ? (double)done / (double)bar.total : 1;
        char filled[BAR_WIDTH + 1] = {0};
        memset(filled, '#', (size_t)(share * BAR_WIDTH));
        snprintf(line, sizeof line, "%s [%-*s] %3d%%", bar.label, BAR_WIDTH, filled,
                 (int)(share * 100));
    }
    fprintf(stderr, "\r%.*s\033[K", terminal_width() - 1, line);
    bar.visible = true;
    bar.drawn_at = clock_monotonic_us();
}

void progress_start(const char *label, size_t total)
{
    progress_end();
    bar.active = isatty(STDERR_FILENO) && !text_equal(getenv("TERM"), "dumb");
    bar.total = total;
    snprintf(bar.label, sizeof bar.label, "%s", label);
    text_drop_cut_character(bar.label);
    for (char *at = bar.label; *at; at++) {
        if ((unsigned char)*at < ' ') {
            *at = '?';
        }
    }
    if (bar.active) {
        draw(0);
    }
}

void progress_set(size_t done)
{
    if (bar.active && clock_monotonic_us() - bar.drawn_at >= REDRAW_US) {
        draw(done);
    }
}

void progress_hide(void)
{
    if (bar.visible) {
        fputs("\r\033[K", stderr);
        bar.visible = false;
    }
}

void progress_end(void)
{
    progress_hide();
    bar.active = false;
}
