#include "set.h"

#include "data.h"
#include "hooks.h"

/* MPI's handles come as the addresses at which mpi4py keeps them. */
static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    const MPI_Comm *comm;
    const MPI_Info *info;
    const char *algorithm;
    int count;
    if (!PyArg_ParseTuple(arguments, "O&ziO&", pointer_of, &comm, &algorithm, &count, pointer_of,
                          &info))
        return NULL;
    set_object *self = (set_object *)type->tp_alloc(type, 0);
    if (!self || !(self->copies = PyDict_New()) ||
        !succeeded(WITHOUT_GIL(dmutex_set_create(*comm, algorithm, count, *info, &self->handle)))) {
        Py_XDECREF(self);
        return NULL;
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
    return none_if(succeeded(code));
}

static PyObject *address(set_object *self, PyObject *unused) {
    return is_usable(self) ? PyLong_FromVoidPtr(self->handle) : NULL;
}

static PyObject *recover(set_object *self, PyObject *unused) {
    return none_if(SUCCEEDS(self, dmutex_set_recover(self->handle)));
}

static PyObject *drain(set_object *self, PyObject *unused) {
    return none_if(SUCCEEDS(self, dmutex_set_drain(self->handle)));
}

static PyObject *flush(set_object *self, PyObject *unused) {
    return none_if(SUCCEEDS(self, dmutex_set_flush(self->handle)));
}

/* Takes over the reference to `item`. On an error the list is dropped, and becomes NULL. */
static void append(PyObject **list, PyObject *item) {
    if (!item || PyList_Append(*list, item))
        Py_CLEAR(*list);
    Py_XDECREF(item);
}

/* Neither list can be longer than the communicator has ranks, which is `capacity`. */
static void *room_for(PyObject *argument, size_t size, int *capacity) {
    if (!PyArg_Parse(argument, "i", capacity))
        return NULL;
    void *items = PyMem_Calloc((size_t)*capacity, size);
    return items ? items : PyErr_NoMemory();
}

static PyObject *survivors(set_object *self, PyObject *argument) {
    int capacity;
    int count = 0;
    int *ranks = room_for(argument, sizeof *ranks, &capacity);
    PyObject *list = NULL;
    if (ranks && SUCCEEDS(self, dmutex_set_survivors(self->handle, ranks, capacity, &count)))
        list = PyList_New(0);
    for (int i = 0; list && i < count; i++)
        append(&list, PyLong_FromLong(ranks[i]));
    PyMem_Free(ranks);
    return list;
}

static PyObject *last_cycle(set_object *self, PyObject *argument) {
    int capacity;
    int count = 0;
    dmutex_waiter *waiters = room_for(argument, sizeof *waiters, &capacity);
    PyObject *list = NULL;
    if (waiters && SUCCEEDS(self, dmutex_set_last_cycle(self->handle, waiters, capacity, &count)))
        list = PyList_New(0);
    for (int i = 0; list && i < count; i++)
        append(&list, Py_BuildValue("iL", waiters[i].rank, (long long)waiters[i].since_ns));
    PyMem_Free(waiters);
    return list;
}

static PyObject *choice(set_object *self, PyObject *unused) {
    dmutex_choice chosen;
    if (!SUCCEEDS(self, dmutex_set_get_choice(self->handle, &chosen)))
        return NULL;
    return Py_BuildValue("ssNNN", chosen.parts, chosen.reason, PyBool_FromLong(chosen.has_thread),
                         PyBool_FromLong(chosen.has_window), PyBool_FromLong(chosen.has_grace));
}

static PyObject *traffic(set_object *self, PyObject *unused) {
    dmutex_traffic all;
    if (!SUCCEEDS(self, dmutex_set_get_traffic(self->handle, &all)))
        return NULL;
    PyObject *by_type = PyList_New(0);
    typedef unsigned long long count;
    for (int i = 0; by_type && i < DMUTEX_MESSAGE_TYPES; i++)
        if (all.type_names[i])
            append(&by_type, Py_BuildValue("sK", all.type_names[i], (count)all.sent_by_type[i]));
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
