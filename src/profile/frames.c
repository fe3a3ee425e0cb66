#include "profile/frames.h"

#include "common/text.h"
#include "profile/hash_table.h"
#include "profile/python_site.h"
#include "profile/symbols.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_KNOWN_FRAMES = 16384 };

typedef enum frame_role {
    FRAME_PROGRAM,
    FRAME_WRAPPER, /* a language binding, which passes its caller's call on */
    FRAME_RUNTIME, /* all that it calls is the runtime's too */
    FRAME_PYTHON_BRIDGE,
} frame_role;

typedef struct frame_rule {
    const char *module, *symbol; /* patterns */
    frame_role role;
    const char *via;
    const char *only_beside; /* a function that the process must have */
} frame_rule;

/* The runtimes are often linked statically, so their symbols name them. */
static const frame_rule rules[] = {
    {"*", "_gfortran_caf_*", FRAME_RUNTIME, "OpenCoarrays"},
    /* Its entry points end by jumping to these, and so leave no frame of their own. */
    {"*", "@(mutex_?(un)lock|finalize_internal)", FRAME_RUNTIME, "OpenCoarrays",
     "_gfortran_set_args"},
    {"*", "?(P)ARMCI?(X)_*", FRAME_RUNTIME, "ARMCI-MPI"},
    {"*/libcaf_*([!/])", "*", FRAME_WRAPPER, "OpenCoarrays"},
    {"*/mpi4py/*([!/])", "*", FRAME_PYTHON_BRIDGE, "mpi4py"},
    {"*/libffi*([!/])", "*", FRAME_PYTHON_BRIDGE, ""},
    {"*/lib@(mpi@(.|_|ch|fort|cxx)|dmutex@(.so|_f08|?fortran))*([!/])", "*", FRAME_WRAPPER, ""},
    {"*", "@(__dmutex_f08*|_ZN?(K)3dmx*|_Z?(N)St*3dmx*)", FRAME_WRAPPER, ""},
};

typedef struct frame {
    hash_entry entry;
    code_place place;
    frame_role role;
    const char *via;
} frame;

static frame describe(const void *address) {
    frame result = {.place = symbols_describe(address), .via = ""};
    const code_place *place = &result.place;
    if (place->file && symbols_is_wrapper_header(place->file))
        result.role = FRAME_WRAPPER;
    for (const frame_rule *rule = rules; rule < rules + COUNT_OF(rules); rule++) {
        if (fnmatch(rule->module, place->module, FNM_EXTMATCH) ||
            fnmatch(rule->symbol, place->symbol ? place->symbol : "", FNM_EXTMATCH) ||
            (rule->only_beside && !dlsym(RTLD_DEFAULT, rule->only_beside)))
            continue;
        /* The program's own lambda may have been inlined into a template's function. */
        bool is_programs_line = place->file && place->symbol && !strncmp(place->symbol, "_Z", 2) &&
                                rule->role == FRAME_WRAPPER && !strcmp(rule->module, "*");
        if (!is_programs_line)
            result.role = rule->role;
        result.via = rule->via;
        break;
    }
    return result;
}

static frame frame_at(const void *address) {
    static hash_table frames = EMPTY_HASH_TABLE(frames);
    hash_key key = {(uintptr_t)address};
    frame *known = hash_find(&frames, key);
    if (known)
        return *known;
    frame described = describe(address);
    if (frames.count < MAX_KNOWN_FRAMES && (known = malloc(sizeof *known))) {
        *known = described;
        hash_insert(&frames, &known->entry, key);
    }
    return described;
}

static const call_site *site_at(const code_place *place, const char *via) {
    char *(*demangle)(const char *, char *, size_t *, int *) =
        dlsym(RTLD_DEFAULT, "__cxa_demangle");
    const char *symbol = place->symbol ? place->symbol : "";
    char *readable =
        demangle && !strncmp(symbol, "_Z", 2) ? demangle(symbol, NULL, NULL, NULL) : NULL;
    char function[400];
    char text[512];
    snprintf(function, sizeof function, "%s", readable ? readable : symbol);
    free(readable);
    if (place->file)
        snprintf(text, sizeof text, "%s:%d", basename(place->file), place->line);
    else if (*function)
        snprintf(text, sizeof text, "%s+0x%" PRIxPTR, function, place->offset_in_symbol);
    else
        snprintf(text, sizeof text, "%s+0x%" PRIxPTR, basename(place->module),
                 place->offset_in_module);
    return site_named(text, function, via);
}

programs_frame frames_find_program(void *const *addresses, int count) {
    int index = 0;
    const char *via = "";
    for (int i = 0; i + 1 < count; i++) {
        frame each = frame_at(addresses[i]);
        if (i == index && each.role == FRAME_PYTHON_BRIDGE && python_is_present())
            return (programs_frame){i, site_at(&each.place, each.via), true};
        if (each.role == FRAME_RUNTIME || (i == index && each.role == FRAME_WRAPPER)) {
            index = i + 1;
            via = *each.via ? each.via : via;
        }
    }
    frame own = frame_at(addresses[index]);
    return (programs_frame){index, site_at(&own.place, via)};
}
