/* dmutex.Request. */
#pragma once

#include "set.h"

extern PyTypeObject request_type;

PyObject *request_open(set_object *set, dmutex *lock, bool is_shared);
