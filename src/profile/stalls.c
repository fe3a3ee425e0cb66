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

static char *note;

static char *hand_over_note(table which, int rank) {
    return note;
}

static void write_line(FILE *out, const open_epoch *each) {
    const lock_request *request = &each->row->request;
    const timed_function *call = GET(each->thread->call);
    fputc(each->is_held ? HOLDS : each->age_ns >= FIRST_TOLD_AT_NS ? IS_STUCK : WAITS, out);
    fprintf(out, "  rank %d %s %s (%s) for %s, at %s", this_rank.rank,
            each->is_held ? "has held" : "has waited for", each->row->lock,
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
    static bool had_lines;
    size_t size;
    FILE *out = open_memstream(&note, &size);
    if (!out)
        return 0;
    fputc('\n', out); /* an empty header */
    int64_t oldest = 0;
    for (open_epoch each = {0}; recorder_next_open_epoch(&each);) {
        if (each.age_ns < NOTED_FROM_NS || each.row->request.locking == LOCKING_NOCHECK)
            continue;
        write_line(out, &each);
        if (!each.is_held && each.row->object.served_by == settings.lock && each.age_ns > oldest)
            oldest = each.age_ns;
    }
    fclose(out);
    if (size > 1 || had_lines)
        folder_write_part(NOTE_OF_STALLS, hand_over_note, this_rank.rank);
    else
        free(note);
    had_lines = size > 1;
    return oldest;
}

/* Of the ranks that are stuck, the lowest speaks. It lists the waits, and then the holds. */
static void tell(void) {
    char lists[2][4096] = {"", ""};
    int lines[2] = {0, 0};
    bool lower_is_stuck = false;
    for (int rank = 0; rank < this_rank.ranks && !lower_is_stuck; rank++) {
        char *part = folder_read_part(NOTE_OF_STALLS, rank);
        for (char *rest = part ? part + 1 : NULL, *line; (line = strsep(&rest, "\n")) && *line;) {
            lower_is_stuck |= *line == IS_STUCK && rank < this_rank.rank;
            if (lines[*line == HOLDS]++ < MOST_LINES)
                text_append(lists[*line == HOLDS], sizeof *lists, "%s\n", line + 1);
        }
        free(part);
    }
    for (int i = 0; i < 2; i++)
        if (lines[i] > MOST_LINES)
            text_append(lists[i], sizeof *lists, "  and %d more\n", lines[i] - MOST_LINES);
    if (!lower_is_stuck)
        fprintf(stderr,
                "dmutex-profile: a window lock that %s serves is long in coming:\n%s%s"
                "If a holder waits for one of these ranks, this is a deadlock. MPI's own lock may "
                "let a reader pass a waiting writer, where a fair lock does not.\n",
                settings.lock, lists[0], lists[1]);
}

void stalls_check(void) {
    static int64_t told_at_ns = FIRST_TOLD_AT_NS;
    int64_t oldest = *settings.lock ? leave_note() : 0;
    if (oldest < told_at_ns)
        return;
    told_at_ns = 4 * oldest;
    tell();
}
