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
    FRAME_START, /* of the process or a thread */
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
    /* Global Arrays, which runs on it. */
    {"*", "@(pnga_*|?(N)GA_@(Lock|Unlock)|?(n)ga_?(un)lock_)", FRAME_RUNTIME, "ARMCI-MPI"},
    {"*/libcaf_*([!/])", "*", FRAME_WRAPPER, "OpenCoarrays"},
    {"*/mpi4py/*([!/])", "*", FRAME_PYTHON_BRIDGE, "mpi4py"},
    {"*/@(libc.so|libpthread|ld-)*([!/])", "*", FRAME_START, ""},
    {"*/dmutex/_native.*([!/])", "*", FRAME_PYTHON_BRIDGE, ""},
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
    if (place->line_count && symbols_is_wrapper_header(place->lines->file))
        result.role = FRAME_WRAPPER;
    for (const frame_rule *rule = rules; rule < rules + COUNT_OF(rules); rule++) {
        if (fnmatch(rule->module, place->module, FNM_EXTMATCH) ||
            fnmatch(rule->symbol, place->symbol ? place->symbol : "", FNM_EXTMATCH) ||
            (rule->only_beside && !dlsym(RTLD_DEFAULT, rule->only_beside)))
            continue;
        /* The program's own lambda may have been inlined into a template's function. */
        bool is_programs_line = place->line_count && place->symbol &&
                                !strncmp(place->symbol, "_Z", 2) && rule->role == FRAME_WRAPPER &&
                                !strcmp(rule->module, "*");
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

typedef struct place_text {
    char text[512];
} place_text;

static place_text function_of(const code_place *place) {
    char *(*demangle)(const char *, char *, size_t *, int *) =
        dlsym(RTLD_DEFAULT, "__cxa_demangle");
    const char *symbol = place->symbol ? place->symbol : "";
    char *readable =
        demangle && !strncmp(symbol, "_Z", 2) ? demangle(symbol, NULL, NULL, NULL) : NULL;
    place_text result;
    snprintf(result.text, sizeof result.text, "%.399s", readable ? readable : symbol);
    free(readable);
    return result;
}

static place_text text_of(const code_place *place, int line) {
    place_text result = {""};
    size_t size = sizeof result.text;
    if (place->line_count)
        text_append(result.text, size, "%s:%d", basename(place->lines[line].file),
                    place->lines[line].number);
    else if (place->symbol)
        text_append(result.text, size, "%s+0x%" PRIxPTR, function_of(place).text,
                    place->offset_in_symbol);
    else
        text_append(result.text, size, "%s+0x%" PRIxPTR, basename(place->module),
                    place->offset_in_module);
    return result;
}

static const call_site *site_at(const code_place *place, const char *via) {
    return site_named((call_site){text_of(place, 0).text, "", function_of(place).text, via});
}

static bool is_main_program(const code_place *place) {
    return place->symbol && (!strcmp(place->symbol, "main") || !strcmp(place->symbol, "MAIN__"));
}

/* The line that takes a lock is often in a wrapper of the program's own. */
static programs_frame with_callers(void *const *addresses, int count, int index, const char *via) {
    frame each = frame_at(addresses[index]);
    programs_frame found = {index, site_at(&each.place, via)};
    for (int callers = 0, line = 1; callers < MAX_CALLERS; callers++, line++) {
        if (line >= each.place.line_count) {
            if (found.depth + 1 == count || is_main_program(&each.place))
                break;
            each = frame_at(addresses[++found.depth]);
            line = 0;
        }
        if (each.role != FRAME_PROGRAM)
            break;
        found.site = site_called_from(found.site, text_of(&each.place, line).text);
    }
    return found;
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
    return with_callers(addresses, count, index, via);
}
