/* The windows, sets and files that exist, and the epochs under way on them. Any thread may call. It
 * knows no MPI: a handle is a number. */
#pragma once

#include "profile/threads.h"

typedef struct lock_object {
    hash_entry entry;
    object_label label;
    int rank, ranks;  /* in its communicator */
    int *world_ranks; /* NULL if they are the same */
    locking locking;
    struct replacement *replacement; /* what serves a window, unless MPI does */
} lock_object;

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

typedef struct epoch epoch;

/* Each of these returns NULL for an object that is not recorded, and the rest take NULL. */

/* Begins the wait. *object is NULL for an unknown window; the epoch is NULL for a bad target too.
 */
epoch *epoch_ask_window(uintptr_t window, lock_request request, lock_object **object);
epoch *epoch_ask_dmutex(uintptr_t set, const void *lock, lock_request request);

/* Its wait is one of `count` that pass at once, and counts as that fraction. */
void epoch_share_wait(epoch *self, int count);

/* The calling thread has the lock. */
void epoch_enter(epoch *self);

/* Enters, or ends the epoch as a failure. */
void epoch_settle(epoch *self, bool has_lock);

/* Between its calls, a request that does not block is found by its handle. The time between
 * two calls is a part of the wait only if the thread `was_idle`. */
void epoch_suspend(epoch *self, const void *request);
epoch *epoch_resume(const void *request, bool was_idle);

/* Before the call that releases; epoch_end follows it. *waits if that call is the one in which a
 * lazy MPI library waits for the lock. */
epoch *epoch_leave_window(uintptr_t window, int target, lock_object **object, bool *waits);
epoch *epoch_leave_dmutex(const void *lock);
void epoch_end(epoch *self, bool was_released, int64_t now);

/* Where MPI locks lazily, an epoch's first flush waits for the lock. Call the second after the
 * flush if the first returned true. */
bool epochs_begin_flush(uintptr_t window, int target);
void epochs_end_flush(void);

/* Brings the rows' open waits and holds up to date. */
void recorder_count_open_epochs(void);

typedef struct open_epoch {
    const profile_row *row; /* only its object and its request may be read */
    const void *dmutex;     /* NULL for a window's lock */
    const thread_record *thread;
    int64_t age_ns;
    bool is_held;
} open_epoch;

/* Fills in at most `capacity` of the epochs under way, and returns how many. */
int recorder_list_open_epochs(open_epoch *list, int capacity);

/* False past the last row. */
bool recorder_copy_row(int index, profile_row *copy);
