#include "profile/target_locks.h"

#include "common/clock.h"
#include "plugin/loader.h"
#include "profile/interpose.h"
#include "profile/site.h"
#include "profile/thread_level.h"

#include <dmutex_private.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>

#define FIRST_PATIENCE_NS (200 * NS_PER_US)
#define WRITERS_PATIENCE_NS (250 * NS_PER_MS)
#define STEPPING_BACK_NS (10 * NS_PER_MS)
#define LONGEST_PATIENCE_NS (3600 * NS_PER_S)

/* The one identity under which all threads hold these locks. */
#define THE_PROCESS INT64_MAX

#define AS_PROCESS(call)                                                                           \
    (__extension__({                                                                               \
        uint64_t own_id = NEXT(dmutex_private_swap_thread_id)(THE_PROCESS);                        \
        int outcome = (call);                                                                      \
        NEXT(dmutex_private_swap_thread_id)(own_id);                                               \
        outcome;                                                                                   \
    }))

enum { CANNOT_SHARE = -1, CANNOT_LOCK_ALL = -2, HAS_BOTH_HABITS = -3 };

const char *target_locks_error(int code) {
    switch (code) {
    case CANNOT_SHARE:
        return "it admits readers one at a time, and MPI's shared epochs overlap; use --lock auto";
    case CANNOT_LOCK_ALL:
        return "it can only block, so MPI_Win_lock_all could deadlock; use --lock auto";
    case HAS_BOTH_HABITS:
        return "it can only block, so MPI_Win_lock_all could deadlock with a rank that locks a "
               "target below one that it holds; use --lock withdrawable-mcs or auto";
    default:
        return dmutex_last_error();
    }
}

/* Permits would make a lock exclude that is meant not to. */
static bool needs_permits(const lock_choice *choice, int ranks) {
    return !(choice->kind.abilities & (LOCK_OVERLAPS_READERS | LOCK_IS_CONTROL)) &&
           lock_choice_is_numbered(choice, ranks);
}

