#include "several.h"

#include "data.h"

typedef struct several_object {
    PyObject ob_base;
    PyObject *locks; /* a tuple */
    int count;
    dmutex **handles;
    int *modes;
} several_object;

static void drop(PyObject *object) {
    several_object *self = (several_object *)object;
    Py_XDECREF(self->locks);
    PyMem_Free(self->handles);
    PyMem_Free(self->modes);
    Py_TYPE(object)->tp_free(object);
}

static bool fill(several_object *self, PyObject *writing, PyObject *reading) {
    self->locks = PySequence_Concat(writing, reading);
    if (!self->locks)
        return false;
    self->count = (int)PyTuple_Size(self->locks);
    self->handles = PyMem_Calloc((size_t)self->count, sizeof *self->handles);
    self->modes = PyMem_Calloc((size_t)self->count, sizeof *self->modes);
    if (!self->handles || !self->modes)
        return PyErr_NoMemory();
    for (int i = 0; i < self->count; i++) {
        PyObject *lock = PyTuple_GetItem(self->locks, i);
        if (!PyObject_TypeCheck(lock, &lock_type))
            return PyErr_Format(PyExc_TypeError, "expected a dmutex.Lock, not %s",
                                Py_TYPE(lock)->tp_name);
        self->handles[i] = ((lock_object *)lock)->handle;
        self->modes[i] = i < PyTuple_Size(writing) ? DMUTEX_EXCLUSIVE : DMUTEX_SHARED;
    }
    return true;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    PyObject *writing;
    PyObject *reading;
    if (!PyArg_ParseTuple(arguments, "O!O!", &PyTuple_Type, &writing, &PyTuple_Type, &reading))
        return NULL;
    PyObject *self = type->tp_alloc(type, 0);
    if (self && !fill((several_object *)self, writing, reading))
        Py_CLEAR(self);
    return self;
}

static bool are_usable(const several_object *self) {
    for (int i = 0; i < self->count; i++)
        if (!is_usable(((lock_object *)PyTuple_GetItem(self->locks, i))->set))
            return false;
    return true;
}

static int release_all(const several_object *self) {
    for (int i = 0; i < self->count; i++)
        data_write_back((lock_object *)PyTuple_GetItem(self->locks, i));
    return WITHOUT_GIL(dmutex_release_all(self->handles, self->count));
}

static PyObject *enter(several_object *self, PyObject *unused) {
    if (!are_usable(self))
        return NULL;
    int code = WITHOUT_GIL(dmutex_acquire_all_modes(self->handles, self->modes, self->count));
    if (code || !is_interrupted())
        return none_if(succeeded(code));
    raised_exception interrupt = set_exception_aside();
    release_all(self);
    resume_exception(interrupt);
    return NULL;
}

static PyObject *leave(several_object *self, PyObject *const *details, Py_ssize_t count) {
    return are_usable(self) ? left_block(release_all(self)) : NULL;
}

static PyObject *release(several_object *self, PyObject *unused) {
    return none_if(are_usable(self) && succeeded(release_all(self)));
}

static PyMethodDef methods[] = {{"__enter__", METHOD(enter), METH_NOARGS},
                                {"__exit__", METHOD(leave), METH_FASTCALL},
                                {"acquire", METHOD(enter), METH_NOARGS},
                                {"release", METHOD(release), METH_NOARGS},
                                {NULL}};

PyTypeObject several_type = {STATIC_TYPE("_native.Several", several_object),
                             .tp_flags = Py_TPFLAGS_DEFAULT, .tp_new = create, .tp_dealloc = drop,
                             .tp_methods = methods};
