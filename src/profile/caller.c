/* Unwinding the stack takes microseconds, so its results are kept in a tree. The first step is the
 * return address with the depth of the stack. Each further one is what lies in the stack slot that
 * the step before names: the next return address. */
#include "profile/caller.h"

#include "profile/frames.h"
#include "profile/hash_table.h"
#include "profile/interpose.h"
#include "profile/python_site.h"

#include <errno.h>
#include <pthread.h>
#include <unwind.h>

enum { MAX_STEPS_WITH_CALLERS = 24576, MAX_FRAMES = 16 };

/* Its key is the return address, and the step before; for a first step the frame, or NULL for any
 * frame. */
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
    programs_frame found = frames_find_program(seen.addresses, seen.count ? seen.count : 1);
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
