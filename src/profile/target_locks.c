#include "profile/target_locks.h"

#include "common/clock.h"
#include "plugin/loader.h"
#include "profile/interpose.h"
#include "profile/settings.h"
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
#define FOR_EVER INT64_MAX

/* The one identity under which all threads hold these locks. */
#define THE_PROCESS INT64_MAX

#define AS_PROCESS(call)                                                                           \
    (__extension__({                                                                               \
        uint64_t own_id = NEXT(dmutex_private_swap_thread_id)(THE_PROCESS);                        \
        int outcome = (call);                                                                      \
        NEXT(dmutex_private_swap_thread_id)(own_id);                                               \
        outcome;                                                                                   \
    }))

#define CANNOT_SHARE                                                                               \
    "it admits readers one at a time, and MPI's shared epochs overlap; use --lock auto"

static const char *error_of(int code) {
    return code ? dmutex_last_error() : NULL;
}

/* Permits would make a lock exclude that is meant not to. */
static bool needs_permits(const lock_choice *choice, int ranks) {
    return !(choice->kind.abilities & (LOCK_OVERLAPS_READERS | LOCK_IS_CONTROL)) &&
           lock_choice_is_numbered(choice, ranks);
}

static int create_set(target_locks *self, const lock_choice *choice, MPI_Comm comm) {
    MPI_Info info;
    PMPI_Info_create(&info);
    for (int i = 0; i < lock_param_count; i++)
        PMPI_Info_set(info, lock_params[i].key, lock_params[i].value);
    if (plugin_of(choice))
        PMPI_Info_set(info, "plugin", plugin_of(choice)->alias);
    if (needs_permits(choice, self->ranks) &&
        !setting_value(lock_params, lock_param_count, "permits"))
        PMPI_Info_set(info, "permits", "yes");
    int count = self->slots * self->ranks + HABITS * self->tracks_habits;
    int code = NEXT(dmutex_set_create)(comm, choice->kind.name, count, info, &self->set);
    PMPI_Info_free(&info);
    return code;
}

const char *choice_of_set(dmutex_set *set) {
    dmutex_choice choice;
    bool has_parts = !dmutex_set_get_choice(set, &choice) && *choice.parts;
    return has_parts ? kept_text("%s: %s", choice.parts, choice.reason) : NULL;
}

/* MPI's and ARMCI's locks take a window each, and a ring's tokens travel while nobody asks. */
static bool pays_for_unused_locks(const lock_choice *choice) {
    return choice->kind.backend == BACKEND_WIN_LOCK || choice->kind.backend == BACKEND_ARMCI ||
           (choice->protocol && !strcmp(choice->protocol->name, "token-ring"));
}

static dmutex *handle_of(target_locks *self, int lock) {
    return or_abort(dmutex_set_lock(self->set, lock));
}

const char *target_locks_open(target_locks *self, MPI_Comm comm, int slots) {
    lock_choice choice;
    problem why;
    PMPI_Comm_size(comm, &self->ranks);
    if (!settings_choose_lock(self->ranks, &choice, &why))
        return kept_text("%s", why.text);
    self->slots = pays_for_unused_locks(&choice) ? 1 : slots < MAX_SLOTS ? slots : MAX_SLOTS;
    unsigned abilities = choice.kind.abilities;
    self->can_only_block = !(abilities & LOCK_EVENT_DRIVEN);
    self->tracks_habits =
        self->can_only_block && self->ranks > 1 && lock_choice_is_numbered(&choice, self->ranks);
    int code = create_set(self, &choice, comm);
    if (code == DMUTEX_ERR_THREAD_LEVEL && thread_level_obstacle)
        return thread_level_obstacle;
    if (code)
        return kept_text("%s", dmutex_last_error());
    const plugin *own = plugin_of(&choice);
    self->plugin_hash = own ? own->hash : NULL;
    self->chosen = choice_of_set(self->set);
    int readers_overlap = 0;
    NEXT(dmutex_readers_overlap)(handle_of(self, 0), &readers_overlap);
    self->serves_readers = readers_overlap || self->ranks == 1 || abilities & LOCK_IS_CONTROL;
    self->writers_step_back = !self->can_only_block && (choice.kind.backend == BACKEND_AUTO ||
                                                        needs_permits(&choice, self->ranks));
    return NULL;
}

