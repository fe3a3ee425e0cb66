#include "profile/recorder.h"

#include "common/guard.h"
#include "profile/epoch_clock.h"

#include <stdlib.h>
#include <sys/param.h>

/* The second half of an epoch's key. A window's epoch has its target there, and a dmutex's its
 * thread: any thread may end the first, and several may read under the second. */
#define BY_REQUEST (UINT64_C(1) << 63)
#define BY_TARGET(target) (UINT64_C(1) << 62 | (uint32_t)(target))

struct epoch {
    hash_entry entry;
    epoch *made_before, *next_unused;
    profile_row *row; /* NULL while it is unused */
    const lock_object *object;
    thread_record *thread;
    const thread_record *flusher;
    void *lock;     /* a dmutex */
    int64_t gap_ns; /* -1: there was none */
    int64_t suspended_ns;
    transfers moved_before;
    /* These change without the guard, so that a hand-off does not wait for it. */
    _Atomic int64_t wait_ns, waiting_since_ns, held_since_ns;
    atomic_int sharers;
    bool keeps_thread_busy;
    bool awaits_completion;
    bool is_leaving;
};

atomic_int most_threads_with_locks;

static guard all;
static hash_table objects, epochs;
static epoch *last_made, *first_unused;
static atomic_int epochs_awaiting_completion;

static lock_object *find_object(object_kind kind, uintptr_t handle) {
    return hash_find(&objects, (hash_key){handle, kind});
}

void recorder_add(lock_object *object, uintptr_t handle) {
    guard_enter(&all);
    hash_insert(&objects, &object->entry, (hash_key){handle, object->label.kind});
    guard_leave(&all);
}

const lock_object *recorder_find_window(uintptr_t window) {
    guard_enter(&all);
    const lock_object *object = find_object(OBJECT_WINDOW, window);
    guard_leave(&all);
    return object;
}

lock_object *recorder_take_out(object_kind kind, uintptr_t handle) {
    guard_enter(&all);
    lock_object *object = find_object(kind, handle);
    if (object)
        hash_remove(&objects, &object->entry);
    guard_leave(&all);
    return object;
}

static thread_record *locking_thread(void) {
    thread_record *thread = this_thread();
    if (!GET(thread->takes_locks)) {
        thread->takes_locks = true;
        thread->last_release_ns = 0;
        int alive = ++threads_with_locks;
        most_threads_with_locks = MAX(alive, most_threads_with_locks);
    }
    return thread;
}

bool recorder_add_epoch(object_kind kind, uintptr_t handle, lock_request request,
                        epoch_times times) {
    guard_enter(&all);
    const lock_object *object = find_object(kind, handle);
    if (object) {
        locking_thread();
        profile_row *row = rows_find(object, request);
        durations_add(&row->waits, times.wait_ns);
        durations_add(&row->holds, times.hold_ns);
        if (times.gap_ns >= 0)
            durations_add(&row->gaps, times.gap_ns);
    }
    guard_leave(&all);
    return object;
}

RARE static bool make_epoch(void) {
    first_unused = is_out_of_memory ? NULL : calloc(1, sizeof *first_unused);
    if (!got_memory(first_unused))
        return false;
    first_unused->made_before = last_made;
    last_made = first_unused;
    return true;
}

/* A program may keep a lock_all or an unchecked epoch open from start to end. What it does in the
 * meantime is still thinking, as far as other locks go. */
static epoch *begin_epoch(const lock_object *object, lock_request request, hash_key key, void *lock,
                          int sharers) {
    if (!first_unused && !make_epoch())
        return NULL;
    thread_record *thread = locking_thread();
    epoch *self = first_unused;
    first_unused = self->next_unused;
    self->row = rows_find(object, request);
    self->object = object;
    self->thread = thread;
    self->flusher = NULL;
    self->lock = lock;
    SET(self->wait_ns, 0);
    SET(self->held_since_ns, 0);
    SET(self->sharers, sharers);
    self->keeps_thread_busy = request.target != ALL_TARGETS && request.locking != LOCKING_NOCHECK;
    self->awaits_completion = request.locking == LOCKING_LAZY;
    self->is_leaving = false;
    self->moved_before = thread->moved;
    if (self->awaits_completion)
        epochs_awaiting_completion++;
    hash_insert(&epochs, &self->entry, key);
    int64_t now = epoch_clock_ns();
    SET(self->waiting_since_ns, now);
    thread_enters_mpi(thread, now);
    int others = GET(thread->open_epochs);
    self->gap_ns = others || !thread->last_release_ns ? -1 : now - thread->last_release_ns;
    if (!others && self->keeps_thread_busy && !request.is_shared &&
        object->label.kind == OBJECT_WINDOW)
        SET(thread->first_locked_window, key.first);
    SET(thread->open_epochs, others + self->keeps_thread_busy);
    thread->last_release_ns = 0; /* a gap counts once */
    return self;
}

