#include "lock.h"

#include "common/text.h"
#include "data.h"
#include "request.h"
#include "waiting.h"

/* ---- Taking and releasing ---- */

static int attach(PyObject *object, PyObject *arguments, PyObject *keywords) {
    lock_object *self = (lock_object *)object;
    set_object *set;
    int index;
    if (!PyArg_ParseTuple(arguments, "O!i", &set_type, &set, &index) || !is_usable(set))
        return -1;
    dmutex *handle = dmutex_set_lock(set->handle, index);
    PyObject *key = handle ? PyLong_FromLong(index)
                           : raise_because(DMUTEX_ERR_RESOURCE, "no memory for lock %d", index);
    if (!key)
        return -1;
    Py_INCREF(set);
    Py_XSETREF(self->set, set);
    Py_XSETREF(self->key, key);
    self->handle = handle;
    return 0;
}

static void drop_lock(PyObject *self) {
    Py_XDECREF(((lock_object *)self)->set);
    Py_XDECREF(((lock_object *)self)->key);
    Py_TYPE(self)->tp_free(self);
}

/* As in threading.Lock, -1 is no limit. */
static int limit_of(PyObject *timeout, void *limit_ns) {
    double seconds = timeout == Py_None ? -1 : PyFloat_AsDouble(timeout);
    if (seconds == -1)
        return !PyErr_Occurred() && nanoseconds_of(Py_None, limit_ns);
    if (seconds >= 0)
        return nanoseconds_of(timeout, limit_ns);
    raise_because(DMUTEX_ERR_ARGUMENT, "timeout=%S is no number of seconds", timeout);
    return 0;
}

static PyObject *acquire(lock_object *self, PyObject *arguments, PyObject *keywords) {
    static char *names[] = {"blocking", "timeout", "shared", NULL};
    int blocks = 1;
    int is_shared = 0;
    int64_t limit_ns = NO_LIMIT;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|pO&$p:acquire", names, &blocks,
                                     limit_of, &limit_ns, &is_shared) ||
        !is_usable(self->set))
        return NULL;
    if (!blocks && limit_ns != NO_LIMIT)
        return raise_because(DMUTEX_ERR_ARGUMENT, "a timeout needs blocking=True");
    int outcome = blocks ? take_lock(self->set, self->handle, is_shared, limit_ns)
                         : try_lock(self->handle, is_shared);
    return outcome < 0 ? NULL : PyBool_FromLong(outcome);
}

static PyObject *iacquire(lock_object *self, PyObject *arguments, PyObject *keywords) {
    static char *names[] = {"shared", NULL};
    int is_shared = 0;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|$p:iacquire", names, &is_shared) ||
        !is_usable(self->set))
        return NULL;
    return request_open(self->set, self->handle, is_shared);
}

static int stop_writing(lock_object *self, int (*call)(dmutex *)) {
    data_write_back(self);
    return WITHOUT_GIL(call(self->handle));
}

static PyObject *release(lock_object *self, PyObject *unused) {
    return none_if(is_usable(self->set) && succeeded(stop_writing(self, dmutex_release)));
}

static PyObject *downgrade(lock_object *self, PyObject *unused) {
    return none_if(is_usable(self->set) && succeeded(stop_writing(self, dmutex_downgrade)));
}

/* ---- Contexts ---- */

static PyObject *enter_within(lock_object *self, bool is_shared, int64_t limit_ns) {
    int outcome =
        is_usable(self->set) ? take_lock(self->set, self->handle, is_shared, limit_ns) : -1;
    if (!outcome)
        return raise_because(DMUTEX_ERR_TIMEOUT, "the lock was not granted within %s",
                             duration_rounded((double)limit_ns).text);
    if (outcome < 0)
        return NULL;
    Py_INCREF(self);
    return (PyObject *)self;
}

static PyObject *enter(lock_object *self, PyObject *unused) {
    return enter_within(self, false, NO_LIMIT);
}

static PyObject *leave(lock_object *self, PyObject *const *details, Py_ssize_t count) {
    return is_usable(self->set) ? left_block(stop_writing(self, dmutex_release)) : NULL;
}

typedef struct hold_object {
    PyObject ob_base;
    lock_object *lock;
    int64_t limit_ns;
    bool is_shared;
} hold_object;

static PyObject *hold(lock_object *lock, bool is_shared, PyObject *arguments, PyObject *keywords) {
    static char *names[] = {"timeout", NULL};
    int64_t limit_ns = NO_LIMIT;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|O&", names, limit_of, &limit_ns))
        return NULL;
    hold_object *self = (hold_object *)PyType_GenericAlloc(&hold_type, 0);
    if (self) {
        Py_INCREF(lock);
        self->lock = lock;
        self->limit_ns = limit_ns;
        self->is_shared = is_shared;
    }
    return (PyObject *)self;
}

static PyObject *shared(lock_object *self, PyObject *arguments, PyObject *keywords) {
    return hold(self, true, arguments, keywords);
}

static PyObject *exclusive(lock_object *self, PyObject *arguments, PyObject *keywords) {
    return hold(self, false, arguments, keywords);
}

static PyObject *enter_hold(hold_object *self, PyObject *unused) {
    return enter_within(self->lock, self->is_shared, self->limit_ns);
}

static PyObject *leave_hold(hold_object *self, PyObject *const *details, Py_ssize_t count) {
    return leave(self->lock, details, count);
}

