#include "profile/caller.h"

#include "profile/python_site.h"
#include "profile/symbols.h"

#include <dlfcn.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unwind.h>

/* ---- Telling the program's frames from those of the libraries between it and MPI ---- */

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

typedef struct known_frame {
    hash_entry entry;
    code_place place;
    const frame_rule *rule;
} known_frame;

static bool matches(const char *pattern, const char *text) {
    return !pattern || !fnmatch(pattern, text ? text : "", FNM_EXTMATCH);
}

static bool applies_to(const frame_rule *rule, const code_place *place) {
    return matches(rule->module, place->module) && matches(rule->symbol, place->symbol) &&
           matches(rule->source, place->lines->file) &&
           (!rule->only_beside || dlsym(RTLD_DEFAULT, rule->only_beside));
}

static const known_frame *frame_at(const void *address) {
    static hash_table frames;
    hash_key key = {(uintptr_t)address};
    const known_frame *known = hash_find(&frames, key);
    if (known)
        return known;
    known_frame described = {.place = symbols_describe(address), .rule = rules};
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

typedef struct programs_frame {
    const call_site *site;
    int depth;      /* the last frame that the site depends on */
    bool is_python; /* the frame is a bridge from Python, which knows the line */
} programs_frame;

static const call_site *site_at(const known_frame *at, const char *via) {
    return site_named(text_of(&at->place, 0), function_of(&at->place), via);
}

/* The line that takes a lock is often in a wrapper of the program's own. */
static programs_frame with_callers(void *const *addresses, int count, int index, const char *via) {
    const known_frame *each = frame_at(addresses[index]);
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

/* `addresses` are return addresses, the innermost first. */
static programs_frame find_program(void *const *addresses, int count) {
    int index = 0;
    const char *via = "";
    for (int i = 0; i + 1 < count; i++) {
        const known_frame *each = frame_at(addresses[i]);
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

/* ---- Finding them again ---- */

enum { MAX_STEPS_WITH_CALLERS = 24576, MAX_FRAMES = 16 };

/* Unwinding the stack takes microseconds, so its results are kept in a tree of steps. A step's key
 * is a return address and the step before, which names the stack slot that holds that address. A
 * first step has the frame in place of the step before, or NULL for any frame. */
typedef struct step {
    hash_entry entry;
    void *const *next_slot;
    programs_frame found; /* in the last step */
} step;

static hash_table steps;

static hash_key key_of(const void *parent, const void *return_address) {
    return (hash_key){(uintptr_t)return_address, (uintptr_t)parent};
}

typedef struct stack {
    int count;
    void *addresses[MAX_FRAMES];    /* the first is given, and inner frames are skipped */
    void *const *slots[MAX_FRAMES]; /* where each address but the first is stored */
    void *const *last_frame;
} stack;

/* The slot of the address that returns into `frame`. NULL if it cannot be found. */
__attribute__((no_sanitize("address"))) static void *const *
find_slot(const void *address, void *const *frame, void *const *inner_frame) {
#ifdef __powerpc64__
    /* A function saves it in the header of its caller's frame. */
    return frame[2] == address ? frame + 2 : NULL;
#else
#ifdef __aarch64__
    const uintptr_t address_bits = (UINT64_C(1) << 48) - 1; /* the rest may be a signature */
#else
    const uintptr_t address_bits = UINTPTR_MAX;
#endif
    for (void *const *slot = frame; slot-- > inner_frame;)
        if (((uintptr_t)*slot & address_bits) == (uintptr_t)address)
            return slot;
    return NULL;
#endif
}

/* It stops at an address whose slot is not found: later calls could not be told apart by that
 * address, so the site must not depend on it. */
static _Unwind_Reason_Code visit_frame(struct _Unwind_Context *context, void *argument) {
    stack *self = argument;
    // NOLINTBEGIN(performance-no-int-to-ptr): the unwinder gives addresses as integers
    void *address = (void *)_Unwind_GetIP(context);
    void *const *frame = (void *const *)_Unwind_GetCFA(context);
    // NOLINTEND(performance-no-int-to-ptr)
    if (self->count &&
        !(address && (self->slots[self->count] = find_slot(address, frame, self->last_frame))))
        return _URC_END_OF_STACK;
    if (self->count || address == self->addresses[0])
        self->addresses[self->count++] = address;
    self->last_frame = frame;
    return self->count < MAX_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

__attribute__((no_sanitize("address"))) static void remember(const stack *seen, hash_key key,
                                                             programs_frame found) {
    for (int i = 1; i <= found.depth; i++) {
        step each = {.next_slot = seen->slots[i]};
        key = key_of(hash_keep(&steps, key, &each, sizeof each), *seen->slots[i]);
    }
    hash_keep(&steps, key, &(step){.found = found}, sizeof(step));
}

/* Recursion makes new stacks without end, so past a limit, new ones get a line without callers. */
RARE static programs_frame learn(caller from) {
    static pthread_mutex_t learning = PTHREAD_MUTEX_INITIALIZER;
    if (is_out_of_memory)
        return (programs_frame){&other_sites};
    bool has_callers = steps.kept < MAX_STEPS_WITH_CALLERS;
    hash_key key = key_of(has_callers ? from.frame : NULL, from.return_address);
    const step *known = has_callers ? NULL : hash_find(&steps, key);
    if (known)
        return known->found;
    int programs_errno = errno;
    stack seen = {.addresses = {from.return_address}};
    if (has_callers)
        _Unwind_Backtrace(visit_frame, &seen);
    pthread_mutex_lock(&learning);
    programs_frame found = find_program(seen.addresses, seen.count ? seen.count : 1);
    remember(&seen, key, found);
    pthread_mutex_unlock(&learning);
    errno = programs_errno;
    return found;
}

RARE __attribute__((no_sanitize("address"))) const call_site *caller_site(caller from) {
    const step *at = hash_find(&steps, key_of(from.frame, from.return_address));
    while (at && at->next_slot)
        at = hash_find(&steps, key_of(at, *at->next_slot));
    programs_frame found = at ? at->found : learn(from);
    const call_site *line = found.is_python ? python_site(found.site->via) : NULL;
    return line ? line : found.site;
}
