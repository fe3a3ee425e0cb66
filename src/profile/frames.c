#include "profile/frames.h"

#include "profile/hash_table.h"
#include "profile/python_site.h"
#include "profile/symbols.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

typedef enum frame_role {
    FRAME_PROGRAM,
    FRAME_WRAPPER, /* a language binding, which passes its caller's call on */
    FRAME_RUNTIME, /* all that it calls is the runtime's too */
    FRAME_PYTHON_BRIDGE,
    FRAME_START, /* of the process or a thread */
} frame_role;

typedef struct frame_rule {
    const char *module, *symbol; /* patterns */
    frame_role role;
    const char *via;
    const char *only_beside; /* a function that the process must have */
    const char *source;      /* a pattern for the source file; "" matches code without lines */
} frame_rule;

/* The first that applies counts. Runtimes are often linked statically, so symbols name them. */
static const frame_rule rules[] = {
    {"*", "_gfortran_caf_*", FRAME_RUNTIME, "OpenCoarrays"},
    /* Its entry points end by jumping to these, and so leave no frame of their own. */
    {"*", "@(mutex_?(un)lock|finalize_internal)", FRAME_RUNTIME, "OpenCoarrays",
     "_gfortran_set_args"},
    {"*", "?(P)ARMCI?(X)_*", FRAME_RUNTIME, "ARMCI-MPI"},
    /* Global Arrays, which runs on it. */
    {"*", "@(pnga_*|?(N)GA_@(Lock|Unlock)|?(n)ga_?(un)lock_)", FRAME_RUNTIME, "ARMCI-MPI"},
    {"*/libcaf_*([!/])", "*", FRAME_WRAPPER, "OpenCoarrays"},
    {"*/mpi4py/*([!/])", "*", FRAME_PYTHON_BRIDGE, "mpi4py"},
    {"*/@(libc.so|libpthread|ld-)*([!/])", "*", FRAME_START, ""},
    {"*/dmutex/_native.*([!/])", "*", FRAME_PYTHON_BRIDGE, ""},
    {"*/libffi*([!/])", "*", FRAME_PYTHON_BRIDGE, ""},
    {"*/lib@(mpi@(.|_|ch|fort|cxx)|dmutex@(.so|_f08|?fortran))*([!/])", "*", FRAME_WRAPPER, ""},
    {"*", "__dmutex_f08*", FRAME_WRAPPER, ""},
    /* A line says more: the program's own lambda may have been inlined into such a template. */
    {"*", "@(_ZN?(K)3dmx*|_Z?(N)St*3dmx*)", FRAME_WRAPPER, "", .source = ""},
    {"*", "*", FRAME_WRAPPER, "", .source = WRAPPER_HEADERS},
    {"*", "*", FRAME_PROGRAM, ""},
};

typedef struct frame {
    hash_entry entry;
    code_place place;
    const frame_rule *rule;
} frame;

static bool matches(const char *pattern, const char *text) {
    return !pattern || !fnmatch(pattern, text ? text : "", FNM_EXTMATCH);
}

static bool applies_to(const frame_rule *rule, const code_place *place) {
    return matches(rule->module, place->module) && matches(rule->symbol, place->symbol) &&
           matches(rule->source, place->lines->file) &&
           (!rule->only_beside || dlsym(RTLD_DEFAULT, rule->only_beside));
}

static const frame *frame_at(const void *address) {
    static hash_table frames;
    hash_key key = {(uintptr_t)address};
    const frame *known = hash_find(&frames, key);
    if (known)
        return known;
    frame described = {.place = symbols_describe(address), .rule = rules};
    while (!applies_to(described.rule, &described.place))
        described.rule++;
    return hash_keep(&frames, key, &described, sizeof described);
}

static const char *function_of(const code_place *place) {
    char *(*demangle)(const char *, char *, size_t *, int *) =
        dlsym(RTLD_DEFAULT, "__cxa_demangle");
    const char *symbol = place->symbol ? place->symbol : "";
    char *readable = demangle && matches("_Z*", symbol) ? demangle(symbol, NULL, NULL, NULL) : NULL;
    const char *function = kept_text("%.399s", readable ? readable : symbol);
    free(readable);
    return function;
}

static const char *text_of(const code_place *place, int line) {
    if (place->line_count)
        return kept_text("%s:%d", basename(place->lines[line].file), place->lines[line].number);
    if (place->symbol)
        return kept_text("%s+0x%" PRIxPTR, function_of(place), place->offset_in_symbol);
    return kept_text("%s+0x%" PRIxPTR, basename(place->module), place->offset_in_module);
}

static const call_site *site_at(const frame *at, const char *via) {
    return site_named(text_of(&at->place, 0), function_of(&at->place), via);
}

/* The line that takes a lock is often in a wrapper of the program's own. */
static programs_frame with_callers(void *const *addresses, int count, int index, const char *via) {
    const frame *each = frame_at(addresses[index]);
    programs_frame found = {site_at(each, via), index};
    for (int callers = 0, line = 1; callers < MAX_CALLERS; callers++, line++) {
        if (line >= each->place.line_count) {
            if (found.depth + 1 == count || matches("@(main|MAIN__)", each->place.symbol))
                break;
            each = frame_at(addresses[++found.depth]);
            line = 0;
        }
        if (each->rule->role != FRAME_PROGRAM)
            break;
        found.site = site_called_from(found.site, text_of(&each->place, line));
    }
    return found;
}

programs_frame frames_find_program(void *const *addresses, int count) {
    int index = 0;
    const char *via = "";
    for (int i = 0; i + 1 < count; i++) {
        const frame *each = frame_at(addresses[i]);
        const frame_rule *rule = each->rule;
        if (i == index && rule->role == FRAME_PYTHON_BRIDGE && python_is_present())
            return (programs_frame){site_at(each, rule->via), i, .is_python = true};
        if (rule->role == FRAME_RUNTIME || (i == index && rule->role == FRAME_WRAPPER)) {
            index = i + 1;
            via = *rule->via ? rule->via : via;
        }
    }
    return with_callers(addresses, count, index, via);
}
