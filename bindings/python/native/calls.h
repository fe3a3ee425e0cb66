/* How the extension calls the library: without the GIL, since any call may wait for a peer, or for
 * a thread that is about to run a Python hook. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <dmutex.h>
#include <stdbool.h>

bool calls_init(void);

bool is_main_thread(void);

/* Takes the GIL back, and passes `code` through. */
int return_to_python(PyThreadState *thread, int code);

/* The code that a call of the library returns. */
#define WITHOUT_GIL(call)                                                                          \
    (__extension__({                                                                               \
        PyThreadState *this_thread = PyEval_SaveThread();                                          \
        return_to_python(this_thread, (call));                                                     \
    }))

/* Raises the exception of an error code, and returns NULL. */
PyObject *raise_because(int code, const char *format, ...);

/* Whether the library's code means success. If not, its exception is raised. */
bool succeeded(int code);

/* None, or NULL for an exception that has been raised. */
PyObject *none_if(bool is_done);

/* The outcome of leaving a `with` block, which does nothing in a forked child. */
PyObject *left_block(int code);

/* A converter for PyArg_ParseTuple, from an address as a number. */
int pointer_of(PyObject *address, void *pointer);

typedef struct raised_exception {
    PyObject *type, *value, *traceback;
} raised_exception;

/* A hook cannot run while an exception is being raised, so a call that cleans up sets it aside. */
raised_exception set_exception_aside(void);
void resume_exception(raised_exception raised);

/* Runs the handlers of the signals that have come. Returns true if one has raised. */
bool is_interrupted(void);

/* For the exception of a hook, which cannot pass through the library. It is printed, unless it is
 * one that ends the program, as that of Ctrl-C does. That one is raised once the library has
 * returned. */
void settle_exception_of_hook(PyObject *hook);

/* Python's tables hold methods of every signature under one type. */
#define METHOD(function) ((PyCFunction)(void (*)(void))(function))

// clang-format off
#define STATIC_TYPE(name, object)                                                                  \
    PyVarObject_HEAD_INIT(NULL, 0) .tp_name = "dmutex." name, .tp_basicsize = sizeof(object)
// clang-format on
