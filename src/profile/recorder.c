#include "profile/recorder.h"

#include "common/guard.h"
#include "profile/epoch_clock.h"
#include "profile/interpose.h"

#include <pthread.h>
#include <stdlib.h>

#define GET(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define SET(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

/* An ended thread's record goes to the next new one, since its epochs may still point to it. */
typedef struct thread_record {
    struct thread_record *next_unused;
    int open_epochs;
    int64_t last_release_ns;
} thread_record;

/* The second half of an epoch's key. A window's epoch has its target there, and a dmutex's its
 * thread: any thread may end the first, and several may read under the second. */
#define BY_REQUEST (UINT64_C(1) << 63)
#define BY_TARGET(target) (UINT64_C(1) << 62 | (uint32_t)(target))

struct epoch {
    hash_entry entry;
    profile_row *row;
    const lock_object *object;
    thread_record *thread;
    const thread_record *flusher;
    const void *lock; /* a dmutex */
    int64_t gap_ns;   /* -1: there was none */
    /* These change without the guard, so that a hand-off does not wait for it. */
    _Atomic int64_t wait_ns, waiting_since_ns, held_since_ns;
    atomic_int sharers;
    bool keeps_thread_busy;
    bool awaits_completion;
    bool is_leaving;
};

static guard all;
static hash_table objects = EMPTY_HASH_TABLE(objects);
static hash_table epochs = EMPTY_HASH_TABLE(epochs);
static epoch *unused_epochs;
static atomic_int epochs_awaiting_completion;
static thread_record *unused_threads;
static int thread_count;
static FAST_THREAD_LOCAL thread_record *own_thread;

static void give_up_thread(void *record) {
    guard_enter(&all);
    own_thread->next_unused = unused_threads;
    own_thread->last_release_ns = 0;
    unused_threads = own_thread;
    own_thread = NULL;
    guard_leave(&all);
}

__attribute__((noinline)) static thread_record *take_thread(void) {
    static pthread_key_t at_exit;
    if (!thread_count && pthread_key_create(&at_exit, give_up_thread))
        return NULL;
    if ((own_thread = unused_threads))
        unused_threads = own_thread->next_unused;
    else if ((own_thread = calloc(1, sizeof *own_thread)))
        thread_count++;
    pthread_setspecific(at_exit, own_thread);
    return own_thread;
}

static thread_record *this_threads_record(void) {
    return own_thread ? own_thread : take_thread();
}

static lock_object *find_object(object_kind kind, uintptr_t handle) {
    return hash_find(&objects, (hash_key){handle, kind});
}

void recorder_add(lock_object *object, uintptr_t handle) {
    guard_enter(&all);
    hash_insert(&objects, &object->entry, (hash_key){handle, object->label.kind});
    guard_leave(&all);
}

lock_object *recorder_take_out(object_kind kind, uintptr_t handle) {
    guard_enter(&all);
    lock_object *object = find_object(kind, handle);
    if (object)
        hash_remove(&objects, &object->entry);
    guard_leave(&all);
    return object;
}

/* A program may keep a lock_all or an unchecked epoch open from start to end. What it does in the
 * meantime is still thinking, as far as other locks go. */
static epoch *open_epoch(const lock_object *object, lock_request request, hash_key key) {
    profile_row *row = rows_find(&object->label, request, object->world_ranks, object->ranks);
    thread_record *thread = this_threads_record();
    epoch *self = !row || !thread ? NULL : unused_epochs ? unused_epochs : malloc(sizeof *self);
    if (!self)
        return NULL;
    if (self == unused_epochs)
        unused_epochs = (epoch *)self->entry.next;
    self->row = row;
    self->object = object;
    self->thread = thread;
    self->flusher = NULL;
    self->lock = NULL;
    SET(self->wait_ns, 0);
    SET(self->held_since_ns, 0);
    SET(self->sharers, 1);
    self->keeps_thread_busy = request.target != ALL_TARGETS && request.locking != LOCKING_NOCHECK;
    self->awaits_completion = request.locking == LOCKING_LAZY;
    self->is_leaving = false;
    if (self->awaits_completion)
        epochs_awaiting_completion++;
    hash_insert(&epochs, &self->entry, key);
    int64_t now = epoch_clock_ns();
    SET(self->waiting_since_ns, now);
    self->gap_ns =
        thread->open_epochs || !thread->last_release_ns ? -1 : now - thread->last_release_ns;
    thread->open_epochs += self->keeps_thread_busy;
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
        self = open_epoch(object, request, (hash_key){window, BY_TARGET(request.target)});
    }
    guard_leave(&all);
    return self;
}

