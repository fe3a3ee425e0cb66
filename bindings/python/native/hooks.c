#include "hooks.h"

/* The library may call a set's hooks for as long as the set exists, whoever still refers to it. */
static PyObject *sets_with_hooks;

/* From when MPI or Python begins to end. */
static bool are_hooks_over;

bool hooks_init(void) {
    sets_with_hooks = PySet_New(NULL);
    return sets_with_hooks;
}

/* Takes over the reference to `arguments`. The hook may be replaced while it runs. */
static void call(PyObject *hook, PyObject *arguments) {
    Py_XINCREF(hook);
    if (hook && arguments)
        Py_XDECREF(PyObject_CallObject(hook, arguments));
    if (PyErr_Occurred())
        settle_exception_of_hook(hook);
    Py_XDECREF(arguments);
    Py_XDECREF(hook);
}

static void call_observer(void *set, const dmutex_message *seen, int is_send) {
    PyGILState_STATE gil = PyGILState_Ensure();
    call(((set_object *)set)->observer,
         Py_BuildValue("NN", message_as_tuple(seen), PyBool_FromLong(is_send)));
    PyGILState_Release(gil);
}

void hooks_call_on_wait(void *set) {
    PyGILState_STATE gil = PyGILState_Ensure();
    call(((set_object *)set)->on_wait, PyTuple_New(0));
    PyGILState_Release(gil);
}

static void call_errand(void *function) {
    PyGILState_STATE gil = PyGILState_Ensure();
    call(function, PyTuple_New(0));
    PyGILState_Release(gil);
}

static int tell_of_observer(set_object *set, bool is_wanted) {
    return WITHOUT_GIL(dmutex_set_observe(set->handle, is_wanted ? call_observer : NULL, set));
}

static int tell_of_on_wait(set_object *set, bool is_wanted) {
    return WITHOUT_GIL(dmutex_set_on_wait(set->handle, is_wanted ? hooks_call_on_wait : NULL, set));
}

static PyObject *replace(set_object *set, PyObject **slot, PyObject *hook,
                         int (*tell_library)(set_object *, bool)) {
    if (!is_usable(set) || PySet_Add(sets_with_hooks, (PyObject *)set))
        return NULL;
    hook = hook == Py_None || are_hooks_over ? NULL : hook;
    Py_XINCREF(hook);
    Py_XSETREF(*slot, hook);
    return none_if(succeeded(tell_library(set, hook)));
}

PyObject *hooks_observe(set_object *set, PyObject *observer) {
    return replace(set, &set->observer, observer, tell_of_observer);
}

PyObject *hooks_on_wait(set_object *set, PyObject *callback) {
    return replace(set, &set->on_wait, callback, tell_of_on_wait);
}

void hooks_forget(set_object *set) {
    Py_CLEAR(set->observer);
    Py_CLEAR(set->on_wait);
    PySet_Discard(sets_with_hooks, (PyObject *)set);
}

/* Removing an observer waits for a call of it that is under way. */
static void remove_all(void) {
    are_hooks_over = true;
    while (PySet_Size(sets_with_hooks) > 0) {
        set_object *set = (set_object *)PySet_Pop(sets_with_hooks);
        tell_of_observer(set, false);
        tell_of_on_wait(set, false);
        hooks_forget(set);
        Py_DECREF(set);
    }
}

PyObject *hooks_remove_all(PyObject *module, PyObject *unused) {
    remove_all();
    Py_RETURN_NONE;
}

/* MPI.Finalize() keeps the GIL, and the library then waits for its progress thread. */
static int on_finalize(MPI_Comm self, int key, void *attribute, void *unused) {
    if (Py_IsInitialized()) {
        PyGILState_STATE gil = PyGILState_Ensure();
        remove_all();
        PyGILState_Release(gil);
    }
    return MPI_SUCCESS;
}

/* MPI_Finalize runs MPI_COMM_SELF's callbacks from last to first. The library has set its own by
 * the time that it has created a set. */
void hooks_remove_at_finalize(void) {
    static bool is_arranged;
    int has_world;
    MPI_Initialized(&has_world);
    if (!has_world || is_arranged)
        return;
    is_arranged = true;
    PyThreadState *thread = PyEval_SaveThread();
    int key;
    if (!MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, NULL)) {
        MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
        MPI_Comm_free_keyval(&key);
    }
    PyEval_RestoreThread(thread);
}

PyObject *hooks_on_progress_thread(PyObject *module, PyObject *function) {
    return none_if(succeeded(WITHOUT_GIL(dmutex_on_progress_thread(call_errand, function))));
}