static int64_t more_patience(int64_t ns) {
    return ns < LONGEST_PATIENCE_NS ? 2 * ns : ns;
}

/* A lock that can only block ignores `patience_ns`. */
static int take(target_locks *self, int lock, bool is_shared, int64_t patience_ns) {
    dmutex *handle = handle_of(self, lock);
    if (patience_ns == FOR_EVER || self->can_only_block)
        return AS_PROCESS(is_shared ? NEXT(dmutex_acquire_shared)(handle)
                                    : NEXT(dmutex_acquire)(handle));
    return AS_PROCESS(is_shared ? NEXT(dmutex_acquire_shared_timed)(handle, patience_ns)
                                : NEXT(dmutex_acquire_timed)(handle, patience_ns));
}

const char *target_locks_release(target_locks *self, int lock) {
    return error_of(AS_PROCESS(NEXT(dmutex_release)(handle_of(self, lock))));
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
const char *target_locks_acquire(target_locks *self, int lock, bool is_shared) {
    if (is_shared && !self->serves_readers)
        return CANNOT_SHARE;
    if (is_shared || !self->writers_step_back)
        return error_of(take(self, lock, is_shared, FOR_EVER));
    for (int64_t patience = WRITERS_PATIENCE_NS;; patience = more_patience(patience)) {
        int code = take(self, lock, false, patience);
        if (code != DMUTEX_ERR_TIMEOUT)
            return error_of(code);
        step_back();
    }
}

static const char *count_sections(target_locks *self, int lock, bool is_shared,
                                  uint64_t *sections) {
    int code = take(self, lock, is_shared, FOR_EVER);
    if (code)
        return error_of(code);
    AS_PROCESS(NEXT(dmutex_sequence)(handle_of(self, lock), sections));
    return target_locks_release(self, lock);
}

/* Each habit has a lock behind the targets', whose sequence number counts the ranks with that
 * habit. A rank counts itself before it reads the other number, so the later of two is refused. */
const char *target_locks_declare(target_locks *self, habit own) {
    static pthread_mutex_t one_thread = PTHREAD_MUTEX_INITIALIZER;
    if (self->has_declared[own])
        return NULL;
    int first = self->slots * self->ranks;
    uint64_t alike = 0, others = 0;
    pthread_mutex_lock(&one_thread);
    const char *error = count_sections(self, first + (int)own, false, &alike);
    if (!error)
        error = count_sections(self, first + !own, true, &others);
    pthread_mutex_unlock(&one_thread);
    self->has_declared[own] = !error && !others;
    return others
               ? "it can only block, so MPI_Win_lock_all could deadlock with a rank that locks a "
                 "target below one that it holds; use --lock withdrawable-mcs or auto"
               : error;
}

/* Each attempt begins with the target that ended the last, and waits for it while holding nothing.
 * Patience doubles, so busy writers cannot keep it out for ever. A lock that can only block makes
 * one attempt, in rising order. */
const char *target_locks_acquire_all(target_locks *self, int slot) {
    if (!self->serves_readers)
        return CANNOT_SHARE;
    if (self->can_only_block && self->ranks > 1 && !self->tracks_habits)
        return "it can only block, so MPI_Win_lock_all could deadlock; use --lock auto";
    const char *error = self->tracks_habits ? target_locks_declare(self, LOCKS_ALL) : NULL;
    if (error)
        return error;
    int base = slot * self->ranks;
    int first = 0;
    for (int64_t patience = FIRST_PATIENCE_NS;; patience = more_patience(patience)) {
        int count = 0, code = 0;
        while (count < self->ranks && !(code = take(self, base + (first + count) % self->ranks,
                                                    true, count ? patience : LONGEST_PATIENCE_NS)))
            count++;
        for (int i = 0; code && i < count; i++)
            target_locks_release(self, base + (first + i) % self->ranks);
        if (code != DMUTEX_ERR_TIMEOUT)
            return error_of(code);
        first = (first + count) % self->ranks;
    }
}
