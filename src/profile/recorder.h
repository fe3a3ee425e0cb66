/* The windows, sets and files that exist, and the epochs under way on them. Any thread may call. It
 * knows no MPI: a handle is a number. */
#pragma once

#include "profile/rows.h"

/* The most that have used locks while alive together. */
extern atomic_int most_threads_with_locks;

void recorder_add(lock_object *object, uintptr_t handle);

/* NULL if it is not the program's. */
const lock_object *recorder_find_window(uintptr_t window);

/* NULL if the handle is unknown. MPI may give it to another thread as soon as it is freed, so take
 * the object out first. */
lock_object *recorder_take_out(object_kind kind, uintptr_t handle);

/* Ends the epochs that were still held on an object that is gone. */
void recorder_forget(const lock_object *object);

typedef struct epoch_times {
    int64_t wait_ns, hold_ns;
    int64_t gap_ns; /* -1: there was none */
} epoch_times;

/* An epoch that is recognised only when it is over. False if the object is not recorded. */
bool recorder_add_epoch(object_kind kind, uintptr_t handle, lock_request request,
                        epoch_times times);

/* An object that is not recorded has NULL for its epochs, and every function takes that. */
typedef struct epoch epoch;

/* Begins the wait. *object is NULL for an unknown window. A bad target has no epoch either. */
epoch *epoch_ask_window(uintptr_t window, lock_request request, lock_object **object);

/* The wait is one of `together` that pass at once, and counts as that fraction. */
epoch *epoch_ask_dmutex(uintptr_t set, void *lock, lock_request request, int together);

/* The one that the calling thread has asked for, and not settled yet. */
epoch *epoch_awaiting(const void *lock);

/* Begins the hold, or ends the epoch as a failure. */
void epoch_settle(epoch *self, bool has_lock);

/* Between its calls, a request that does not block is found by its handle. The time between
 * two calls is a part of the wait only if the thread `was_idle`. */
void epoch_suspend(epoch *self, const void *request);
epoch *epoch_resume(const void *request, bool was_idle);

/* Before the unlock, after which another thread may hold the same target; epoch_end follows it.
 * *waits if the unlock is the call in which a lazy MPI library waits for the lock. */
epoch *epoch_leave_window(uintptr_t window, int target, lock_object **object, bool *waits);
void epoch_end(epoch *self, bool was_released, int64_t now);

/* After the release. */
void epoch_end_dmutex(const void *lock, int64_t now);

/* Where MPI locks lazily, an epoch's first flush waits for the lock. Call the second after the
 * flush if the first returned true. */
bool epochs_begin_flush(uintptr_t window, int target);
void epochs_end_flush(void);

typedef struct open_epoch {
    const epoch *epoch;
    const profile_row *row; /* its sums may be changing */
    void *dmutex;           /* NULL for a window's lock */
    const thread_record *thread;
    int64_t age_ns;
    bool is_held;
} open_epoch;

/* Steps through the epochs under way, from a zeroed `found`. False past the last. */
bool recorder_next_open_epoch(open_epoch *found);

/* False past the last row. */
bool recorder_copy_row(int index, profile_row *copy);
