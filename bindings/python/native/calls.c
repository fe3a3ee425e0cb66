#include "calls.h"

static PyObject *errors_by_code;
static unsigned long main_thread;
static raised_exception postponed;

bool calls_init(void) {
    PyObject *errors = PyImport_ImportModule("dmutex._errors");
    errors_by_code = errors ? PyObject_GetAttrString(errors, "BY_CODE") : NULL;
    PyObject *threading = errors_by_code ? PyImport_ImportModule("threading") : NULL;
    PyObject *thread = threading ? PyObject_CallMethod(threading, "main_thread", NULL) : NULL;
    PyObject *ident = thread ? PyObject_GetAttrString(thread, "ident") : NULL;
    main_thread = ident ? PyLong_AsUnsignedLong(ident) : 0;
    Py_XDECREF(ident);
    Py_XDECREF(thread);
    Py_XDECREF(threading);
    Py_XDECREF(errors);
    return !PyErr_Occurred();
}

bool is_main_thread(void) {
    return PyThread_get_thread_ident() == main_thread;
}

raised_exception set_exception_aside(void) {
    raised_exception raised;
    PyErr_Fetch(&raised.type, &raised.value, &raised.traceback);
    return raised;
}

void resume_exception(raised_exception raised) {
    PyErr_Restore(raised.type, raised.value, raised.traceback);
}

static int raise_postponed(void *unused) {
    if (!postponed.type || !is_main_thread())
        return 0;
    resume_exception(postponed);
    postponed.type = NULL;
    return -1;
}

int return_to_python(PyThreadState *thread, int code) {
    PyEval_RestoreThread(thread);
    if (postponed.type && is_main_thread())
        Py_AddPendingCall(raise_postponed, NULL);
    return code;
}

bool is_interrupted(void) {
    return raise_postponed(NULL) || PyErr_CheckSignals();
}

void settle_exception_of_hook(PyObject *hook) {
    if (!is_main_thread() || PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_WriteUnraisable(hook);
    else if (postponed.type)
        PyErr_Clear();
    else
        postponed = set_exception_aside();
}

PyObject *raise_because(int code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    PyObject *message = PyUnicode_FromFormatV(format, arguments);
    va_end(arguments);
    PyObject *key = message ? PyLong_FromLong(code) : NULL;
    PyObject *kind = key ? PyObject_GetItem(errors_by_code, key) : NULL;
    if (kind)
        PyErr_SetObject(kind, message);
    Py_XDECREF(kind);
    Py_XDECREF(key);
    Py_XDECREF(message);
    return NULL;
}

bool succeeded(int code) {
    if (code)
        raise_because(code, "%s", dmutex_last_error());
    return !code;
}

PyObject *none_if(bool is_done) {
    if (!is_done)
        return NULL;
    Py_RETURN_NONE;
}

PyObject *left_block(int code) {
    return none_if(code == DMUTEX_ERR_FORKED || succeeded(code));
}

int pointer_of(PyObject *address, void *pointer) {
    void *value = PyLong_AsVoidPtr(address);
    memcpy(pointer, &value, sizeof value);
    return !PyErr_Occurred();
}