epoch *epoch_ask_window(uintptr_t window, lock_request request, lock_object **found) {
    guard_enter(&all);
    const lock_object *object = *found = find_object(OBJECT_WINDOW, window);
    epoch *self = NULL;
    if (object && request.target < object->ranks) {
        /* MPI promises that a rank has its own lock when the call returns. */
        if (request.locking == LOCKING_AUTO)
            request.locking = request.target == object->rank ? LOCKING_EAGER : object->locking;
        self = begin_epoch(object, request, (hash_key){window, BY_TARGET(request.target)}, NULL, 1);
    }
    guard_leave(&all);
    return self;
}

static hash_key holders_key(const void *lock) {
    return (hash_key){(uintptr_t)lock, (uintptr_t)this_thread()};
}

epoch *epoch_ask_dmutex(uintptr_t set, void *lock, lock_request request, int together) {
    guard_enter(&all);
    const lock_object *object = find_object(OBJECT_DMUTEX, set);
    epoch *self = object ? begin_epoch(object, request, holders_key(lock), lock, together) : NULL;
    guard_leave(&all);
    return self;
}

static bool is_held(const epoch *self) {
    return GET(self->held_since_ns) && !self->is_leaving;
}

/* Under one key, a thread may hold a lock and ask again, and several may use one target in turn. */
static epoch *find_epoch(hash_key key, bool that_is_held) {
    epoch *self = hash_find(&epochs, key);
    while (self && is_held(self) != that_is_held)
        self = hash_match(self->entry.next, key);
    return self;
}

epoch *epoch_awaiting(const void *lock) {
    guard_enter(&all);
    epoch *self = find_epoch(holders_key(lock), false);
    guard_leave(&all);
    return self;
}

static int64_t share_of_wait(const epoch *self, int64_t since, int64_t now) {
    int sharers = GET(self->sharers);
    return !since || now < since ? 0 : sharers == 1 ? now - since : (now - since) / sharers;
}

/* A wait in a flush or an unlock is no part of the hold. */
static void stop_waiting(epoch *self, int64_t now) {
    int64_t since = GET(self->waiting_since_ns);
    if (!since)
        return;
    int64_t waited = share_of_wait(self, since, now);
    INCREASE(self->wait_ns, waited);
    thread_record *thread = this_thread();
    thread->lock_wait_ns += waited;
    thread_leaves_mpi(thread, now);
    if (GET(self->held_since_ns))
        INCREASE(self->held_since_ns, now - since);
    SET(self->waiting_since_ns, 0);
}

static void expect_no_completion(epoch *self) {
    if (self->awaits_completion) {
        epochs_awaiting_completion--;
        self->awaits_completion = false;
    }
}

static void close_epoch(epoch *self, int64_t now) {
    profile_row *row = self->row;
    stop_waiting(self, now);
    expect_no_completion(self);
    int64_t held_since = GET(self->held_since_ns);
    if (held_since) {
        durations_add(&row->waits, GET(self->wait_ns));
        durations_add(&row->holds, now - held_since);
    } else {
        tally_add(&row->failures, GET(self->wait_ns));
    }
    if (self->gap_ns >= 0)
        durations_add(&row->gaps, self->gap_ns);
    thread_record *thread = self->thread;
    if (thread == own_thread && self->keeps_thread_busy) {
        row->moved.total_ns += thread->moved.total_ns - self->moved_before.total_ns;
        row->moved.completions += thread->moved.completions - self->moved_before.completions;
        row->moved.bytes += thread->moved.bytes - self->moved_before.bytes;
    }
    INCREASE(thread->open_epochs, -self->keeps_thread_busy);
    if (GET(thread->first_locked_window) == self->entry.key.first)
        SET(thread->first_locked_window, 0);
    thread->last_release_ns = now;
    hash_remove(&epochs, &self->entry);
    self->row = NULL;
    self->next_unused = first_unused;
    first_unused = self;
}

void epoch_settle(epoch *self, bool has_lock) {
    if (self && has_lock) {
        int64_t now = epoch_clock_ns();
        stop_waiting(self, now);
        SET(self->held_since_ns, now);
    } else if (self) {
        epoch_end(self, true, epoch_clock_ns());
    }
}

