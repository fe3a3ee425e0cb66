/* The windows and sets that exist, and the epochs under way on them. Any thread may call. It knows
 * no MPI: a handle is a number. */
#pragma once

#include "profile/rows.h"

typedef struct lock_object {
    hash_entry entry;
    object_label label;
    int rank, ranks;  /* in its communicator */
    int *world_ranks; /* NULL if they are the same */
    locking locking;
    const char *first_lock; /* of a set, whose locks lie `lock_size` apart */
    size_t lock_size;
    struct replacement *replacement; /* what serves a window, unless MPI does */
} lock_object;

void recorder_add(lock_object *object, uintptr_t handle);

/* NULL if the handle is unknown. MPI may give it to another thread as soon as it is freed, so take
 * the object out first. */
lock_object *recorder_take_out(object_kind kind, uintptr_t handle);

/* Ends the epochs that were still held on an object that is gone. */
void recorder_forget(const lock_object *object);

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
void epoch_fail(epoch *self);

/* Between its calls, a request that does not block is found by its handle. */
void epoch_suspend(epoch *self, const void *request, bool goes_on_waiting);
epoch *epoch_resume(const void *request);

/* Before the call that releases; epoch_end follows it. */
epoch *epoch_leave_window(uintptr_t window, int target, lock_object **object);
epoch *epoch_leave_dmutex(const void *lock);
void epoch_end(epoch *self, bool was_released);

/* Where MPI locks lazily, an epoch's first flush waits for the lock. Call the second after the
 * flush if the first returned true. */
bool epochs_begin_flush(uintptr_t window, int target);
void epochs_end_flush(void);

/* Brings the rows' open waits and holds up to date. Returns the most threads that have used locks
 * while alive together. */
int recorder_count_open_epochs(void);

/* False past the last row. */
bool recorder_copy_row(int index, profile_row *copy);
