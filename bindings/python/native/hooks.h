/* Python functions that the library calls. Each takes the GIL, and an observer does so while it
 * keeps other threads out of its set. So no thread may wait for the library with the GIL held. */
#pragma once

#include "set.h"

bool hooks_init(void);

/* Methods of a Set. None removes the hook. */
PyObject *hooks_observe(set_object *set, PyObject *observer);
PyObject *hooks_on_wait(set_object *set, PyObject *callback);

/* Calls the set's on_wait. The caller does not hold the GIL. */
void hooks_call_on_wait(void *set);

/* For a set that has been freed. */
void hooks_forget(set_object *set);

/* Has MPI_Finalize remove every hook before it ends the library's sets. */
void hooks_remove_at_finalize(void);

/* Functions of the module. */
PyObject *hooks_remove_all(PyObject *module, PyObject *unused);
PyObject *hooks_on_progress_thread(PyObject *module, PyObject *function);
