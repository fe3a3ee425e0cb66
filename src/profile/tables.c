#include "profile/tables.h"

#include "measure/csv_cell.h"
#include "profile/call_times.h"
#include "profile/rank_facts.h"
#include "profile/recorder.h"
#include "profile/thread_level.h"

#include <inttypes.h>
#include <stdlib.h>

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

/* NULL stands for none. */
static void put_text(line *self, const char *column, const char *text) {
    if (begin_cell(self, column) && text)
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

static void begin_row(line *self) {
    put_number(self, "profile_schema", PROFILE_SCHEMA);
    put_number(self, "rank", this_rank.rank);
}

static const char *kind_of(const profile_row *row) {
    lock_shape shape = row->request.shape;
    return row->object.kind == OBJECT_DMUTEX    ? "dmutex"
           : row->object.kind == OBJECT_FILE    ? "file-pointer"
           : shape == SHAPE_HAND_OVER           ? "hand-over"
           : shape == SHAPE_SPIN                ? "spin"
           : row->request.target == ALL_TARGETS ? "window-all"
                                                : "window";
}

/* --lock serves no epoch that takes no lock, and replaces no lock of the program's own. */
static object_label server_of(const profile_row *row) {
    if (row->request.shape)
        return (object_label){.served_by = "program"};
    return row->request.locking == LOCKING_NOCHECK ? (object_label){.served_by = "mpi"}
                                                   : row->object;
}

typedef struct open_epochs {
    tally waits, holds;
} open_epochs;

static void put_profile_row(line *self, const profile_row *row, open_epochs open) {
    const lock_request *request = &row->request;
    object_label server = server_of(row);
    bool has_epochs = row->waits.count;
    begin_row(self);
    put_text(self, "lock", row->lock);
    put_text(self, "mode", request->is_shared ? "shared" : "exclusive");
    put_text(self, "site", request->site->text);
    put_number(self, "epochs", (int64_t)row->waits.count);
    put_number(self, "wait_ns", row->waits.total_ns);
    put_number(self, "hold_ns", row->holds.total_ns);
    put_number(self, "gap_ns", row->gaps.total_ns);
    put_number(self, "gaps", (int64_t)row->gaps.count);
    put_text(self, "kind", kind_of(row));
    put_text(self, "object", row->object.name);
    put_number(self, "target", request->target);
    put_number(self, "target_rank", row->target_rank);
    put_number(self, "object_locks", row->object.locks ? row->object.locks : -1);
    put_text(self, "made_at", row->object.made_at);
    put_text(self, "function", request->site->function);
    put_text(self, "via", request->site->via);
    put_text(self, "served_by", server.served_by);
    put_text(self, "not_served_because", server.not_served_because);
    put_text(self, "locking", locking_names[request->locking]);
    put_number(self, "failures", row->failures.count);
    put_number(self, "failed_wait_ns", row->failures.total_ns);
    put_number(self, "open_waits", open.waits.count);
    put_number(self, "open_wait_ns", open.waits.total_ns);
    put_number(self, "open_holds", open.holds.count);
    put_number(self, "open_hold_ns", open.holds.total_ns);
    put_number(self, "wait_max_ns", has_epochs ? row->waits.max_ns : -1);
    put_number(self, "hold_max_ns", has_epochs ? row->holds.max_ns : -1);
    put_histogram(self, "wait_histogram", &row->waits);
    put_histogram(self, "hold_histogram", &row->holds);
    put_histogram(self, "gap_histogram", &row->gaps);
    put_text(self, "called_from", request->site->callers);
    put_text(self, "chosen", server.chosen);
    put_number(self, "transfer_ns", row->moved.total_ns);
    put_number(self, "completions", row->moved.completions);
    put_number(self, "bytes", row->moved.bytes);
    put_text(self, "plugin_hash", server.plugin_hash);
    fputc('\n', self->out);
}

static void write_profile(FILE *out) {
    open_epochs *by_row = take_memory(MAX_ROWS * sizeof *by_row);
    for (open_epoch each = {0}; recorder_next_open_epoch(&each);) {
        open_epochs *open = &by_row[each.row->index];
        tally_add(each.is_held ? &open->holds : &open->waits, each.age_ns);
    }
    profile_row row = {.request.site = &other_sites};
    put_profile_row(&(line){out, .is_header = true}, &row, *by_row);
    for (int i = 0; recorder_copy_row(i, &row); i++)
        put_profile_row(&(line){out}, &row, by_row[i]);
    return_memory(by_row);
}

static void put_call_row(line *self, const call_row *row) {
    static const char *const kinds[] = {"message", "one-sided", "collective",
                                        "file",    "transfer",  "polling"};
    begin_row(self);
    put_text(self, "call", row->name);
    put_text(self, "kind", kinds[row->kind]);
    put_text(self, "site", row->site->text);
    put_number(self, "calls", row->sum.count);
    put_number(self, "time_ns", row->sum.total_ns);
    put_text(self, "called_from", row->site->callers);
    fputc('\n', self->out);
}

static void write_call_row(const call_row *row, void *out) {
    put_call_row(&(line){out}, row);
}

static void add_call_time(const call_row *row, void *total_ns) {
    *(int64_t *)total_ns += row->sum.total_ns;
}

static void put_rank_row(line *self) {
    static const char *const statuses[] = {"running", "finished", "aborted", "exited"};
    static const char *const thread_levels[] = {[MPI_THREAD_SINGLE] = "single",
                                                [MPI_THREAD_FUNNELED] = "funneled",
                                                [MPI_THREAD_SERIALIZED] = "serialized",
                                                [MPI_THREAD_MULTIPLE] = "multiple"};
    run_status status = this_rank.status;
    time_used used = status == RUN_RUNNING ? time_used_so_far() : this_rank.at_end;
    int64_t in_mpi_ns = 0;
    call_times_visit(add_call_time, &in_mpi_ns);
    char params[MAX_PARAM_TEXT];
    memcpy(params, settings.params, sizeof params);
    for (char *comma = params; (comma = strchr(comma, ','));)
        *comma = ' ';
    begin_row(self);
    put_number(self, "ranks", this_rank.ranks);
    put_text(self, "host", this_rank.host);
    put_number(self, "run_ns", used.run_ns);
    put_text(self, "status", statuses[status]);
    put_number(self, "threads", most_threads_with_locks);
    put_text(self, "thread_level", thread_levels[programs_thread_level]);
    put_text(self, "lock_asked", settings.lock);
    put_text(self, "params", params);
    put_text(self, "command", this_rank.command);
    put_text(self, "mpi_library", this_rank.mpi_library);
    put_text(self, "version", DMUTEX_VERSION_TEXT);
    put_text(self, "time", this_rank.time);
    put_number(self, "oversubscribed", this_rank.is_oversubscribed);
    put_number(self, "mpi_ns", in_mpi_ns);
    put_number(self, "absences", this_rank.main_thread->away.count);
    put_number(self, "absent_ns", this_rank.main_thread->away.total_ns);
    put_number(self, "cpu_ns", used.cpu_ns);
    put_number(self, "cpu_wait_ns", used.cpu_wait_ns);
    put_number(self, "near_trip_ns", this_rank.near_trip_ns);
    put_number(self, "far_trip_ns", this_rank.far_trip_ns);
    fputc('\n', self->out);
}

char *table_text(table which, int rank) {
    char *text;
    size_t size;
    FILE *out = is_out_of_memory ? NULL : open_memstream(&text, &size);
    if (!got_memory(out))
        return NULL;
    if (which == TABLE_PROFILE) {
        write_profile(out);
    } else if (which == TABLE_CALLS) {
        put_call_row(&(line){out, .is_header = true}, &(call_row){.site = &other_sites});
        call_times_visit(write_call_row, out);
    } else {
        put_rank_row(&(line){out, .is_header = true});
        put_rank_row(&(line){out});
    }
    bool is_whole = !ferror(out);
    if (got_memory(!fclose(out) && is_whole ? text : NULL) && !is_out_of_memory)
        return text;
    free(text);
    return NULL;
}
