/* Taking one lock, so that Ctrl-C ends the wait and leaves nothing held. Python runs signal
 * handlers between its own instructions, or where C code asks it to, and so never inside these
 * functions' bookkeeping. */
#pragma once

#include "set.h"

#define NO_LIMIT INT64_MAX

/* A converter for PyArg_ParseTuple, from seconds or None. A time in the past is 0. */
int nanoseconds_of(PyObject *seconds, void *limit_ns);

typedef struct lock_request {
    set_object *set;
    dmutex *lock;
    dmutex_request *handle; /* NULL unless it is open */
    int is_granted;
} lock_request;

/* These return 1 if the calling thread holds the lock, 0 if it does not, or -1 with an exception.
 */

/* After a time limit or an interrupt, the request is still open or has been granted. */
int await_request(lock_request *request, int64_t limit_ns);

/* These leave nothing behind unless they return 1. */
int take_lock(set_object *set, dmutex *lock, bool is_shared, int64_t limit_ns);
int try_lock(dmutex *lock, bool is_shared);

/* Cancels a request that is open, and releases the lock of one that was granted. It returns a code
 * of the library, and keeps any exception that is being raised. */
int withdraw_request(lock_request *request);
