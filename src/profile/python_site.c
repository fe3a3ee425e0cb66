#include "profile/python_site.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <string.h>

#define WRAPPER_MODULES "*/@(dmutex/_*([!/]).py|contextlib.py|mpi4py/util/*)"

enum { MAX_LINES = 8192 };

/* Python's functions are looked up in the process, so that one build fits every Python. */
int Py_IsInitialized(void), PyGILState_Ensure(void), PyFrame_GetLineNumber(void *frame);
void PyGILState_Release(int state), PyErr_Clear(void), Py_IncRef(void *), Py_DecRef(void *);
void *PyEval_GetFrame(void), *PyFrame_GetBack(void *frame), *PyFrame_GetCode(void *frame);
void *PyObject_GetAttrString(void *object, const char *name);
const char *PyUnicode_AsUTF8(void *text);

/* A frame's instruction, which is quicker to get, or before Python 3.11 its line. */
static int (*_Atomic position_of)(void *frame);

typedef struct known_line {
    hash_entry entry;
    const call_site *site; /* NULL: the line only passes its caller's call on */
} known_line;

bool python_is_present(void) {
    void *instruction = dlsym(RTLD_DEFAULT, "PyFrame_GetLasti");
    position_of = instruction ? instruction : dlsym(RTLD_DEFAULT, "PyFrame_GetLineNumber");
    /* The first came with Python 3.9, and a build without the GIL has the second. */
    return dlsym(RTLD_DEFAULT, "PyFrame_GetBack") && !dlsym(RTLD_DEFAULT, "_Py_DecRefShared");
}

/* The code object keeps the text alive. */
static const char *text_of(void *code, const char *name) {
    void *value = NEXT(PyObject_GetAttrString)(code, name);
    const char *text = value ? NEXT(PyUnicode_AsUTF8)(value) : NULL;
    NEXT(Py_DecRef)(value);
    if (!text)
        NEXT(PyErr_Clear)();
    return text ? text : "unknown";
}

static const call_site *site_of_frame(void *frame, const char *via) {
    static hash_table lines;
    void *code = NEXT(PyFrame_GetCode)(frame);
    hash_key key = {(uintptr_t)code, (uint64_t)position_of(frame)};
    const known_line *known = hash_find(&lines, key);
    if (!known && hash_has_room(&lines, MAX_LINES)) {
        const char *path = text_of(code, "co_filename");
        known_line line = {0};
        if (fnmatch(WRAPPER_MODULES, path, FNM_EXTMATCH))
            line.site =
                site_named(kept_text("%s:%d", basename(path), NEXT(PyFrame_GetLineNumber)(frame)),
                           kept_text("%s", text_of(code, "co_name")), via);
        known = hash_keep(&lines, key, &line, sizeof line);
        NEXT(Py_IncRef)(code); /* or other code could get its address */
    }
    NEXT(Py_DecRef)(code);
    return known ? known->site : &other_sites;
}

const call_site *python_site(const char *via) {
    if (!NEXT(Py_IsInitialized)())
        return NULL;
    int gil = NEXT(PyGILState_Ensure)();
    const call_site *site = NULL;
    void *frame = NEXT(PyEval_GetFrame)();
    NEXT(Py_IncRef)(frame);
    for (int found = 0; frame;) {
        const call_site *line = site_of_frame(frame, via);
        if (line)
            site = found++ ? site_called_from(site, line->text) : line;
        if (found > MAX_CALLERS)
            break;
        void *before = NEXT(PyFrame_GetBack)(frame);
        NEXT(Py_DecRef)(frame);
        frame = before;
    }
    NEXT(Py_DecRef)(frame);
    NEXT(PyGILState_Release)(gil);
    return site;
}
