#include "profile/target_locks.h"

#include "common/clock.h"
#include "plugin/loader.h"
#include "profile/interpose.h"
#include "profile/site.h"
#include "profile/thread_level.h"

#include <dlfcn.h>
#include <dmutex_private.h>
#include <string.h>

#define FIRST_PATIENCE_NS (200 * NS_PER_US)
#define WRITERS_PATIENCE_NS (250 * NS_PER_MS)
#define STEPPING_BACK_NS (10 * NS_PER_MS)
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
    if (plugin_of(&lock->choice))
        PMPI_Info_set(info, "plugin", plugin_of(&lock->choice)->alias);
    int code = NEXT(dmutex_set_create)(comm, lock->choice.kind.name, self->slots * self->ranks,
                                       info, &self->set);
    PMPI_Info_free(&info);
    return code;
}

static int open_counts(target_locks *self) {
    void *own;
    int code = NEXT(dmutex_private_allocate_window)(self->set, reader_counts_size(self->slots),
                                                    &own, &self->counts.window);
    if (code)
        return code;
    self->counts.own = own;
    self->counts.ranks = self->ranks;
    return counted(reader_counts_open(&self->counts));
}

const char *choice_of_set(dmutex_set *set) {
    dmutex_choice choice;
    char text[256] = "";
    if (!dmutex_set_get_choice(set, &choice) && *choice.parts)
        text_append(text, sizeof text, "%s: %s", choice.parts, choice.reason);
    return kept_text(text);
}

/* MPI's and ARMCI's locks take a window each, and a ring's tokens travel while nobody asks. */
static bool pays_for_unused_locks(const lock_choice *choice) {
    return choice->kind.backend == BACKEND_WIN_LOCK || choice->kind.backend == BACKEND_ARMCI ||
           (choice->protocol && !strcmp(choice->protocol->name, "token-ring"));
}

