#include "profile/python_site.h"

#include "profile/hash_table.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

static hash_table lines = EMPTY_HASH_TABLE(lines); /* under the GIL */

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

static bool is_wrapper(const char *path) {
    return !fnmatch("*/@(dmutex/_*([!/]).py|contextlib.py|mpi4py/util/*)", path, FNM_EXTMATCH);
}

static const call_site *site_of_frame(void *frame, const char *via) {
    void *code = python.code_of(frame);
    hash_key key = {(uintptr_t)code, (uint64_t)python.position_of(frame)};
    known_line *known = hash_find(&lines, key);
    if (!known && lines.count < MAX_LINES && (known = malloc(sizeof *known))) {
        const char *path = text_of(code, "co_filename");
        char text[512];
        snprintf(text, sizeof text, "%s:%d", basename(path), python.line_of(frame));
        known->site = is_wrapper(path)
                          ? NULL
                          : site_named((call_site){text, "", text_of(code, "co_name"), via});
        hash_insert(&lines, &known->entry, key);
        python.keep(code); /* or other code could get its address */
    }
    python.drop(code);
    return known ? known->site : &other_sites;
}

/* Code objects and sites have different addresses, so one table serves for both. */
static const call_site *called_from(const call_site *site, const call_site *caller) {
    hash_key key = {(uintptr_t)site, (uintptr_t)caller};
    known_line *known = hash_find(&lines, key);
    if (!known && lines.count < MAX_LINES && (known = malloc(sizeof *known))) {
        known->site = site_called_from(site, caller->text);
        hash_insert(&lines, &known->entry, key);
    }
    return known ? known->site : site;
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
            site = found++ ? called_from(site, line) : line;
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
