#include "profile/python_site.h"

#include "profile/hash_table.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <string.h>

#define WRAPPER_MODULES "*/@(dmutex/_*([!/]).py|contextlib.py|mpi4py/util/*)"

enum { MAX_LINES = 8192 };

/* Looked up in the process, so that one build fits every Python. */
static struct {
    int (*is_initialized)(void);
    int (*take_gil)(void);
    void (*return_gil)(int);
    void *(*current_frame)(void);
    void *(*frame_before)(void *);
    void *(*code_of)(void *);
    int (*line_of)(void *);
    int (*position_of)(void *); /* the instruction, which is quicker to get, or else the line */
    void *(*attribute)(void *, const char *);
    const char *(*utf8)(void *);
    void (*clear_error)(void);
    void (*keep)(void *);
    void (*drop)(void *);
} python;

typedef struct known_line {
    hash_entry entry;
    const call_site *site; /* NULL: the line only passes its caller's call on */
} known_line;

bool python_is_present(void) {
#define FIND(member, name) (python.member || (python.member = dlsym(RTLD_DEFAULT, name)))
    /* A build without the GIL has this function. */
    return !dlsym(RTLD_DEFAULT, "_Py_DecRefShared") && FIND(is_initialized, "Py_IsInitialized") &&
           FIND(take_gil, "PyGILState_Ensure") && FIND(return_gil, "PyGILState_Release") &&
           FIND(current_frame, "PyEval_GetFrame") && FIND(frame_before, "PyFrame_GetBack") &&
           FIND(code_of, "PyFrame_GetCode") && FIND(line_of, "PyFrame_GetLineNumber") &&
           (FIND(position_of, "PyFrame_GetLasti") || FIND(position_of, "PyFrame_GetLineNumber")) &&
           FIND(attribute, "PyObject_GetAttrString") && FIND(utf8, "PyUnicode_AsUTF8") &&
           FIND(clear_error, "PyErr_Clear") && FIND(keep, "Py_IncRef") && FIND(drop, "Py_DecRef");
#undef FIND
}

/* The code object keeps the text alive. */
static const char *text_of(void *code, const char *name) {
    void *value = python.attribute(code, name);
    const char *text = value ? python.utf8(value) : NULL;
    python.drop(value);
    if (!text)
        python.clear_error();
    return text ? text : "unknown";
}

static const call_site *site_of_frame(void *frame, const char *via) {
    static hash_table lines;
    void *code = python.code_of(frame);
    hash_key key = {(uintptr_t)code, (uint64_t)python.position_of(frame)};
    const known_line *known = hash_find(&lines, key);
    if (!known && lines.kept < MAX_LINES) {
        const char *path = text_of(code, "co_filename");
        known_line line = {0};
        if (fnmatch(WRAPPER_MODULES, path, FNM_EXTMATCH))
            line.site = site_named(kept_text("%s:%d", basename(path), python.line_of(frame)),
                                   kept_text("%s", text_of(code, "co_name")), via);
        known = hash_keep(&lines, key, &line, sizeof line);
        python.keep(code); /* or other code could get its address */
    }
    python.drop(code);
    return known ? known->site : &other_sites;
}

const call_site *python_site(const char *via) {
    if (!python.is_initialized())
        return NULL;
    int gil = python.take_gil();
    const call_site *site = NULL;
    void *frame = python.current_frame();
    python.keep(frame);
    for (int found = 0; frame;) {
        const call_site *line = site_of_frame(frame, via);
        if (line)
            site = found++ ? site_called_from(site, line->text) : line;
        if (found > MAX_CALLERS)
            break;
        void *before = python.frame_before(frame);
        python.drop(frame);
        frame = before;
    }
    python.drop(frame);
    python.return_gil(gil);
    return site;
}