static hash_key holders_key(const void *lock) {
    return (hash_key){(uintptr_t)lock, (uintptr_t)this_threads_record()};
}

epoch *epoch_ask_dmutex(uintptr_t set, const void *lock, lock_request request) {
    guard_enter(&all);
    const lock_object *object = find_object(OBJECT_DMUTEX, set);
    epoch *self = NULL;
    if (object) {
        request.target =
            (int)((size_t)((const char *)lock - object->first_lock) / object->lock_size);
        request.locking = LOCKING_EAGER;
        self = open_epoch(object, request, holders_key(lock));
    }
    if (self)
        self->lock = lock;
    guard_leave(&all);
    return self;
}

void epoch_share_wait(epoch *self, int count) {
    if (self)
        SET(self->sharers, count);
}

static int64_t current_wait_ns(const epoch *self, int64_t now) {
    int64_t since = GET(self->waiting_since_ns);
    int sharers = GET(self->sharers);
    return !since || now < since ? 0 : sharers == 1 ? now - since : (now - since) / sharers;
}

/* A wait in a flush or an unlock is no part of the hold. */
static void stop_waiting(epoch *self, int64_t now) {
    int64_t since = GET(self->waiting_since_ns);
    if (!since)
        return;
    SET(self->wait_ns, GET(self->wait_ns) + current_wait_ns(self, now));
    if (GET(self->held_since_ns))
        SET(self->held_since_ns, GET(self->held_since_ns) + now - since);
    SET(self->waiting_since_ns, 0);
}

void epoch_enter(epoch *self) {
    if (!self)
        return;
    int64_t now = epoch_clock_ns();
    stop_waiting(self, now);
    SET(self->held_since_ns, now);
}

static void expect_no_completion(epoch *self) {
    if (self->awaits_completion)
        epochs_awaiting_completion--;
    self->awaits_completion = false;
}

static void close_epoch(epoch *self, int64_t now) {
    profile_row *row = self->row;
    stop_waiting(self, now);
    expect_no_completion(self);
    if (GET(self->held_since_ns)) {
        durations_add(&row->waits, GET(self->wait_ns));
        durations_add(&row->holds, now - GET(self->held_since_ns));
    } else {
        row->failures.count++;
        row->failures.total_ns += GET(self->wait_ns);
    }
    if (self->gap_ns >= 0)
        durations_add(&row->gaps, self->gap_ns);
    self->thread->open_epochs -= self->keeps_thread_busy;
    self->thread->last_release_ns = now;
    hash_remove(&epochs, &self->entry);
    self->entry.next = (hash_entry *)unused_epochs;
    unused_epochs = self;
}

void epoch_fail(epoch *self) {
    epoch_end(self, true);
}

static void change_key(epoch *self, hash_key key) {
    hash_remove(&epochs, &self->entry);
    hash_insert(&epochs, &self->entry, key);
}

void epoch_suspend(epoch *self, const void *request, bool goes_on_waiting) {
    if (!self)
        return;
    if (!goes_on_waiting)
        stop_waiting(self, epoch_clock_ns());
    guard_enter(&all);
    change_key(self, (hash_key){(uintptr_t)request, BY_REQUEST});
    guard_leave(&all);
}

