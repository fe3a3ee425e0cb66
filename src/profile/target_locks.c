#include "profile/target_locks.h"

#include "common/clock.h"
#include "common/random.h"
#include "plugin/loader.h"
#include "profile/rank_facts.h"
#include "profile/thread_level.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/param.h>

/* Each set takes a few communicators, and MPICH has 2,048 for the program and us together. */
enum { MAX_SETS = 128, MAX_SLOTS = 64, GROWTH = 8 };

#define FIRST_PATIENCE_NS (200 * NS_PER_US)
#define WRITERS_PATIENCE_NS (250 * NS_PER_MS)
#define STEPPING_BACK_NS (10 * NS_PER_MS)
#define LONGEST_PATIENCE_NS (3600 * NS_PER_S)
#define FOR_EVER INT64_MAX

#define CANNOT_SHARE                                                                               \
    "it admits readers one at a time, and MPI's shared epochs overlap; use --lock auto"

/* ---- Making sets, and sharing them among windows ---- */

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

/* MPI's and ARMCI's locks take a window each, and a ring's tokens travel while nobody asks. */
static bool pays_for_unused_locks(const lock_choice *choice) {
    return choice->kind.backend == BACKEND_WIN_LOCK || choice->kind.backend == BACKEND_ARMCI ||
           (choice->protocol && !strcmp(choice->protocol->name, "token-ring"));
}

static const char *open_set(target_locks *self, MPI_Comm comm, int slots) {
    lock_choice choice;
    problem why;
    PMPI_Comm_size(comm, &self->ranks);
    if (!settings_choose_lock(self->ranks, &choice, &why))
        return kept_text("%s", why.text);
    self->slots = pays_for_unused_locks(&choice) ? 1 : MIN(slots, MAX_SLOTS);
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
    int readers_overlap = 0;
    NEXT(dmutex_readers_overlap)(dmutex_set_lock(self->set, 0), &readers_overlap);
    self->serves_readers = readers_overlap || self->ranks == 1 || abilities & LOCK_IS_CONTROL;
    self->writers_step_back = !self->can_only_block && (choice.kind.backend == BACKEND_AUTO ||
                                                        needs_permits(&choice, self->ranks));
    return NULL;
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static target_locks *sets; /* by name, so that all ranks close them in one order */
static atomic_int set_count;

/* What rank 0 has decided. */
typedef struct assignment {
    int64_t name;
    int slot;
    int new_slots; /* 0 if the set exists */
} assignment;

static assignment assign(uint64_t members) {
    static int64_t windows_seen;
    pthread_mutex_lock(&mutex);
    assignment result = {++windows_seen * this_rank.ranks + this_rank.rank, 0, 1};
    for (target_locks *each = sets; each && result.new_slots; each = each->next) {
        if (each->members != members)
            continue;
        if (each->free_slots || each->failure) {
            result = (assignment){each->name, ffsll((long long)each->free_slots) - 1};
            each->free_slots &= each->free_slots - 1;
        } else {
            result.new_slots = MAX(result.new_slots, GROWTH * each->slots);
        }
    }
    pthread_mutex_unlock(&mutex);
    return result;
}

/* The set of that name, which is added to the list if it is new. */
static target_locks *set_named(int64_t name) {
    pthread_mutex_lock(&mutex);
    target_locks **link = &sets;
    while (*link && (*link)->name < name)
        link = &(*link)->next;
    if (!*link || (*link)->name != name) {
        *link = memcpy(take_memory(sizeof **link), &(target_locks){*link, name}, sizeof **link);
        set_count++;
    }
    target_locks *found = *link;
    pthread_mutex_unlock(&mutex);
    return found;
}

/* A set that could not be made stays in the list, so that the next window does not try again. */
target_locks *target_locks_take_slot(const lock_object *window, MPI_Comm comm, int *first_lock) {
    static target_locks too_many = {.failure =
                                        "a rank already has 128 sets of locks for its windows"};
    uint64_t members = (uint64_t)window->ranks;
    for (int i = 0; i < window->ranks; i++)
        members = mix64(members + (uint64_t)window->world_ranks[i]);
    assignment given = window->rank ? (assignment){0} : assign(members);
    PMPI_Bcast(&given, sizeof given, MPI_BYTE, 0, comm);
    *first_lock = given.slot * window->ranks;
    if (!given.new_slots)
        return set_named(given.name);
    int most_sets = set_count;
    PMPI_Allreduce(MPI_IN_PLACE, &most_sets, 1, MPI_INT, MPI_MAX, comm);
    if (most_sets >= MAX_SETS)
        return &too_many;
    target_locks *self = set_named(given.name);
    self->failure = open_set(self, comm, given.new_slots);
    /* Another thread's window may get a slot only when every rank has the set. */
    PMPI_Barrier(comm);
    pthread_mutex_lock(&mutex);
    self->members = members;
    self->free_slots = self->failure ? 0 : UINT64_MAX >> (MAX_SLOTS - self->slots) & ~UINT64_C(1);
    pthread_mutex_unlock(&mutex);
    return self;
}

void target_locks_return_slot(target_locks *self, int first_lock) {
    pthread_mutex_lock(&mutex);
    self->free_slots |= UINT64_C(1) << first_lock / self->ranks;
    pthread_mutex_unlock(&mutex);
}

void target_locks_close_all(void) {
    for (target_locks *each = sets; each; each = each->next)
        if (each->set)
            NEXT(dmutex_set_free)(&each->set);
}

/* ---- Taking locks ---- */

static const char *error_of(int code) {
    return code ? dmutex_last_error() : NULL;
}

static int64_t more_patience(int64_t ns) {
    return ns < LONGEST_PATIENCE_NS ? 2 * ns : ns;
}

/* A lock that can only block ignores `patience_ns`. */
static int take(target_locks *self, int lock, bool is_shared, int64_t patience_ns) {
    dmutex *handle = dmutex_set_lock(self->set, lock); /* NULL, without memory, fails below */
    if (patience_ns == FOR_EVER || self->can_only_block)
        return is_shared ? NEXT(dmutex_acquire_shared)(handle) : NEXT(dmutex_acquire)(handle);
    return is_shared ? NEXT(dmutex_acquire_shared_timed)(handle, patience_ns)
                     : NEXT(dmutex_acquire_timed)(handle, patience_ns);
}

const char *target_locks_release(target_locks *self, int lock) {
    return error_of(NEXT(dmutex_release)(dmutex_set_lock(self->set, lock)));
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
    NEXT(dmutex_sequence)(dmutex_set_lock(self->set, lock), sections);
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
const char *target_locks_acquire_all(target_locks *self, int first_lock) {
    if (!self->serves_readers)
        return CANNOT_SHARE;
    if (self->can_only_block && self->ranks > 1 && !self->tracks_habits)
        return "it can only block, so MPI_Win_lock_all could deadlock; use --lock auto";
    const char *error = self->tracks_habits ? target_locks_declare(self, LOCKS_ALL) : NULL;
    if (error)
        return error;
    int start = 0;
    for (int64_t patience = FIRST_PATIENCE_NS;; patience = more_patience(patience)) {
        int count = 0, code = 0;
        while (count < self->ranks &&
               !(code = take(self, first_lock + (start + count) % self->ranks, true,
                             count ? patience : LONGEST_PATIENCE_NS)))
            count++;
        for (int i = 0; code && i < count; i++)
            target_locks_release(self, first_lock + (start + i) % self->ranks);
        if (code != DMUTEX_ERR_TIMEOUT)
            return error_of(code);
        start = (start + count) % self->ranks;
    }
}
