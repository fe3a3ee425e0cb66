#include "request.h"

#include "waiting.h"

typedef struct request_object {
    PyObject ob_base;
    lock_request request;
    bool was_told; /* that it has the lock; an interrupt may come between the two */
} request_object;

PyObject *request_open(set_object *set, dmutex *lock, bool is_shared) {
    request_object *self = (request_object *)PyType_GenericAlloc(&request_type, 0);
    if (!self)
        return NULL;
    Py_INCREF(set);
    self->request = (lock_request){set, lock};
    dmutex_request **handle = &self->request.handle;
    int code = WITHOUT_GIL(is_shared ? dmutex_iacquire_shared(lock, handle)
                                     : dmutex_iacquire(lock, handle));
    if (!succeeded(code))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static int withdraw(request_object *self) {
    return self->was_told ? DMUTEX_SUCCESS : withdraw_request(&self->request);
}

static void drop(PyObject *object) {
    request_object *self = (request_object *)object;
    withdraw(self);
    Py_DECREF(self->request.set);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *wait_within(request_object *self, int64_t limit_ns) {
    int outcome = await_request(&self->request, limit_ns);
    self->was_told |= outcome == 1;
    return outcome < 0 ? NULL : PyBool_FromLong(outcome);
}

static PyObject *test(request_object *self, PyObject *unused) {
    return wait_within(self, 0);
}

static PyObject *wait_for(request_object *self, PyObject *arguments, PyObject *keywords) {
    static char *names[] = {"timeout", NULL};
    int64_t limit_ns = NO_LIMIT;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|O&:wait", names, nanoseconds_of,
                                     &limit_ns))
        return NULL;
    return wait_within(self, limit_ns);
}

static PyObject *cancel(request_object *self, PyObject *unused) {
    return none_if(succeeded(withdraw(self)));
}

static PyObject *is_open(PyObject *self, void *unused) {
    return PyBool_FromLong(((request_object *)self)->request.handle != NULL);
}

static PyMethodDef methods[] = {
    {"test", METHOD(test), METH_NOARGS,
     "test($self)\n--\n\nTrue if the calling thread now holds the lock."},
    {"wait", METHOD(wait_for), METH_VARARGS | METH_KEYWORDS,
     "wait($self, timeout=None)\n--\n\n"
     "True once the calling thread holds the lock. After `timeout` seconds it returns False.\n"
     "The request then stays open, as it does after a KeyboardInterrupt."},
    {"cancel", METHOD(cancel), METH_NOARGS,
     "cancel($self)\n--\n\nAbandons the request, unless test or wait has returned True."},
    {NULL}};

static PyGetSetDef properties[] = {{"is_open", is_open}, {NULL}};

PyTypeObject request_type = {
    STATIC_TYPE("Request", request_object),
    .tp_doc = "A request that is under way, from Lock.iacquire. One that is dropped is cancelled.",
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = drop,
    .tp_methods = methods,
    .tp_getset = properties};
