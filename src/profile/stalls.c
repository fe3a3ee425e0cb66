#include "profile/stalls.h"

#include "profile/call_times.h"
#include "profile/folder.h"
#include "profile/rank_facts.h"
#include "profile/recorder.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_LINES = 8 };

#define NOTED_FROM_NS NS_PER_S
#define FIRST_TOLD_AT_NS (3 * NS_PER_S)

/* The first character of a note's line. */
enum { HOLDS = 'h', WAITS = 'w', IS_STUCK = 's' };

static void write_line(FILE *out, const open_epoch *each) {
    const lock_request *request = &each->row->request;
    const timed_function *call = GET(each->thread->call);
    fputc(each->is_held ? HOLDS : each->age_ns >= FIRST_TOLD_AT_NS ? IS_STUCK : WAITS, out);
    fprintf(out, "  rank %d %s %s (%s) for %s, at %s", this_rank.rank,
            each->is_held ? "has held" : "has waited for", rows_name(each->row).lock,
            request->is_shared ? "shared" : "exclusive",
            duration_rounded((double)each->age_ns).text, request->site->text);
    if (request->site->callers)
        fprintf(out, BETWEEN_CALLERS "%s", request->site->callers);
    if (each->is_held && call)
        fprintf(out, ", and is in %s", call->name);
    fputc('\n', out);
}

/* Returns the age of the oldest wait for a lock that the profiler serves. */
static int64_t leave_note(void) {
    static bool has_note;
    char *note;
    size_t size;
    FILE *out = or_abort(open_memstream(&note, &size));
    int64_t oldest = 0;
    open_epoch *epochs = recorder_list_open_epochs();
    for (const open_epoch *each = epochs; each->row; each++) {
        if (each->age_ns < NOTED_FROM_NS || each->row->request.locking == LOCKING_NOCHECK)
            continue;
        write_line(out, each);
        if (!each->is_held && each->row->object.served_by == settings.lock && each->age_ns > oldest)
            oldest = each->age_ns;
    }
    fclose(out);
    if (size || has_note)
        folder_write_part(NOTE_OF_STALLS, this_rank.rank, or_abort(note));
    has_note = size;
    free(note);
    free(epochs);
    return oldest;
}

typedef struct listing {
    char text[4096];
    int lines;
} listing;

static void add_line(listing *self, const char *line) {
    if (self->lines++ < MOST_LINES)
        text_append(self->text, sizeof self->text, "%s\n", line);
}

static const char *finished(listing *self) {
    if (self->lines > MOST_LINES)
        text_append(self->text, sizeof self->text, "  and %d more\n", self->lines - MOST_LINES);
    return self->text;
}

/* Of the ranks that are stuck, the lowest speaks. */
static void tell(void) {
    listing waits = {""}, holds = {""};
    bool lower_is_stuck = false;
    for (int rank = 0; rank < this_rank.ranks && !lower_is_stuck; rank++) {
        char *note = folder_read_part(NOTE_OF_STALLS, rank);
        for (char *rest = note, *line; (line = strsep(&rest, "\n")) && *line;) {
            lower_is_stuck |= *line == IS_STUCK && rank < this_rank.rank;
            add_line(*line == HOLDS ? &holds : &waits, line + 1);
        }
        free(note);
    }
    if (!lower_is_stuck)
        fprintf(stderr,
                "dmutex-profile: a window lock that %s serves is long in coming:\n%s%s"
                "If a holder waits for one of these ranks, this is a deadlock. MPI's own lock may "
                "let a reader pass a waiting writer, where a fair lock does not.\n",
                settings.lock, finished(&waits), finished(&holds));
}

void stalls_check(void) {
    static int64_t told_at_ns = FIRST_TOLD_AT_NS;
    int64_t oldest = *settings.lock ? leave_note() : 0;
    if (oldest < told_at_ns)
        return;
    told_at_ns = 4 * oldest;
    tell();
}
