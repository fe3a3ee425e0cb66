#include "profile/target_locks.h"

#include "common/clock.h"
#include "profile/interpose.h"

#include <dlfcn.h>
#include <dmutex_private.h>

#define FIRST_PATIENCE_NS (200 * NS_PER_US)
#define LONGEST_PATIENCE_NS (3600 * NS_PER_S)

/* The one identity under which all threads hold these locks. */
#define THE_PROCESS UINT64_MAX

#define AS_PROCESS(call)                                                                           \
    (__extension__({                                                                               \
        uint64_t own_id = NEXT(dmutex_private_swap_thread_id)(THE_PROCESS);                        \
        int outcome = (call);                                                                      \
        NEXT(dmutex_private_swap_thread_id)(own_id);                                               \
        outcome;                                                                                   \
    }))

enum { COUNTING_FAILED = -1 };

static int counted(int mpi_result) {
    return mpi_result ? COUNTING_FAILED : 0;
}

const char *target_locks_error(int code) {
    return code == COUNTING_FAILED ? "an MPI call on the readers' counts failed"
                                   : dmutex_last_error();
}

static int create_set(target_locks *self, const asked_lock *lock, MPI_Comm comm) {
    MPI_Info info;
    PMPI_Info_create(&info);
    for (int i = 0; i < lock->count; i++)
        PMPI_Info_set(info, lock->params[i].key, lock->params[i].value);
    int code = NEXT(dmutex_set_create)(comm, lock->choice.kind.name, self->ranks, info, &self->set);
    PMPI_Info_free(&info);
    return code;
}

static int open_counts(target_locks *self) {
    void *own;
    int code = NEXT(dmutex_private_allocate_window)(self->set, READER_COUNTS_BYTES, &own,
                                                    &self->counts.window);
    if (code)
        return code;
    self->counts.own = own;
    self->counts.ranks = self->ranks;
    return counted(reader_counts_open(&self->counts));
}

bool target_locks_open(target_locks *self, const profile_settings *settings, MPI_Comm comm,
                       problem *why) {
    asked_lock lock;
    PMPI_Comm_size(comm, &self->ranks);
    if (!dlsym(RTLD_DEFAULT, "dmutex_private_swap_thread_id"))
        return problem_set(why, "the program is linked against an older libdmutex");
    if (!settings_choose_lock(settings, self->ranks, &lock, why))
        return false;
    int code = create_set(self, &lock, comm);
    if (code)
        return problem_set(why, "%s", dmutex_last_error());
    unsigned abilities = lock.choice.kind.abilities;
    int readers_overlap;
    NEXT(dmutex_readers_overlap)(dmutex_set_lock(self->set, 0), &readers_overlap);
    /* The counts would make a lock exclude that is meant not to. */
    bool has_peers = self->ranks > 1 && !(abilities & LOCK_IS_CONTROL);
    self->counts_readers = has_peers && !readers_overlap;
    self->counts_lock_all = self->counts_readers || (has_peers && !(abilities & LOCK_EVENT_DRIVEN));
    code = self->counts_lock_all ? open_counts(self) : 0;
    if (!code)
        return true;
    problem_set(why, "%s needs a window to count readers in: %s", lock.choice.kind.name,
                target_locks_error(code));
    target_locks_close(self);
    return false;
}

/* Freeing the set waits for all ranks, so none still counts when the window goes. */
void target_locks_close(target_locks *self) {
    int code = NEXT(dmutex_set_free)(&self->set);
    if (self->counts.own) {
        reader_counts_close(&self->counts);
        if (!code)
            NEXT(dmutex_private_free_window)(&self->counts.window);
    }
}

static int take(target_locks *self, int target, bool is_shared) {
    dmutex *lock = dmutex_set_lock(self->set, target);
    return AS_PROCESS(is_shared ? NEXT(dmutex_acquire_shared)(lock) : NEXT(dmutex_acquire)(lock));
}

static int give(target_locks *self, int target) {
    return AS_PROCESS(NEXT(dmutex_release)(dmutex_set_lock(self->set, target)));
}