bool target_locks_open(target_locks *self, const profile_settings *settings, MPI_Comm comm,
                       int slots, problem *why) {
    asked_lock lock;
    PMPI_Comm_size(comm, &self->ranks);
    if (!dlsym(RTLD_DEFAULT, "dmutex_private_swap_thread_id"))
        return problem_set(why, "the program is linked against an older libdmutex");
    if (!settings_choose_lock(settings, self->ranks, &lock, why))
        return false;
    self->slots = pays_for_unused_locks(&lock.choice) ? 1 : slots < MAX_SLOTS ? slots : MAX_SLOTS;
    int code = create_set(self, &lock, comm);
    if (code)
        return problem_set(why, "%s",
                           code == DMUTEX_ERR_THREAD_LEVEL && thread_level_obstacle()
                               ? thread_level_obstacle()
                               : dmutex_last_error());
    const plugin *own = plugin_of(&lock.choice);
    self->plugin_hash = own ? own->hash : NULL;
    self->chosen = choice_of_set(self->set);
    self->can_withdraw = lock.choice.kind.backend == BACKEND_AUTO;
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

static int64_t more_patience(int64_t ns) {
    return ns < LONGEST_PATIENCE_NS ? 2 * ns : ns;
}

static int take(target_locks *self, int lock, bool is_shared) {
    dmutex *handle = dmutex_set_lock(self->set, lock);
    return AS_PROCESS(is_shared ? NEXT(dmutex_acquire_shared)(handle)
                                : NEXT(dmutex_acquire)(handle));
}

static int give(target_locks *self, int lock) {
    return AS_PROCESS(NEXT(dmutex_release)(dmutex_set_lock(self->set, lock)));
}

/* The reader queues like a writer, and passes the lock on as soon as it is counted. */
static int acquire_as_counted_reader(target_locks *self, int lock) {
    bool has_writer;
    int code = counted(reader_counts_announce(&self->counts));
    if (code || (code = take(self, lock, false)))
        return code;
    code = counted(reader_counts_add(&self->counts, lock, 1, &has_writer));
    int released = give(self, lock);
    return code ? code : released;
}

static int write_within(target_locks *self, int lock, int64_t patience_ns, hold *taken) {
    *taken = HOLD_PLAIN;
    dmutex *handle = dmutex_set_lock(self->set, lock);
    int code = self->can_withdraw ? AS_PROCESS(NEXT(dmutex_acquire_timed)(handle, patience_ns))
                                  : take(self, lock, false);
    if (code || !self->counts_lock_all || !reader_counts_are_in_use(&self->counts))
        return code;
    bool is_writing;
    code = counted(reader_counts_begin_writing(&self->counts, lock, patience_ns, &is_writing));
    if (!code && is_writing) {
        *taken = HOLD_AS_MARKED_WRITER;
        return code;
    }
    give(self, lock);
    return code ? code : DMUTEX_ERR_TIMEOUT;
}

/* A reader that is inside may be waiting for one that is queued behind this writer, which most MPI
 * libraries would have let pass. So a writer that has waited for long steps back, if it can. */
static int acquire_as_writer(target_locks *self, int lock, hold *taken) {
    for (int64_t patience = WRITERS_PATIENCE_NS;; patience = more_patience(patience)) {
        int code = write_within(self, lock, patience, taken);
        if (code != DMUTEX_ERR_TIMEOUT)
            return code;
        for (int64_t end = now_ns() + STEPPING_BACK_NS; now_ns() < end;) {
            NEXT(dmutex_progress)(NULL);
            reader_counts_pause();
        }
    }
}

int target_locks_acquire(target_locks *self, int lock, bool is_shared, hold *taken) {
    if (!is_shared)
        return acquire_as_writer(self, lock, taken);
    *taken = self->counts_readers ? HOLD_AS_COUNTED_READER : HOLD_PLAIN;
    return self->counts_readers ? acquire_as_counted_reader(self, lock) : take(self, lock, true);
}

int target_locks_release(target_locks *self, int lock, hold taken) {
    bool has_writer;
    if (taken == HOLD_AS_COUNTED_READER)
        return counted(reader_counts_add(&self->counts, lock, -1, &has_writer));
    int code = taken == HOLD_AS_MARKED_WRITER
                   ? counted(reader_counts_end_writing(&self->counts, lock))
                   : 0;
    int released = give(self, lock);
    return code ? code : released;
}

/* A count keeps the next writer out while it waits for the present one. */
static int count_within(target_locks *self, int lock, int64_t patience_ns) {
    bool has_writer;
    int result = reader_counts_add(&self->counts, lock, 1, &has_writer);
    for (int64_t deadline = now_ns() + patience_ns; !result && has_writer;) {
        if (now_ns() > deadline)
            return reader_counts_add(&self->counts, lock, -1, &has_writer) ? COUNTING_FAILED
                                                                           : DMUTEX_ERR_TIMEOUT;
        reader_counts_pause();
        result = reader_counts_add(&self->counts, lock, 0, &has_writer);
    }
    return counted(result);
}

static int share_within(target_locks *self, int lock, int64_t patience_ns) {
    if (self->counts_lock_all)
        return count_within(self, lock, patience_ns);
    dmutex *handle = dmutex_set_lock(self->set, lock);
    return self->ranks == 1 ? take(self, lock, true)
                            : AS_PROCESS(NEXT(dmutex_acquire_shared_timed)(handle, patience_ns));
}

/* A writer that came before the announcement has left no mark. It is gone once its lock was ours.
 */
static int meet_unmarked_writers(target_locks *self, int slot) {
    int code = counted(reader_counts_announce(&self->counts));
    for (int lock = slot * self->ranks; lock < (slot + 1) * self->ranks && !code; lock++)
        if (!(code = take(self, lock, true)))
            code = give(self, lock);
    self->has_met_writers[slot] = !code;
    return code;
}

/* Each attempt begins with the target that ended the last, and waits for it while holding nothing.
 * Patience doubles, so busy writers cannot keep it out for ever. */
int target_locks_acquire_all(target_locks *self, int slot, hold *taken) {
    *taken = self->counts_lock_all ? HOLD_AS_COUNTED_READER : HOLD_PLAIN;
    int code = self->counts_lock_all && !self->has_met_writers[slot]
                   ? meet_unmarked_writers(self, slot)
                   : 0;
    if (code)
        return code;
    int base = slot * self->ranks;
    int first = 0;
    for (int64_t patience = FIRST_PATIENCE_NS;; patience = more_patience(patience)) {
        int count = 0;
        while (count < self->ranks &&
               !(code = share_within(self, base + (first + count) % self->ranks,
                                     count ? patience : LONGEST_PATIENCE_NS)))
            count++;
        for (int i = 0; code && i < count; i++)
            target_locks_release(self, base + (first + i) % self->ranks, *taken);
        if (code != DMUTEX_ERR_TIMEOUT)
            return code;
        first = (first + count) % self->ranks;
    }
}