epoch *epoch_resume(const void *request) {
    guard_enter(&all);
    epoch *self = hash_find(&epochs, (hash_key){(uintptr_t)request, BY_REQUEST});
    if (self) {
        change_key(self, holders_key(self->lock));
        if (!GET(self->waiting_since_ns))
            SET(self->waiting_since_ns, epoch_clock_ns());
    }
    guard_leave(&all);
    return self;
}

static bool is_held(const epoch *self) {
    return GET(self->held_since_ns) && !self->is_leaving;
}

/* Other threads may be waiting under the same key, or leaving. */
static epoch *leave(hash_key key) {
    epoch *self = hash_find(&epochs, key);
    while (self && !is_held(self))
        self = hash_match(self->entry.next, key);
    if (!self)
        return NULL;
    self->is_leaving = true;
    if (self->awaits_completion)
        SET(self->waiting_since_ns, epoch_clock_ns());
    return self;
}

epoch *epoch_leave_window(uintptr_t window, int target, lock_object **object) {
    guard_enter(&all);
    *object = find_object(OBJECT_WINDOW, window);
    epoch *self = leave((hash_key){window, BY_TARGET(target)});
    guard_leave(&all);
    return self;
}

epoch *epoch_leave_dmutex(const void *lock) {
    guard_enter(&all);
    epoch *self = leave(holders_key(lock));
    guard_leave(&all);
    return self;
}

void epoch_end(epoch *self, bool was_released) {
    if (!self)
        return;
    int64_t now = epoch_clock_ns();
    guard_enter(&all);
    if (was_released) {
        close_epoch(self, now);
    } else {
        stop_waiting(self, now);
        self->is_leaving = false;
    }
    guard_leave(&all);
}

void recorder_forget(const lock_object *object) {
    guard_enter(&all);
    for (epoch *next, *each = hash_next(&epochs, NULL); each; each = next) {
        next = hash_next(&epochs, &each->entry);
        if (each->object == object && is_held(each))
            close_epoch(each, epoch_clock_ns());
    }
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
    for (epoch *each = NULL; (each = hash_next(&epochs, (hash_entry *)each));)
        count += is_completed_by(each, window, target);
    int64_t now = epoch_clock_ns();
    for (epoch *each = NULL; count && (each = hash_next(&epochs, (hash_entry *)each));) {
        if (!is_completed_by(each, window, target))
            continue;
        expect_no_completion(each);
        each->flusher = this_threads_record();
        SET(each->sharers, count);
        SET(each->waiting_since_ns, now);
    }
    guard_leave(&all);
    return count;
}

void epochs_end_flush(void) {
    int64_t now = epoch_clock_ns();
    guard_enter(&all);
    for (epoch *each = NULL; (each = hash_next(&epochs, (hash_entry *)each));) {
        if (each->flusher && each->flusher == own_thread) {
            stop_waiting(each, now);
            each->flusher = NULL;
        }
    }
    guard_leave(&all);
}

int recorder_count_open_epochs(void) {
    guard_enter(&all);
    profile_row *row;
    for (int i = 0; (row = rows_at(i)); i++)
        row->open_waits = row->open_holds = (tally){0};
    int64_t now = epoch_clock_ns();
    for (epoch *each = NULL; (each = hash_next(&epochs, (hash_entry *)each));) {
        int64_t held_since = GET(each->held_since_ns);
        bool holds = held_since && !GET(each->waiting_since_ns);
        tally *open = holds ? &each->row->open_holds : &each->row->open_waits;
        open->count++;
        if (!holds)
            open->total_ns += GET(each->wait_ns) + current_wait_ns(each, now);
        else if (now > held_since)
            open->total_ns += now - held_since;
    }
    int threads = thread_count;
    guard_leave(&all);
    return threads;
}

bool recorder_copy_row(int index, profile_row *copy) {
    guard_enter(&all);
    const profile_row *row = rows_at(index);
    if (row)
        *copy = *row;
    guard_leave(&all);
    return row;
}
