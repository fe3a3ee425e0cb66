#include "algos/support/description.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static bool is_full(const description *out) {
    return strlen(out->text) == sizeof out->text - 1;
}

static void mark_cut(description *out) {
    if (is_full(out))
        memcpy(out->text + sizeof out->text - sizeof "...", "...", sizeof "...");
}

void describe_if(description *out, bool applies, const char *format, ...) {
    if (!applies)
        return;
    char part[sizeof out->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(part, sizeof part, format, arguments);
    va_end(arguments);
    text_append(out->text, sizeof out->text, "%s%s", *out->text ? ", " : "", part);
    mark_cut(out);
}

static bool ends_with_list(const description *out, const char *name) {
    const char *comma = strrchr(out->text, ',');
    const char *last_part = comma ? comma + strlen(", ") : out->text;
    size_t length = strlen(name);
    return strncmp(last_part, name, length) == 0 && strncmp(last_part + length, "=[", 2) == 0;
}

void describe_item(description *out, const char *name, bool applies, const char *format, ...) {
    if (!applies || is_full(out))
        return;
    char item[sizeof out->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(item, sizeof item, format, arguments);
    va_end(arguments);
    if (!ends_with_list(out, name)) {
        describe_part(out, "%s=[%s]", name, item);
        return;
    }
    out->text[strlen(out->text) - 1] = ' ';
    text_append(out->text, sizeof out->text, "%s]", item);
    mark_cut(out);
}

void describe_counters(description *out, const char *name, const uint64_t *counters, int count) {
    for (int i = 0; i < count && !is_full(out); i++)
        describe_item(out, name, true, "%" PRIu64, counters[i]);
}