static void drop_hold(PyObject *self) {
    Py_DECREF(((hold_object *)self)->lock);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods_of_hold[] = {{"__enter__", METHOD(enter_hold), METH_NOARGS},
                                        {"__exit__", METHOD(leave_hold), METH_FASTCALL},
                                        {NULL}};

PyTypeObject hold_type = {STATIC_TYPE("_native.Hold", hold_object), .tp_flags = Py_TPFLAGS_DEFAULT,
                          .tp_dealloc = drop_hold, .tp_methods = methods_of_hold};

/* ---- Questions ---- */

static PyObject *flag(const lock_object *self, int (*ask)(dmutex *, int *)) {
    int answer;
    return SUCCEEDS(self->set, ask(self->handle, &answer)) ? PyBool_FromLong(answer) : NULL;
}

static PyObject *owner_died(lock_object *self, PyObject *unused) {
    return flag(self, dmutex_owner_died);
}

static PyObject *readers_overlap(lock_object *self, PyObject *unused) {
    return flag(self, dmutex_readers_overlap);
}

static PyObject *sequence(lock_object *self, PyObject *unused) {
    uint64_t number;
    if (!SUCCEEDS(self->set, dmutex_sequence(self->handle, &number)))
        return NULL;
    return PyLong_FromUnsignedLongLong(number);
}

static PyObject *holds(lock_object *self, PyObject *unused) {
    int mode;
    uint64_t count;
    if (!SUCCEEDS(self->set, dmutex_holds(self->handle, &mode, &count)))
        return NULL;
    return Py_BuildValue("NK", PyBool_FromLong(mode == DMUTEX_SHARED), (unsigned long long)count);
}

static PyObject *data_size(lock_object *self, PyObject *unused) {
    size_t size;
    if (!SUCCEEDS(self->set, dmutex_data_size(self->handle, &size)))
        return NULL;
    return PyLong_FromSize_t(size);
}

static PyObject *stats(lock_object *self, PyObject *unused) {
    dmutex_stats all;
    if (!SUCCEEDS(self->set, dmutex_get_stats(self->handle, &all)))
        return NULL;
    typedef unsigned long long count;
    return Py_BuildValue("KKKNiK", (count)all.entries, (count)all.messages_sent,
                         (count)all.messages_received, PyBool_FromLong(all.held), all.waiting,
                         (count)all.shared_entries);
}

static PyObject *progress(lock_object *self, PyObject *unused) {
    return none_if(SUCCEEDS(self->set, dmutex_progress(self->handle)));
}

static PyObject *address(PyObject *object, void *unused) {
    lock_object *self = (lock_object *)object;
    return is_usable(self->set) ? PyLong_FromVoidPtr(self->handle) : NULL;
}

static PyMethodDef methods[] = {
    {"__enter__", METHOD(enter), METH_NOARGS},
    {"__exit__", METHOD(leave), METH_FASTCALL},
    {"acquire", METHOD(acquire), METH_VARARGS | METH_KEYWORDS,
     "acquire($self, blocking=True, timeout=None, *, shared=False)\n--\n\n"
     "As threading.Lock's: False if the lock was not taken within `timeout` seconds.\n\n"
     "blocking=False is a true try, or UnsupportedError. timeout=0 waits for 1 ms at most."},
    {"iacquire", METHOD(iacquire), METH_VARARGS | METH_KEYWORDS,
     "iacquire($self, *, shared=False)\n--\n\nAsks for the lock without waiting."},
    {"release", METHOD(release), METH_NOARGS,
     "release($self)\n--\n\nEnds either mode. It does not flush your own RMA, sends or files."},
    {"downgrade", METHOD(downgrade), METH_NOARGS,
     "downgrade($self)\n--\n\nTurns a writer into a reader, with no other writer in between."},
    {"data", METHOD(data_view), METH_NOARGS,
     "data($self)\n--\n\n"
     "For the holder: the record, as a memoryview that numpy.frombuffer can wrap. A reader's is\n"
     "read-only. After the release or a downgrade it is a private copy, which changes nothing."},
    {"data_size", METHOD(data_size), METH_NOARGS,
     "data_size($self)\n--\n\nThe bytes that the lock guards."},
    {"holds", METHOD(holds), METH_NOARGS,
     "holds($self)\n--\n\nFor the holder: whether it is a reader, and the releases that it owes."},
    {"_apply", METHOD(data_apply), METH_VARARGS},
    {"_post", METHOD(data_post), METH_VARARGS},
    {"shared", METHOD(shared), METH_VARARGS | METH_KEYWORDS,
     "shared($self, timeout=None)\n--\n\n"
     "Holds the lock as a reader. After `timeout` seconds it raises LockTimeoutError."},
    {"exclusive", METHOD(exclusive), METH_VARARGS | METH_KEYWORDS,
     "exclusive($self, timeout=None)\n--\n\n"
     "`with lock:`, which after `timeout` seconds raises LockTimeoutError."},
    {"sequence", METHOD(sequence), METH_NOARGS,
     "sequence($self)\n--\n\n"
     "For the holder: first_sequence plus the exclusive sections that have ended. A fencing "
     "token."},
    {"owner_died", METHOD(owner_died), METH_NOARGS,
     "owner_died($self)\n--\n\n"
     "For the holder: whether a dead rank may have left the data half written."},
    {"readers_overlap", METHOD(readers_overlap), METH_NOARGS,
     "readers_overlap($self)\n--\n\nFalse if this lock serves readers one at a time."},
    {"progress", METHOD(progress), METH_NOARGS,
     "progress($self)\n--\n\nAs dmutex.progress, and raises if this lock has failed."},
    {"_stats", METHOD(stats), METH_NOARGS},
    {NULL}};

static PyGetSetDef properties[] = {
    {"handle", address, NULL, "The address of the dmutex, for C code."}, {NULL}};

PyTypeObject lock_type = {STATIC_TYPE("_native.Lock", lock_object),
                          .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
                          .tp_new = PyType_GenericNew,
                          .tp_init = attach,
                          .tp_dealloc = drop_lock,
                          .tp_methods = methods,
                          .tp_getset = properties};
