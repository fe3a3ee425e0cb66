#include "data.h"

typedef struct hold {
    void *record;
    size_t size;
    int mode;
    uint64_t count, sequence;
} hold;

static int describe_hold(dmutex *lock, hold *own) {
    int code = dmutex_data(lock, &own->record);
    code = code ? code : dmutex_data_size(lock, &own->size);
    code = code ? code : dmutex_holds(lock, &own->mode, &own->count);
    return code ? code : dmutex_sequence(lock, &own->sequence);
}

/* A writer's copy is a view of a bytearray, which therefore cannot be resized. The set keeps it
 * with the hold's sequence number, since C code may have ended that hold. */
static PyObject *copy_for(const lock_object *lock, hold *own) {
    PyObject *entry = PyDict_GetItem(lock->set->copies, lock->key);
    return entry && own->mode == DMUTEX_EXCLUSIVE &&
                   PyLong_AsUnsignedLongLong(PyTuple_GetItem(entry, 0)) == own->sequence
               ? PyTuple_GetItem(entry, 1)
               : NULL;
}

/* The calling thread's copy, if it has one, after it has been written to the record. */
static PyObject *store(const lock_object *lock, hold *own) {
    if (!PyDict_GetItem(lock->set->copies, lock->key) ||
        WITHOUT_GIL(describe_hold(lock->handle, own)))
        return NULL;
    PyObject *copy = copy_for(lock, own);
    if (copy)
        memcpy(own->record, PyMemoryView_GET_BUFFER(copy)->buf, own->size);
    return copy;
}

void data_write_back(const lock_object *lock) {
    if (!PyDict_Size(lock->set->copies))
        return;
    raised_exception raised = set_exception_aside();
    hold own;
    if (store(lock, &own) && own.count == 1)
        PyDict_DelItem(lock->set->copies, lock->key);
    resume_exception(raised);
}

/* Takes over the reference. */
static PyObject *view_of(PyObject *owner) {
    PyObject *view = owner ? PyMemoryView_FromObject(owner) : NULL;
    Py_XDECREF(owner);
    return view;
}

PyObject *data_view(lock_object *lock, PyObject *unused) {
    hold own;
    if (!SUCCEEDS(lock->set, describe_hold(lock->handle, &own)))
        return NULL;
    if (own.mode == DMUTEX_SHARED)
        return view_of(PyBytes_FromStringAndSize(own.record, (Py_ssize_t)own.size));
    PyObject *copy = copy_for(lock, &own);
    if (!copy) {
        copy = view_of(PyByteArray_FromStringAndSize(own.record, (Py_ssize_t)own.size));
        PyObject *entry = Py_BuildValue("KN", (unsigned long long)own.sequence, copy);
        bool is_kept = entry && !PyDict_SetItem(lock->set->copies, lock->key, entry);
        Py_XDECREF(entry);
        if (!is_kept)
            return NULL;
    }
    return PyMemoryView_FromObject(copy);
}

/* With recursive=yes, an operation may run inside a hold, and must share its record. */
static int run(lock_object *lock, int operation, const Py_buffer *argument, void *result) {
    hold own;
    PyObject *copy = store(lock, &own);
    size_t size = (size_t)argument->len;
    int code =
        WITHOUT_GIL(result ? dmutex_apply(lock->handle, operation, argument->buf, size, result)
                           : dmutex_post(lock->handle, operation, argument->buf, size));
    if (copy)
        memcpy(PyMemoryView_GET_BUFFER(copy)->buf, own.record, own.size);
    return code;
}

PyObject *data_apply(lock_object *lock, PyObject *arguments) {
    int operation;
    Py_ssize_t result_size;
    Py_buffer argument;
    if (!is_usable(lock->set) ||
        !PyArg_ParseTuple(arguments, "iy*n", &operation, &argument, &result_size))
        return NULL;
    void *room = PyMem_Calloc((size_t)result_size, 1);
    PyObject *result = room ? NULL : PyErr_NoMemory();
    if (room && succeeded(run(lock, operation, &argument, room)))
        result = PyBytes_FromStringAndSize(room, result_size);
    PyMem_Free(room);
    PyBuffer_Release(&argument);
    return result;
}

PyObject *data_post(lock_object *lock, PyObject *arguments) {
    int operation;
    Py_buffer argument;
    if (!is_usable(lock->set) || !PyArg_ParseTuple(arguments, "iy*", &operation, &argument))
        return NULL;
    PyObject *outcome = none_if(succeeded(run(lock, operation, &argument, NULL)));
    PyBuffer_Release(&argument);
    return outcome;
}

/* Stands for a Python function, which the library never calls, so that all ranks number alike. */
static void runs_in_python(void *data, const void *argument, size_t size, void *result) {}

PyObject *data_add_operation(set_object *set, PyObject *arguments) {
    PyObject *given;
    int is_shared;
    Py_ssize_t result_size;
    dmutex_operation *function = runs_in_python;
    if (!PyArg_ParseTuple(arguments, "Opn", &given, &is_shared, &result_size) ||
        (given != Py_None && !pointer_of(given, &function)))
        return NULL;
    int mode = is_shared ? DMUTEX_SHARED : DMUTEX_EXCLUSIVE;
    int operation;
    if (!SUCCEEDS(set, dmutex_set_add_operation(set->handle, function, mode, (size_t)result_size,
                                                &operation)))
        return NULL;
    return PyLong_FromLong(operation);
}
