#include "ecrf/base/xml.h"
#include "record/report_formats.h"

enum {
    CHART_WIDTH = 900,
    CHART_HEIGHT = 170,
    AXIS_WIDTH = 70,
    MARGIN = 22,
    MAX_LABELS = 8,
};

static const char head[] =
    "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\""
    " content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>Emergency call routing</title>\n<style>\n"
    "body{font:15px/1.45 system-ui,sans-serif;color:#1c2530;background:#fff;max-width:62rem;"
    "margin:2rem auto;padding:0 1rem;print-color-adjust:exact}\n"
    "h1{margin-bottom:0} h2{font-size:1.15rem;margin:2rem 0 .5rem}\n"
    "section{break-inside:avoid}\n"
    ".totals{display:flex;flex-wrap:wrap;gap:.75rem;padding:0;list-style:none}\n"
    ".totals li{flex:1;min-width:9rem;padding:.6rem .9rem;background:#f1f4f8;border-radius:6px}\n"
    ".totals b{display:block;font-size:1.6rem}\n"
    ".caveat{padding:.4rem .8rem;border-left:4px solid #e69f00;background:#fdf5e3}\n"
    "table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}\n"
    "th,td{width:5.5rem;padding:.2rem .5rem;text-align:right;border-bottom:1px solid #dde2e8}\n"
    "th:first-child,td:first-child{width:auto;text-align:left;overflow-wrap:anywhere}\n"
    ".bar{width:22%} .bar div{height:.8rem;background:#3572b0}\n"
    "svg{width:100%;font-size:12px} svg line{stroke:#dde2e8} svg text{fill:#55606c}\n"
    ".calls{fill:#3572b0;color:#3572b0} .default{fill:#e69f00;color:#e69f00}"
    " .failed{fill:#8c1d18;color:#8c1d18}\n"
    "summary{cursor:pointer;color:#55606c}\n"
    "</style>\n</head>\n<body>\n<h1>Emergency call routing</h1>\n";

static void append_total(struct buffer *out, const struct figures *figures, size_t calls,
                         const char *what)
{
    buffer_printf(out, "<li><b>%.2f&nbsp;%%</b>%s (%s)</li>", figures_share(figures, calls), what,
                  report_number(calls).text);
}

static void append_summary(struct buffer *out, const struct figures *figures,
                           const struct text_list *caveats)
{
    struct buffer period = {0};
    figures_describe_period(figures, &period);
    xml_append_element(out, "p", buffer_text(&period));
    buffer_free(&period);
    for (size_t i = 0; i < caveats->count; i++) {
        buffer_append_text(out, "<div class=\"caveat\">");
        xml_append_element(out, "span", caveats->items[i]);
        buffer_append_text(out, "</div>\n");
    }
    buffer_printf(out, "<ul class=\"totals\"><li><b>%s</b>calls</li>",
                  report_number(figures->total.calls).text);
    append_total(out, figures, figures->total.defaults, "default-routed");
    append_total(out, figures, figures->total.diverted, "diverted");
    append_total(out, figures, figures->total.failed, "failed");
    buffer_printf(out, "<li><b>%s</b>tests, counted apart</li></ul>\n",
                  report_number(figures->tests).text);
}

static void append_percentiles(struct buffer *out, const struct figures *figures)
{
    buffer_append_text(out, "<section><h2>Accuracy and speed</h2><table><tr><th>Percentile</th>");
    for (size_t i = 0; i < PERCENTILE_COUNT; i++) {
        buffer_printf(out, "<th>%d</th>", percentiles[i]);
    }
    for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) {
        buffer_printf(out, "</tr>\n<tr><td>%s</td>", measure_types[measure].title);
        for (size_t i = 0; figures->measures[measure].count && i < PERCENTILE_COUNT; i++) {
            buffer_printf(out, "<td>%.9g</td>",
                          figures_percentile(figures, measure, percentiles[i]));
        }
    }
    buffer_append_text(out, "</tr></table></section>\n");
}

static size_t most_calls(const struct tally *tally)
{
    size_t most = 1;
    for (size_t i = 0; i < tally->rows.count; i++) {
        size_t calls = tally->rows.items[i]->counts.calls;
        most = calls > most ? calls : most;
    }
    return most;
}

/* A round number that is at least `calls`, and has a whole half. */
static size_t top_of_axis(size_t calls)
{
    size_t step = 2;
    while (calls > 5 * step) {
        step *= 10;
    }
    return (calls + step - 1) / step * step;
}

static void append_column(struct buffer *out, const struct tally_row *row, double left,
                          double width, size_t top)
{
    const struct counts *counts = &row->counts;
    size_t unusual = counts->defaults + counts->failed;
    /* Each part is drawn over the one before, from the axis up. */
    const size_t heights[] = {counts->calls, unusual < counts->calls ? unusual : counts->calls,
                              counts->failed};
    static const char *const classes[] = {"calls", "default", "failed"};
    buffer_printf(out, "<g><title>%s: %s</title>", row->key,
                  counted(counts->calls, "call", "calls").text);
    for (size_t i = 0; i < COUNT_OF(heights); i++) {
        double height = CHART_HEIGHT * (double)heights[i] / (double)top;
        buffer_printf(
            out, "<rect class=\"%s\" x=\"%.2f\" y=\"%.2f\" width=\"%.2f\" height=\"%.2f\"/>",
            classes[i], left + 0.1 * width, MARGIN + CHART_HEIGHT - height, 0.8 * width, height);
    }
    buffer_append_text(out, "</g>\n");
}