static void change_key(epoch *self, hash_key key) {
    hash_remove(&epochs, &self->entry);
    hash_insert(&epochs, &self->entry, key);
}

void epoch_suspend(epoch *self, const void *request) {
    if (!self)
        return;
    self->suspended_ns = epoch_clock_ns();
    stop_waiting(self, self->suspended_ns);
    guard_enter(&all);
    change_key(self, (hash_key){(uintptr_t)request, BY_REQUEST});
    guard_leave(&all);
}

epoch *epoch_resume(const void *request, bool was_idle) {
    guard_enter(&all);
    epoch *self = hash_find(&epochs, (hash_key){(uintptr_t)request, BY_REQUEST});
    if (self) {
        change_key(self, holders_key(self->lock));
        int64_t now = epoch_clock_ns();
        thread_enters_mpi(this_thread(), now);
        SET(self->waiting_since_ns, was_idle ? self->suspended_ns : now);
    }
    guard_leave(&all);
    return self;
}

epoch *epoch_leave_window(uintptr_t window, int target, lock_object **object, bool *waits) {
    guard_enter(&all);
    *object = find_object(OBJECT_WINDOW, window);
    epoch *self = find_epoch((hash_key){window, BY_TARGET(target)}, true);
    if (self)
        self->is_leaving = true;
    if ((*waits = self && self->awaits_completion))
        SET(self->waiting_since_ns, epoch_clock_ns());
    guard_leave(&all);
    return self;
}

void epoch_end(epoch *self, bool was_released, int64_t now) {
    if (!self)
        return;
    guard_enter(&all);
    if (was_released) {
        close_epoch(self, now);
    } else {
        stop_waiting(self, now);
        self->is_leaving = false;
    }
    guard_leave(&all);
}

void epoch_end_dmutex(const void *lock, int64_t now) {
    guard_enter(&all);
    epoch *self = find_epoch(holders_key(lock), true);
    if (self)
        close_epoch(self, now);
    guard_leave(&all);
}

void recorder_forget(const lock_object *object) {
    guard_enter(&all);
    for (epoch *each = last_made; each; each = each->made_before)
        if (each->row && each->object == object && is_held(each))
            close_epoch(each, epoch_clock_ns());
    guard_leave(&all);
}

static bool is_completed_by(const epoch *self, uintptr_t window, int target) {
    hash_key key = self->entry.key;
    return self->awaits_completion && is_held(self) && key.first == window &&
           (target == ALL_TARGETS || key.second == BY_TARGET(target) ||
            key.second == BY_TARGET(ALL_TARGETS));
}

bool epochs_begin_flush(uintptr_t window, int target) {
    if (!GET(epochs_awaiting_completion))
        return false;
    guard_enter(&all);
    int count = 0;
    for (epoch *each = last_made; each; each = each->made_before)
        count += is_completed_by(each, window, target);
    int64_t now = epoch_clock_ns();
    for (epoch *each = last_made; count && each; each = each->made_before) {
        if (!is_completed_by(each, window, target))
            continue;
        expect_no_completion(each);
        each->flusher = this_thread();
        SET(each->sharers, count);
        SET(each->waiting_since_ns, now);
    }
    guard_leave(&all);
    return count;
}

RARE void epochs_end_flush(void) {
    int64_t now = epoch_clock_ns();
    guard_enter(&all);
    for (epoch *each = last_made; each; each = each->made_before) {
        if (each->flusher == this_thread()) {
            stop_waiting(each, now);
            each->flusher = NULL;
        }
    }
    guard_leave(&all);
}

bool recorder_next_open_epoch(open_epoch *found) {
    guard_enter(&all);
    const epoch *self = found->epoch ? found->epoch->made_before : last_made;
    while (self && !self->row)
        self = self->made_before;
    if (self) {
        int64_t now = epoch_clock_ns();
        int64_t held_since = GET(self->held_since_ns);
        int64_t since = GET(self->waiting_since_ns);
        bool holds = held_since && !since;
        int64_t age =
            holds ? now - held_since : GET(self->wait_ns) + share_of_wait(self, since, now);
        *found = (open_epoch){self, self->row, self->lock, self->thread, MAX(age, 0), holds};
    }
    guard_leave(&all);
    return self;
}

bool recorder_copy_row(int index, profile_row *copy) {
    guard_enter(&all);
    const profile_row *row = all_rows[index];
    if (row)
        *copy = *row;
    guard_leave(&all);
    return row;
}
