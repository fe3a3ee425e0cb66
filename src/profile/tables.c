#include "profile/tables.h"

#include "common/clock.h"
#include "measure/csv_cell.h"
#include "profile/call_times.h"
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
static object_label label_of(const profile_row *row) {
    object_label label = row->object;
    if (row->request.shape || row->request.locking == LOCKING_NOCHECK) {
        label.served_by = row->request.shape ? "program" : "mpi";
        label.chosen = label.not_served_because = "";
        label.plugin_hash = NULL;
    }
    return label;
}

static void put_profile_row(line *self, int rank, const profile_row *row) {
    object_label label = label_of(row);
    const object_label *object = &label;
    const lock_request *request = &row->request;
    row_names name = rows_name(row);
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
    put_text(self, "kind", kind_of(row));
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
    put_text(self, "called_from", request->site->callers);
    put_text(self, "chosen", object->chosen);
    put_number(self, "transfer_ns", row->moved.total_ns);
    put_number(self, "completions", row->moved.completions);
    put_number(self, "bytes", row->moved.bytes);
    put_text(self, "plugin_hash", object->plugin_hash ? object->plugin_hash : "");
    fputc('\n', self->out);
}

static void put_call_row(line *self, int rank, const call_row *row) {
    static const char *const kinds[] = {"message", "one-sided", "collective",
                                        "file",    "transfer",  "polling"};
    put_number(self, "profile_schema", PROFILE_SCHEMA);
    put_number(self, "rank", rank);
    put_text(self, "call", text_of_call(row->name));
    put_text(self, "kind", kinds[row->kind]);
    put_text(self, "site",
             row->site           ? row->site->text
             : row->is_under_way ? "under way"
                                 : "brief calls");
    put_number(self, "calls", row->count);
    put_number(self, "time_ns", row->total_ns);
    put_text(self, "called_from", row->site ? row->site->callers : "");
    fputc('\n', self->out);
}

typedef struct rows_of_rank {
    FILE *out;
    int rank;
} rows_of_rank;

static void write_call_row(const call_row *row, void *context) {
    const rows_of_rank *where = context;
    put_call_row(&(line){where->out}, where->rank, row);
}

static void add_call_time(const call_row *row, void *total_ns) {
    *(int64_t *)total_ns += row->total_ns;
}

static void put_cpu_account(line *self, const rank_facts *facts, run_status status) {
    cpu_account start = facts->cpu_at_start;
    cpu_account end = status == RUN_RUNNING
                          ? cpu_account_of(facts->main_thread_id)
                          : (cpu_account){facts->running_at_end_ns, facts->queued_at_end_ns};
    bool is_known = start.running_ns >= 0 && end.running_ns >= 0;
    put_number(self, "cpu_ns", is_known ? end.running_ns - start.running_ns : -1);
    put_number(self, "cpu_wait_ns", is_known ? end.queued_ns - start.queued_ns : -1);
}

static void put_rank_row(line *self, const rank_facts *facts) {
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
    put_number(self, "threads", threads_most_with_locks());
    put_text(self, "thread_level", facts->thread_level);
    put_text(self, "lock_asked", facts->settings.lock);
    put_text(self, "params", params);
    put_text(self, "command", facts->command);
    put_text(self, "mpi_library", facts->mpi_library);
    put_text(self, "version", DMUTEX_VERSION_TEXT);
    put_text(self, "time", facts->time);
    put_number(self, "oversubscribed", facts->around.is_oversubscribed);
    int64_t in_mpi_ns = 0;
    call_times_visit(add_call_time, &in_mpi_ns);
    put_number(self, "mpi_ns", in_mpi_ns);
    const thread_record *thread = facts->main_thread;
    put_number(self, "absences", thread ? GET(thread->away.count) : -1);
    put_number(self, "absent_ns", thread ? GET(thread->away.total_ns) : -1);
    put_cpu_account(self, facts, status);
    put_number(self, "near_trip_ns", facts->around.near_trip_ns);
    put_number(self, "far_trip_ns", facts->around.far_trip_ns);
    fputc('\n', self->out);
}

void table_write_header(table which, FILE *out) {
    line header = {out, .is_header = true};
    if (which == TABLE_PROFILE)
        put_profile_row(&header, 0, &(profile_row){.request.site = &other_sites});
    else if (which == TABLE_CALLS)
        put_call_row(&header, 0, &(call_row){0});
    else
        put_rank_row(&header, &(rank_facts){0});
}

void table_write_rows(table which, const rank_facts *facts, FILE *out) {
    if (which == TABLE_RANKS) {
        put_rank_row(&(line){out}, facts);
    } else if (which == TABLE_CALLS) {
        call_times_visit(write_call_row, &(rows_of_rank){out, facts->rank});
    } else {
        recorder_count_open_epochs();
        profile_row row;
        for (int i = 0; recorder_copy_row(i, &row); i++)
            put_profile_row(&(line){out}, facts->rank, &row);
    }
}
