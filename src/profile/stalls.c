#include "profile/stalls.h"

#include "profile/recorder.h"

#include <string.h>

enum { MOST_EPOCHS = 64, MOST_LINES = 8 };

#define NOTED_FROM_NS NS_PER_S
#define FIRST_TOLD_AT_NS (3 * NS_PER_S)

/* The first character of a note's line. */
enum { HOLDS = 'h', WAITS = 'w', IS_STUCK = 's' };

static void write_line(FILE *out, int rank, const open_epoch *each) {
    const lock_request *request = &each->row->request;
    const call_site *site = request->site;
    call_name call = GET(each->thread->call);
    fputc(each->is_held ? HOLDS : each->age_ns >= FIRST_TOLD_AT_NS ? IS_STUCK : WAITS, out);
    fprintf(out, "  rank %d %s %s (%s) for %s, at %s", rank,
            each->is_held ? "has held" : "has waited for", rows_name(each->row).lock,
            request->is_shared ? "shared" : "exclusive",
            duration_rounded((double)each->age_ns).text, site->text);
    if (*site->callers)
        fprintf(out, BETWEEN_CALLERS "%s", site->callers);
    fprintf(out, "%s%s\n", each->is_held && call ? ", and is in " : "",
            text_of_call(each->is_held ? call : NO_CALL));
}

/* Returns the age of the oldest wait for a lock that the profiler serves. */
static int64_t leave_note(const rank_facts *facts) {
    static bool has_note;
    open_epoch epochs[MOST_EPOCHS];
    int count = 0;
    for (int i = 0, all = recorder_list_open_epochs(epochs, MOST_EPOCHS); i < all; i++)
        if (epochs[i].age_ns >= NOTED_FROM_NS && epochs[i].row->request.locking != LOCKING_NOCHECK)
            epochs[count++] = epochs[i];
    draft out;
    if ((!count && !has_note) ||
        !draft_open(&out, facts->settings.folder, NOTE_OF_STALLS, facts->rank, facts->rank))
        return 0;
    int64_t oldest = 0;
    for (const open_epoch *each = epochs; each < epochs + count; each++) {
        write_line(out.file, facts->rank, each);
        if (!each->is_held && !strcmp(each->row->object.served_by, facts->settings.lock) &&
            !each->dmutex && each->age_ns > oldest)
            oldest = each->age_ns;
    }
    draft_commit(&out);
    has_note = count;
    return oldest;
}

typedef struct listing {
    char text[4096];
    int lines;
} listing;

static void add_line(listing *self, const char *line) {
    if (self->lines++ < MOST_LINES)
        text_append(self->text, sizeof self->text, "%s", line);
}

static void end_listing(listing *self) {
    if (self->lines > MOST_LINES)
        text_append(self->text, sizeof self->text, "  and %d more\n", self->lines - MOST_LINES);
}

/* Of the ranks that are stuck, the lowest speaks. */
static void tell(const rank_facts *facts) {
    listing waits = {""};
    listing holds = {""};
    bool lower_is_stuck = false;
    for (int rank = 0; rank < facts->ranks && !lower_is_stuck; rank++) {
        FILE *note = folder_open_part(facts->settings.folder, NOTE_OF_STALLS, rank);
        for (char line[2048]; note && fgets(line, sizeof line, note);) {
            lower_is_stuck |= *line == IS_STUCK && rank < facts->rank;
            add_line(*line == HOLDS ? &holds : &waits, line + 1);
        }
        if (note)
            fclose(note);
    }
    end_listing(&waits);
    end_listing(&holds);
    if (!lower_is_stuck)
        fprintf(stderr,
                "dmutex-profile: a window lock that %s serves is long in coming:\n%s%s"
                "If a holder waits for one of these ranks, this is a deadlock. MPI's own lock may "
                "let a reader pass a waiting writer, where a fair lock does not.\n",
                facts->settings.lock, waits.text, holds.text);
}

void stalls_check(const rank_facts *facts) {
    static int64_t told_at_ns = FIRST_TOLD_AT_NS;
    int64_t oldest = *facts->settings.lock ? leave_note(facts) : 0;
    if (oldest < told_at_ns)
        return;
    told_at_ns = 4 * oldest;
    tell(facts);
}
