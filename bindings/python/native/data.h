/* A lock's record in Python. An array that wraps a buffer can outlive the hold and the set, so a
 * holder gets a copy that Python owns. A writer's copy is written back before the library next
 * looks at the record. */
#pragma once

#include "lock.h"

/* Before a release or a downgrade. It keeps any exception that is being raised. */
void data_write_back(const lock_object *lock);

/* Methods of a Lock. */
PyObject *data_view(lock_object *lock, PyObject *unused);
PyObject *data_apply(lock_object *lock, PyObject *arguments);
PyObject *data_post(lock_object *lock, PyObject *arguments);

/* A method of a Set. */
PyObject *data_add_operation(set_object *set, PyObject *arguments);
