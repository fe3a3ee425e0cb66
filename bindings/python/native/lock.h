/* _native.Lock, the base of dmutex.Lock, and the context that its shared() and exclusive() return.
 */
#pragma once

#include "set.h"

typedef struct lock_object {
    PyObject ob_base;
    set_object *set;
    dmutex *handle; /* good while the set is usable */
    PyObject *key;  /* its index */
} lock_object;

extern PyTypeObject lock_type, hold_type;
