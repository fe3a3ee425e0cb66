/* Unwinding the stack takes microseconds, so its results are kept in a tree. The first step is the
 * return address with the depth of the stack. Each further one is what lies in the stack slot that
 * the step before names: the next return address. */
#include "profile/caller.h"

#include "profile/frames.h"
#include "profile/hash_table.h"
#include "profile/python_site.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unwind.h>

enum { MAX_STEPS = 32768, STEP_SLOTS = 2 * MAX_STEPS, MAX_FRAMES = 16 };

typedef struct step {
    const void *parent; /* a step; for a first step the frame, or NULL for any frame */
    const void *word;
    void *const *next_slot;
    const call_site *site; /* in the last step */
    bool is_python;
} step;

/* Steps are only ever added, so readers take no lock. */
static const step *_Atomic slots[STEP_SLOTS];
static step steps[MAX_STEPS];
static atomic_int step_count;
static pthread_mutex_t learning = PTHREAD_MUTEX_INITIALIZER;

static const step *find_step(const void *parent, const void *word, size_t *slot) {
    for (*slot = hash_of((hash_key){(uintptr_t)word, (uintptr_t)parent});; ++*slot) {
        const step *each = atomic_load_explicit(&slots[*slot % STEP_SLOTS], memory_order_acquire);
        if (!each || (each->parent == parent && each->word == word))
            return each;
    }
}

static const step *add_step(step wanted) {
    size_t slot;
    const step *known = find_step(wanted.parent, wanted.word, &slot);
    if (known)
        return known;
    step *added = &steps[step_count++];
    *added = wanted;
    slots[slot % STEP_SLOTS] = added;
    return added;
}

typedef struct stack {
    void *innermost;
    int count;
    void *addresses[MAX_FRAMES];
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
    if (self->count || address == self->innermost)
        self->addresses[self->count++] = address;
    self->last_frame = frame;
    return self->count < MAX_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

__attribute__((no_sanitize("address"))) static void remember(const stack *seen, caller from,
                                                             programs_frame found) {
    step each = {from.frame, from.return_address};
    for (int i = 1; i <= found.depth; i++) {
        each.next_slot = seen->slots[i];
        each = (step){add_step(each), *seen->slots[i]};
    }
    each.site = found.site;
    each.is_python = found.is_python;
    add_step(each);
}

/* Recursion makes new stacks without end. The last of the room is for lines without callers. */
static bool has_room(int most) {
    return step_count < most - MAX_FRAMES;
}

__attribute__((noinline)) static step learn(caller from) {
    size_t slot;
    bool has_callers = has_room(MAX_STEPS * 3 / 4);
    const step *known = has_callers ? NULL : find_step(NULL, from.return_address, &slot);
    if (known || !has_room(MAX_STEPS))
        return known ? *known : (step){.site = &other_sites};
    int programs_errno = errno;
    stack seen = {.innermost = from.return_address, .addresses = {from.return_address}};
    if (has_callers)
        _Unwind_Backtrace(visit_frame, &seen);
    else
        from.frame = NULL;
    pthread_mutex_lock(&learning);
    programs_frame found = frames_find_program(seen.addresses, seen.count ? seen.count : 1);
    if (has_room(MAX_STEPS))
        remember(&seen, from, found);
    pthread_mutex_unlock(&learning);
    errno = programs_errno;
    return (step){.site = found.site, .is_python = found.is_python};
}

static const call_site *site_of(const step *last) {
    const call_site *line = last->is_python ? python_site(last->site->via) : NULL;
    return line ? line : last->site;
}

__attribute__((noinline, no_sanitize("address"))) const call_site *caller_site(caller from) {
    size_t slot;
    const step *at = find_step(from.frame, from.return_address, &slot);
    while (at && !at->site)
        at = find_step(at, *at->next_slot, &slot);
    if (at)
        return site_of(at);
    step learned = learn(from);
    return site_of(&learned);
}
