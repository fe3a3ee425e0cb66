/* _native.Set, which LockSet wraps. */
#pragma once

#include "calls.h"

typedef struct set_object {
    PyObject ob_base;
    dmutex_set *handle;           /* NULL once freed */
    PyObject *observer, *on_wait; /* or NULL */
    PyObject *copies;             /* data.c: writers' records, by their lock's key */
} set_object;

/* Raises and returns false if the set has been freed. */
static inline bool is_usable(const set_object *set) {
    if (set && set->handle)
        return true;
    raise_because(DMUTEX_ERR_ARGUMENT, "the lock has been freed");
    return false;
}

/* Makes a call of the library on `set` or one of its locks. If it is false, it has raised. */
#define SUCCEEDS(set, call) (is_usable(set) && succeeded(WITHOUT_GIL(call)))

static inline PyObject *message_as_tuple(const dmutex_message *seen) {
    return Py_BuildValue("ziiI", seen->type, seen->peer, seen->lock, seen->serial);
}

extern PyTypeObject set_type;
