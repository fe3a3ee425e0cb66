#include "profile/tables.h"

#include "common/clock.h"
#include "measure/csv_cell.h"
#include "profile/recorder.h"

#include <inttypes.h>

enum { PROFILE_SCHEMA = 1 };

/* Each column is written once, by name, so the header cannot drift from the rows. */
typedef struct line {
    FILE *out;
    bool is_header;
    int cells;
} line;

static bool begin_cell(line *self, const char *column) {
    fputs(self->cells++ ? "," : "", self->out);
    if (self->is_header)
        fputs(column, self->out);
    return !self->is_header;
}

static void put_text(line *self, const char *column, const char *text) {
    if (begin_cell(self, column))
        csv_write_cell(self->out, csv_looks_like_formula(text) ? "'" : "", text);
}

/* A negative number stands for none. */
static void put_number(line *self, const char *column, int64_t number) {
    if (begin_cell(self, column) && number >= 0)
        fprintf(self->out, "%" PRId64, number);
}

static void put_histogram(line *self, const char *column, const durations *samples) {
    if (!begin_cell(self, column))
        return;
    for (int i = 0, written = 0; i < DURATION_BUCKETS; i++)
        if (samples->buckets[i])
            fprintf(self->out, "%s%" PRIu64 "=%" PRIu64, written++ ? " " : "",
                    histogram_middle_of(i, DURATION_STEP_BITS), samples->buckets[i]);
}

typedef struct names {
    char object[64], lock[96];
} names;

static names names_of(const profile_row *row) {
    const object_label *object = &row->object;
    bool is_window = object->kind == OBJECT_WINDOW;
    int target = row->request.target;
    if (target == OTHER_LOCKS)
        return is_window ? (names){"other windows", "other locks"}
                         : (names){"other dmutexes", "other locks"};
    names result = {""};
    size_t size = sizeof result.object;
    if (object->number == UNNUMBERED)
        text_append(result.object, size, "later %s", is_window ? "windows" : "dmutexes");
    else
        text_append(result.object, size, "%s %d", is_window ? "window" : "dmutex", object->number);
    if (object->number != UNNUMBERED && object->leader)
        text_append(result.object, size, " of rank %d", object->leader);
    const char *member = is_window ? "target" : "lock";
    if (target >= 0)
        text_append(result.lock, sizeof result.lock, "%s %s %d", result.object, member, target);
    else
        text_append(result.lock, sizeof result.lock, "%s %s %ss", result.object,
                    target == ALL_TARGETS ? "all" : "other", member);
    return result;
}

static void put_profile_row(line *self, int rank, const profile_row *row) {
    const object_label *object = &row->object;
    const lock_request *request = &row->request;
    names name = names_of(row);
    bool has_epochs = row->waits.count;
    put_number(self, "profile_schema", PROFILE_SCHEMA);
    put_number(self, "rank", rank);
    put_text(self, "lock", name.lock);
    put_text(self, "mode", request->is_shared ? "shared" : "exclusive");
    put_text(self, "site", request->site->text);
    put_number(self, "epochs", (int64_t)row->waits.count);
    put_number(self, "wait_ns", row->waits.total_ns);
    put_number(self, "hold_ns", row->holds.total_ns);
    put_number(self, "gap_ns", row->gaps.total_ns);
    put_number(self, "gaps", (int64_t)row->gaps.count);
    put_text(self, "kind",
             object->kind == OBJECT_DMUTEX    ? "dmutex"
             : request->target == ALL_TARGETS ? "window-all"
                                              : "window");
    put_text(self, "object", name.object);
    put_number(self, "target", request->target);
    put_number(self, "target_rank", row->target_rank);
    put_number(self, "object_locks", object->locks ? object->locks : -1);
    put_text(self, "made_at", object->made_at ? object->made_at->text : "");
    put_text(self, "function", request->site->function);
    put_text(self, "via", request->site->via);
    put_text(self, "served_by", object->served_by);
    put_text(self, "not_served_because", object->not_served_because);
    put_text(self, "locking", locking_names[request->locking]);
    put_number(self, "failures", (int64_t)row->failures.count);
    put_number(self, "failed_wait_ns", row->failures.total_ns);
    put_number(self, "open_waits", (int64_t)row->open_waits.count);
    put_number(self, "open_wait_ns", row->open_waits.total_ns);
    put_number(self, "open_holds", (int64_t)row->open_holds.count);
    put_number(self, "open_hold_ns", row->open_holds.total_ns);
    put_number(self, "wait_max_ns", has_epochs ? row->waits.max_ns : -1);
    put_number(self, "hold_max_ns", has_epochs ? row->holds.max_ns : -1);
    put_histogram(self, "wait_histogram", &row->waits);
    put_histogram(self, "hold_histogram", &row->holds);
    put_histogram(self, "gap_histogram", &row->gaps);
    fputc('\n', self->out);
}

static void put_rank_row(line *self, const rank_facts *facts, int threads) {
    static const char *const statuses[] = {"running", "finished", "aborted", "exited"};
    run_status status = facts->status;
    char params[MAX_PARAM_TEXT];
    memcpy(params, facts->settings.params, sizeof params);
    for (char *comma = params; (comma = strchr(comma, ','));)
        *comma = ' ';
    put_number(self, "profile_schema", PROFILE_SCHEMA);
    put_number(self, "rank", facts->rank);
    put_number(self, "ranks", facts->ranks);
    put_text(self, "host", facts->host);
    put_number(self, "run_ns",
               (status == RUN_RUNNING ? now_ns() : facts->end_ns) - facts->start_ns);
    put_text(self, "status", statuses[status]);
    put_number(self, "threads", threads);
    put_text(self, "thread_level", facts->thread_level);
    put_text(self, "lock_asked", facts->settings.lock);
    put_text(self, "params", params);
    put_text(self, "command", facts->command);
    put_text(self, "mpi_library", facts->mpi_library);
    put_text(self, "version", DMUTEX_VERSION_TEXT);
    put_text(self, "time", facts->time);
    put_number(self, "oversubscribed", facts->is_oversubscribed);
    fputc('\n', self->out);
}

void table_write_header(table which, FILE *out) {
    line header = {out, .is_header = true};
    if (which == TABLE_PROFILE)
        put_profile_row(&header, 0, &(profile_row){.request.site = &other_sites});
    else
        put_rank_row(&header, &(rank_facts){0}, 0);
}

void table_write_rows(table which, const rank_facts *facts, FILE *out) {
    int threads = recorder_count_open_epochs();
    profile_row row;
    if (which == TABLE_RANKS)
        put_rank_row(&(line){out}, facts, threads);
    for (int i = 0; which == TABLE_PROFILE && recorder_copy_row(i, &row); i++)
        put_profile_row(&(line){out}, facts->rank, &row);
}
