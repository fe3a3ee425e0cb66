#include "profile/reader_counts.h"

#include "common/clock.h"
#include "profile/interpose.h"

#include <sched.h>

/* The announcements have the first cache line, and each count has one of its own. */
enum { LINE = 64, ANNOUNCED_AT = 0 };

#define WRITER (INT64_C(1) << 32)

size_t reader_counts_size(int locks) {
    return LINE * (1 + (size_t)locks);
}

int reader_counts_open(reader_counts *self) {
    const int *model;
    int has_model;
    PMPI_Win_get_attr(self->window, MPI_WIN_MODEL, &model, &has_model);
    self->is_unified = has_model && *model == MPI_WIN_UNIFIED;
    return NEXT(PMPI_Win_lock_all)(MPI_MODE_NOCHECK, self->window);
}

void reader_counts_close(reader_counts *self) {
    NEXT(PMPI_Win_unlock_all)(self->window);
}

/* Sums and reads only: that is what MPI makes atomic by default. */
static int fetch_and_add(reader_counts *self, int target, int at, int64_t amount, int64_t *before) {
    int result = NEXT(PMPI_Fetch_and_op)(&amount, before, MPI_INT64_T, target, at,
                                         amount ? MPI_SUM : MPI_NO_OP, self->window);
    return result ? result : NEXT(PMPI_Win_flush)(target, self->window);
}

static int add_to_count(reader_counts *self, int lock, int64_t amount, int64_t *before) {
    return fetch_and_add(self, lock % self->ranks, LINE * (1 + lock / self->ranks), amount, before);
}

int reader_counts_announce(reader_counts *self) {
    int result = MPI_SUCCESS;
    int64_t before;
    if (self->has_announced)
        return result;
    for (int rank = 0; rank < self->ranks && !result; rank++)
        result = fetch_and_add(self, rank, ANNOUNCED_AT, 1, &before);
    self->has_announced = !result;
    return result;
}

int reader_counts_add(reader_counts *self, int lock, int readers, bool *has_writer) {
    int64_t before = 0;
    int result = add_to_count(self, lock, readers, &before);
    *has_writer = before >= WRITER;
    return result;
}

bool reader_counts_are_in_use(const reader_counts *self) {
    return !self->is_unified || self->own[ANNOUNCED_AT / sizeof *self->own];
}

/* A writer does not keep its mark while it waits, for a reader may be waiting with its count. */
int reader_counts_begin_writing(reader_counts *self, int lock, int64_t patience_ns,
                                bool *is_writing) {
    for (int64_t deadline = 0;;) {
        int64_t readers = 0;
        int result = add_to_count(self, lock, WRITER, &readers);
        *is_writing = !readers;
        if (result || *is_writing)
            return result;
        result = reader_counts_end_writing(self, lock);
        deadline = deadline ? deadline : now_ns() + patience_ns;
        while (!result && readers && now_ns() < deadline) {
            reader_counts_pause();
            result = add_to_count(self, lock, 0, &readers);
        }
        if (result || readers)
            return result;
    }
}

int reader_counts_end_writing(reader_counts *self, int lock) {
    int64_t before;
    return add_to_count(self, lock, -WRITER, &before);
}

/* A probe that finds a message may not move MPI on, so it asks for a tag that is hardly in use. */
void reader_counts_pause(void) {
    enum { LARGEST_PORTABLE_TAG = 32767 };
    int found;
    PMPI_Iprobe(0, LARGEST_PORTABLE_TAG, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
    sched_yield();
}