/* The reader queues like a writer, and passes the lock on as soon as it is counted. */
static int acquire_as_counted_reader(target_locks *self, int target) {
    bool has_writer;
    int code = counted(reader_counts_announce(&self->counts));
    if (code || (code = take(self, target, false)))
        return code;
    code = counted(reader_counts_add(&self->counts, target, 1, &has_writer));
    int released = give(self, target);
    return code ? code : released;
}

int target_locks_acquire(target_locks *self, int target, bool is_shared, hold *taken) {
    if (is_shared && self->counts_readers) {
        *taken = HOLD_AS_COUNTED_READER;
        return acquire_as_counted_reader(self, target);
    }
    *taken = HOLD_PLAIN;
    int code = take(self, target, is_shared);
    if (code || is_shared || !self->counts_lock_all || !reader_counts_are_in_use(&self->counts))
        return code;
    *taken = HOLD_AS_MARKED_WRITER;
    code = counted(reader_counts_begin_writing(&self->counts, target));
    if (code)
        give(self, target);
    return code;
}

int target_locks_release(target_locks *self, int target, hold taken) {
    bool has_writer;
    if (taken == HOLD_AS_COUNTED_READER)
        return counted(reader_counts_add(&self->counts, target, -1, &has_writer));
    int code = taken == HOLD_AS_MARKED_WRITER
                   ? counted(reader_counts_end_writing(&self->counts, target))
                   : 0;
    int released = give(self, target);
    return code ? code : released;
}

/* A count keeps the next writer out while it waits for the present one. */
static int count_within(target_locks *self, int target, int64_t patience_ns) {
    bool has_writer;
    int result = reader_counts_add(&self->counts, target, 1, &has_writer);
    for (int64_t deadline = now_ns() + patience_ns; !result && has_writer;) {
        if (now_ns() > deadline)
            return reader_counts_add(&self->counts, target, -1, &has_writer) ? COUNTING_FAILED
                                                                             : DMUTEX_ERR_TIMEOUT;
        reader_counts_pause();
        result = reader_counts_add(&self->counts, target, 0, &has_writer);
    }
    return counted(result);
}

static int share_within(target_locks *self, int target, int64_t patience_ns) {
    if (self->counts_lock_all)
        return count_within(self, target, patience_ns);
    dmutex *lock = dmutex_set_lock(self->set, target);
    return self->ranks == 1 ? take(self, target, true)
                            : AS_PROCESS(NEXT(dmutex_acquire_shared_timed)(lock, patience_ns));
}

/* A writer that came before the announcement has left no mark. It is gone once its lock was ours.
 */
static int meet_unmarked_writers(target_locks *self) {
    int code = counted(reader_counts_announce(&self->counts));
    for (int target = 0; target < self->ranks && !code; target++)
        if (!(code = take(self, target, true)))
            code = give(self, target);
    self->has_met_writers = !code;
    return code;
}

/* Each attempt begins with the target that ended the last, and waits for it while holding nothing.
 * Patience doubles, so busy writers cannot keep it out for ever. */
int target_locks_acquire_all(target_locks *self, hold *taken) {
    *taken = self->counts_lock_all ? HOLD_AS_COUNTED_READER : HOLD_PLAIN;
    int code = self->counts_lock_all && !self->has_met_writers ? meet_unmarked_writers(self) : 0;
    if (code)
        return code;
    int first = 0;
    for (int64_t patience = FIRST_PATIENCE_NS;;
         patience += patience < LONGEST_PATIENCE_NS ? patience : 0) {
        int count = 0;
        while (count < self->ranks &&
               !(code = share_within(self, (first + count) % self->ranks,
                                     count ? patience : LONGEST_PATIENCE_NS)))
            count++;
        for (int i = 0; code && i < count; i++)
            target_locks_release(self, (first + i) % self->ranks, *taken);
        if (code != DMUTEX_ERR_TIMEOUT)
            return code;
        first = (first + count) % self->ranks;
    }
}
