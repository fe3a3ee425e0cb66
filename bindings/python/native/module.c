/* dmutex._native: the calls that concern no particular lock, and the types. */
#include "hooks.h"
#include "lock.h"
#include "request.h"
#include "several.h"

#include "common/text.h"
#include "mpi/same_library.h"

static PyObject *version(PyObject *module, PyObject *unused) {
    return PyUnicode_FromString(dmutex_version());
}

static PyObject *algorithm_name(PyObject *module, PyObject *argument) {
    int index;
    return PyArg_Parse(argument, "i", &index) ? Py_BuildValue("z", dmutex_algorithm_name(index))
                                              : NULL;
}

static PyObject *progress(PyObject *module, PyObject *unused) {
    return none_if(succeeded(WITHOUT_GIL(dmutex_progress(NULL))));
}

static PyObject *mpi_barrier(PyObject *module, PyObject *address) {
    const MPI_Comm *comm;
    return none_if(pointer_of(address, &comm) && succeeded(WITHOUT_GIL(dmutex_mpi_barrier(*comm))));
}

/* Creation on no communicator involves no peer, and calls nothing in MPI that takes a lock. */
static PyObject *require_no_fork(PyObject *module, PyObject *unused) {
    int code = WITHOUT_GIL(dmutex_set_create(MPI_COMM_NULL, NULL, 1, MPI_INFO_NULL, NULL));
    return none_if(code != DMUTEX_ERR_FORKED || succeeded(code));
}

static PyMethodDef functions[] = {{"version", version, METH_NOARGS},
                                  {"algorithm_name", algorithm_name, METH_O},
                                  {"progress", progress, METH_NOARGS},
                                  {"mpi_barrier", mpi_barrier, METH_O},
                                  {"on_progress_thread", hooks_on_progress_thread, METH_O},
                                  {"remove_hooks", hooks_remove_all, METH_NOARGS},
                                  {"require_no_fork", require_no_fork, METH_NOARGS},
                                  {NULL}};

PyMODINIT_FUNC PyInit__native(void); // NOLINT(bugprone-reserved-identifier): Python's rule

/* mpi4py has been imported, so its MPI library is in the process. */
PyMODINIT_FUNC PyInit__native(void) { // NOLINT(bugprone-reserved-identifier)
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "dmutex._native", NULL, -1, functions};
    problem why;
    if (program_has_another_mpi(why.text, sizeof why.text))
        return PyErr_Format(PyExc_ImportError, "%s", why.text);
    PyObject *module = calls_init() && hooks_init() ? PyModule_Create(&definition) : NULL;
    PyTypeObject *types[] = {&set_type, &lock_type, &hold_type, &request_type, &several_type};
    for (int i = 0; module && i < COUNT_OF(types); i++)
        if (PyModule_AddType(module, types[i]))
            Py_CLEAR(module);
    return module;
}