static int create_set(target_locks *self, const asked_lock *lock, MPI_Comm comm) {
    MPI_Info info;
    PMPI_Info_create(&info);
    for (int i = 0; i < lock->count; i++)
        PMPI_Info_set(info, lock->params[i].key, lock->params[i].value);
    if (plugin_of(&lock->choice))
        PMPI_Info_set(info, "plugin", plugin_of(&lock->choice)->alias);
    if (needs_permits(&lock->choice, self->ranks) &&
        !setting_value(lock->params, lock->count, "permits"))
        PMPI_Info_set(info, "permits", "yes");
    int count = self->slots * self->ranks + HABITS * self->tracks_habits;
    int code = NEXT(dmutex_set_create)(comm, lock->choice.kind.name, count, info, &self->set);
    PMPI_Info_free(&info);
    return code;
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

static dmutex *handle_of(target_locks *self, int lock) {
    return or_abort(dmutex_set_lock(self->set, lock));
}

bool target_locks_open(target_locks *self, const profile_settings *settings, MPI_Comm comm,
                       int slots, problem *why) {
    asked_lock lock;
    PMPI_Comm_size(comm, &self->ranks);
    if (!NEXT(dmutex_private_index_of))
        return problem_set(why, "the program is linked against an older libdmutex");
    if (!settings_choose_lock(settings, self->ranks, &lock, why))
        return false;
    self->slots = pays_for_unused_locks(&lock.choice) ? 1 : slots < MAX_SLOTS ? slots : MAX_SLOTS;
    unsigned abilities = lock.choice.kind.abilities;
    self->can_only_block = !(abilities & LOCK_EVENT_DRIVEN);
    self->tracks_habits = self->can_only_block && self->ranks > 1 &&
                          lock_choice_is_numbered(&lock.choice, self->ranks);
    int code = create_set(self, &lock, comm);
    if (code)
        return problem_set(why, "%s",
                           code == DMUTEX_ERR_THREAD_LEVEL && thread_level_obstacle()
                               ? thread_level_obstacle()
                               : dmutex_last_error());
    const plugin *own = plugin_of(&lock.choice);
    self->plugin_hash = own ? own->hash : NULL;
    self->chosen = choice_of_set(self->set);
    int readers_overlap = 0;
    NEXT(dmutex_readers_overlap)(handle_of(self, 0), &readers_overlap);
    self->serves_readers = readers_overlap || self->ranks == 1 || abilities & LOCK_IS_CONTROL;
    self->writers_step_back = !self->can_only_block && (lock.choice.kind.backend == BACKEND_AUTO ||
                                                        needs_permits(&lock.choice, self->ranks));
    return true;
}

void target_locks_close(target_locks *self) {
    NEXT(dmutex_set_free)(&self->set);
}

static int64_t more_patience(int64_t ns) {
    return ns < LONGEST_PATIENCE_NS ? 2 * ns : ns;
}

static int take(target_locks *self, int lock, bool is_shared) {
    dmutex *handle = handle_of(self, lock);
    return AS_PROCESS(is_shared ? NEXT(dmutex_acquire_shared)(handle)
                                : NEXT(dmutex_acquire)(handle));
}

int target_locks_release(target_locks *self, int lock) {
    return AS_PROCESS(NEXT(dmutex_release)(handle_of(self, lock)));
}

/* The readers may need this rank's core, or its MPI. A probe that finds a message may not move MPI
 * on, so it asks for a tag that is hardly in use. */
static void step_back(void) {
    enum { LARGEST_PORTABLE_TAG = 32767 };
    int found;
    for (int64_t end = now_ns() + STEPPING_BACK_NS; now_ns() < end; sched_yield()) {
        NEXT(dmutex_progress)(NULL);
        PMPI_Iprobe(0, LARGEST_PORTABLE_TAG, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
    }
}

/* A reader that is inside may be waiting for one that is queued behind a writer, which most MPI
 * libraries would have let pass. So a writer that has waited for long steps back, if it can. */
int target_locks_acquire(target_locks *self, int lock, bool is_shared) {
    if (is_shared && !self->serves_readers)
        return CANNOT_SHARE;
    if (is_shared || !self->writers_step_back)
        return take(self, lock, is_shared);
    for (int64_t patience = WRITERS_PATIENCE_NS;; patience = more_patience(patience)) {
        int code = AS_PROCESS(NEXT(dmutex_acquire_timed)(handle_of(self, lock), patience));
        if (code != DMUTEX_ERR_TIMEOUT)
            return code;
        step_back();
    }
}

static int count_sections(target_locks *self, int lock, bool is_shared, uint64_t *sections) {
    int code = take(self, lock, is_shared);
    if (code)
        return code;
    AS_PROCESS(NEXT(dmutex_sequence)(handle_of(self, lock), sections));
    return target_locks_release(self, lock);
}

/* Each habit has a lock behind the targets', whose sequence number counts the ranks with that
 * habit. A rank counts itself before it reads the other number, so the later of two is refused. */
int target_locks_declare(target_locks *self, habit own) {
    static pthread_mutex_t one_thread = PTHREAD_MUTEX_INITIALIZER;
    if (self->has_declared[own])
        return 0;
    int first = self->slots * self->ranks;
    uint64_t alike = 0, others = 0;
    pthread_mutex_lock(&one_thread);
    int code = count_sections(self, first + (int)own, false, &alike);
    if (!code)
        code = count_sections(self, first + !own, true, &others);
    pthread_mutex_unlock(&one_thread);
    self->has_declared[own] = !code && !others;
    return others ? HAS_BOTH_HABITS : code;
}

static int share_within(target_locks *self, int lock, int64_t patience_ns) {
    return self->can_only_block
               ? take(self, lock, true)
               : AS_PROCESS(NEXT(dmutex_acquire_shared_timed)(handle_of(self, lock), patience_ns));
}

/* Each attempt begins with the target that ended the last, and waits for it while holding nothing.
 * Patience doubles, so busy writers cannot keep it out for ever. A lock that can only block makes
 * one attempt, in rising order. */
int target_locks_acquire_all(target_locks *self, int slot) {
    int code = !self->serves_readers                     ? CANNOT_SHARE
               : self->tracks_habits                     ? target_locks_declare(self, LOCKS_ALL)
               : self->can_only_block && self->ranks > 1 ? CANNOT_LOCK_ALL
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
            target_locks_release(self, base + (first + i) % self->ranks);
        if (code != DMUTEX_ERR_TIMEOUT)
            return code;
        first = (first + count) % self->ranks;
    }
}