/* The keys of a timeline are hours and dates, which need no escaping. */
static void append_chart(struct buffer *out, const struct tally *tally, const char *title)
{
    size_t count = tally->rows.count;
    size_t top = top_of_axis(most_calls(tally));
    double width = (double)(CHART_WIDTH - AXIS_WIDTH - MARGIN) / (double)(count < 7 ? 7 : count);
    buffer_printf(out, "<svg viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"%s\">", CHART_WIDTH,
                  CHART_HEIGHT + 2 * MARGIN, title);
    for (size_t half = 0; half <= 2; half++) {
        size_t y = MARGIN + CHART_HEIGHT - half * CHART_HEIGHT / 2;
        buffer_printf(out,
                      "<line x1=\"%d\" x2=\"%d\" y1=\"%zu\" y2=\"%zu\"/>"
                      "<text x=\"%d\" y=\"%zu\" text-anchor=\"end\">%s</text>\n",
                      AXIS_WIDTH, CHART_WIDTH - MARGIN, y, y, AXIS_WIDTH - 6, y + 4,
                      report_number(top * half / 2).text);
    }
    for (size_t i = 0; i < count; i++) {
        double left = AXIS_WIDTH + (double)i * width;
        append_column(out, tally->rows.items[i], left, width, top);
        if (i % ((count + MAX_LABELS - 1) / MAX_LABELS) == 0) {
            buffer_printf(out, "<text x=\"%.2f\" y=\"%d\" text-anchor=\"middle\">%s</text>",
                          left + width / 2, CHART_HEIGHT + 2 * MARGIN - 5,
                          tally->rows.items[i]->key);
        }
    }
    buffer_append_text(out, "</svg>\n<div><span class=\"calls\">■</span> routed &emsp;"
                            "<span class=\"default\">■</span> default-routed &emsp;"
                            "<span class=\"failed\">■</span> failed</div>\n");
}

static void append_row(struct buffer *out, const struct figures *figures, bool has_outcomes,
                       const char *name, struct counts counts, double bar)
{
    buffer_append_text(out, "<tr>");
    xml_append_element(out, "td", name);
    buffer_printf(out,
                  "<td class=\"bar\"><div style=\"width:%.1f%%\"></div></td><td>%s</td>"
                  "<td>%.2f&nbsp;%%</td>",
                  100 * bar, report_number(counts.calls).text,
                  figures_share(figures, counts.calls));
    if (has_outcomes) {
        buffer_printf(out, "<td>%s</td><td>%s</td><td>%s</td>", report_number(counts.defaults).text,
                      report_number(counts.diverted).text, report_number(counts.failed).text);
    }
    buffer_append_text(out, "</tr>\n");
}

static void append_breakdown(struct buffer *out, const struct figures *figures,
                             enum breakdown breakdown)
{
    const struct breakdown_type *type = &breakdown_types[breakdown];
    const struct tally *tally = &figures->breakdowns[breakdown];
    struct counts rest;
    size_t shown = figures_rows(figures, breakdown, REPORT_ROWS_FOR_PEOPLE, &rest);
    if (shown == 0) {
        return;
    }
    buffer_printf(out, "<section id=\"%s\"><h2>%s</h2>\n", type->key, type->title);
    if (type->is_timeline) {
        append_chart(out, tally, type->title);
        buffer_append_text(out, "<details><summary>The figures</summary>");
    }
    buffer_printf(
        out, "<table><tr><th>%s</th><td class=\"bar\"></td><th>Calls</th><th>Share</th>%s</tr>\n",
        type->heading,
        type->has_outcomes ? "<th>Default</th><th>Diverted</th><th>Failed</th>" : "");
    double most = (double)most_calls(tally);
    for (size_t i = 0; i < shown; i++) {
        const struct tally_row *row = tally->rows.items[i];
        append_row(out, figures, type->has_outcomes, row->name, row->counts,
                   (double)row->counts.calls / most);
    }
    if (rest.calls > 0) {
        append_row(out, figures, type->has_outcomes, REPORT_OTHERS, rest, 0);
    }
    buffer_printf(out, "</table>%s</section>\n", type->is_timeline ? "</details>" : "");
}

void report_append_html(const struct figures *figures, const struct text_list *caveats,
                        struct buffer *out)
{
    buffer_append_text(out, head);
    append_summary(out, figures, caveats);
    if (figures->total.calls > 0) {
        append_percentiles(out, figures);
        for (enum breakdown breakdown = 0; breakdown < BREAKDOWN_COUNT; breakdown++) {
            append_breakdown(out, figures, breakdown);
        }
    }
    buffer_append_text(out, "</body>\n</html>\n");
}
