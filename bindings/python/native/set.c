#include "set.h"

#include "data.h"
#include "hooks.h"

int comm_at(PyObject *address, void *comm) {
    const MPI_Comm *handle = PyLong_AsVoidPtr(address);
    if (handle)
        *(MPI_Comm *)comm = *handle;
    return handle != NULL;
}

static int info_at(PyObject *address, void *info) {
    const MPI_Info *handle = PyLong_AsVoidPtr(address);
    if (handle)
        *(MPI_Info *)info = *handle;
    return handle != NULL;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    MPI_Comm comm;
    MPI_Info info;
    const char *algorithm;
    int count;
    if (!PyArg_ParseTuple(arguments, "O&ziO&", comm_at, &comm, &algorithm, &count, info_at, &info))
        return NULL;
    set_object *self = (set_object *)type->tp_alloc(type, 0);
    if (!self || !(self->copies = PyDict_New())) {
        Py_XDECREF(self);
        return NULL;
    }
    int code = WITHOUT_GIL(dmutex_set_create(comm, algorithm, count, info, &self->handle));
    if (code) {
        Py_DECREF(self);
        return raise_error(code);
    }
    hooks_remove_at_finalize();
    return (PyObject *)self;
}

static void drop(PyObject *self) {
    Py_XDECREF(((set_object *)self)->copies);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *free_set(set_object *self, PyObject *unused) {
    int code = self->handle ? WITHOUT_GIL(dmutex_set_free(&self->handle)) : DMUTEX_SUCCESS;
    if (!self->handle)
        hooks_forget(self);
    return none_or_error(code);
}

static PyObject *address(set_object *self, PyObject *unused) {
    return is_usable(self) ? PyLong_FromVoidPtr(self->handle) : NULL;
}

static PyObject *recover(set_object *self, PyObject *unused) {
    return is_usable(self) ? none_or_error(WITHOUT_GIL(dmutex_set_recover(self->handle))) : NULL;
}

static PyObject *drain(set_object *self, PyObject *unused) {
    return is_usable(self) ? none_or_error(WITHOUT_GIL(dmutex_set_drain(self->handle))) : NULL;
}

static PyObject *flush(set_object *self, PyObject *unused) {
    return is_usable(self) ? none_or_error(WITHOUT_GIL(dmutex_set_flush(self->handle))) : NULL;
}

/* Takes over the reference to `item`. On an error the list is dropped, and becomes NULL. */
static void append(PyObject **list, PyObject *item) {
    if (!item || PyList_Append(*list, item))
        Py_CLEAR(*list);
    Py_XDECREF(item);
}

/* Neither list can be longer than the communicator has ranks, which is `capacity`. */
static void *room_for(const set_object *self, PyObject *argument, size_t size, int *capacity) {
    if (!is_usable(self) || !PyArg_Parse(argument, "i", capacity))
        return NULL;
    void *items = PyMem_Calloc((size_t)*capacity, size);
    return items ? items : PyErr_NoMemory();
}

static PyObject *survivors(set_object *self, PyObject *argument) {
    int capacity;
    int count = 0;
    int *ranks = room_for(self, argument, sizeof *ranks, &capacity);
    if (!ranks)
        return NULL;
    int code = WITHOUT_GIL(dmutex_set_survivors(self->handle, ranks, capacity, &count));
    PyObject *list = code ? raise_error(code) : PyList_New(0);
    for (int i = 0; list && i < count && i < capacity; i++)
        append(&list, PyLong_FromLong(ranks[i]));
    PyMem_Free(ranks);
    return list;
}

static PyObject *last_cycle(set_object *self, PyObject *argument) {
    int capacity;
    int count = 0;
    dmutex_waiter *waiters = room_for(self, argument, sizeof *waiters, &capacity);
    if (!waiters)
        return NULL;
    int code = WITHOUT_GIL(dmutex_set_last_cycle(self->handle, waiters, capacity, &count));
    PyObject *list = code ? raise_error(code) : PyList_New(0);
    for (int i = 0; list && i < count && i < capacity; i++)
        append(&list, Py_BuildValue("iL", waiters[i].rank, (long long)waiters[i].since_ns));
    PyMem_Free(waiters);
    return list;
}

static PyObject *choice(set_object *self, PyObject *unused) {
    if (!is_usable(self))
        return NULL;
    dmutex_choice chosen;
    int code = WITHOUT_GIL(dmutex_set_get_choice(self->handle, &chosen));
    return code ? raise_error(code)
                : Py_BuildValue(
                      "ssNNN", chosen.parts, chosen.reason, PyBool_FromLong(chosen.has_thread),
                      PyBool_FromLong(chosen.has_window), PyBool_FromLong(chosen.has_grace));
}

static PyObject *traffic(set_object *self, PyObject *unused) {
    if (!is_usable(self))
        return NULL;
    dmutex_traffic all;
    int code = WITHOUT_GIL(dmutex_set_get_traffic(self->handle, &all));
    PyObject *by_type = code ? raise_error(code) : PyList_New(0);
    typedef unsigned long long count;
    for (int i = 0; by_type && i < DMUTEX_MESSAGE_TYPES; i++)
        if (all.type_names[i])
            append(&by_type, Py_BuildValue("sK", all.type_names[i], (count)all.sent_by_type[i]));
    if (!by_type)
        return NULL;
    return Py_BuildValue("KKKKNNNKL", (count)all.sent_within_node, (count)all.sent_between_nodes,
                         (count)all.sent_for_election, (count)all.sent_for_detection, by_type,
                         message_as_tuple(&all.last_sent), message_as_tuple(&all.last_received),
                         (count)all.detector_bytes, (long long)all.detector_ns);
}

static PyMethodDef methods[] = {{"free", METHOD(free_set), METH_NOARGS},
                                {"address", METHOD(address), METH_NOARGS},
                                {"recover", METHOD(recover), METH_NOARGS},
                                {"drain", METHOD(drain), METH_NOARGS},
                                {"flush", METHOD(flush), METH_NOARGS},
                                {"add_operation", METHOD(data_add_operation), METH_VARARGS},
                                {"survivors", METHOD(survivors), METH_O},
                                {"last_cycle", METHOD(last_cycle), METH_O},
                                {"choice", METHOD(choice), METH_NOARGS},
                                {"traffic", METHOD(traffic), METH_NOARGS},
                                {"observe", METHOD(hooks_observe), METH_O},
                                {"on_wait", METHOD(hooks_on_wait), METH_O},
                                {NULL}};

PyTypeObject set_type = {STATIC_TYPE("_native.Set", set_object), .tp_flags = Py_TPFLAGS_DEFAULT,
                         .tp_new = create, .tp_dealloc = drop, .tp_methods = methods};
