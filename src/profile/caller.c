/* Unwinding the stack takes microseconds, so its results are kept in a tree. The first step from
 * the root is the return address. If that lies in a library, the next is the depth of the stack,
 * and each further one is the return address in the stack slot that the step before names. */
#include "profile/caller.h"

#include "profile/frames.h"
#include "profile/hash_table.h"
#include "profile/python_site.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unwind.h>

enum { MAX_STEPS = 8192, STEP_SLOTS = 2 * MAX_STEPS, MAX_FRAMES = 12 };

typedef struct step {
    const struct step *parent;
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

static const step *find_step(const step *parent, const void *word, size_t *slot) {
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
    void *const *slots[MAX_FRAMES]; /* where each address is stored; NULL if it was not found */
    void *const *last_frame;
} stack;

/* A return address lies in the frame of the function that will return to it. */
__attribute__((no_sanitize("address"))) static _Unwind_Reason_Code
visit_frame(struct _Unwind_Context *context, void *argument) {
    stack *self = argument;
    // NOLINTBEGIN(performance-no-int-to-ptr): the unwinder gives addresses as integers
    void *address = (void *)_Unwind_GetIP(context);
    void *const *frame = (void *const *)_Unwind_GetCFA(context);
    // NOLINTEND(performance-no-int-to-ptr)
    if (address && (self->count || address == self->innermost)) {
        for (void *const *slot = frame; self->count && slot-- > self->last_frame;) {
            if (*slot == address) {
                self->slots[self->count] = slot;
                break;
            }
        }
        self->addresses[self->count++] = address;
    }
    self->last_frame = frame;
    return self->count < MAX_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void remember(const stack *seen, caller from, programs_frame found) {
    step last = {.site = found.site, .is_python = found.is_python};
    for (int i = 1; i <= found.index; i++)
        if (!seen->slots[i])
            found.index = 0;
    const step *parent = NULL;
    if (found.index > 0)
        parent = add_step((step){NULL, from.return_address});
    for (int i = 0; i < found.index; i++)
        parent = add_step((step){parent, i ? seen->addresses[i] : from.frame, seen->slots[i + 1]});
    last.parent = parent;
    last.word = seen->addresses[found.index];
    add_step(last);
}

static bool is_full(void) {
    return step_count > MAX_STEPS - MAX_FRAMES - 1;
}

__attribute__((noinline)) static step learn(caller from) {
    if (is_full())
        return (step){.site = &other_sites};
    int programs_errno = errno;
    stack seen = {.innermost = from.return_address, .addresses = {from.return_address}};
    _Unwind_Backtrace(visit_frame, &seen);
    pthread_mutex_lock(&learning);
    programs_frame found = frames_find_program(seen.addresses, seen.count ? seen.count : 1);
    if (!is_full())
        remember(&seen, from, found);
    pthread_mutex_unlock(&learning);
    errno = programs_errno;
    return (step){.site = found.site, .is_python = found.is_python};
}

static const call_site *site_of(const step *last) {
    const call_site *line = last->is_python ? python_site(last->site->via) : NULL;
    return line ? line : last->site;
}

__attribute__((no_sanitize("address"))) const call_site *caller_site(caller from) {
    size_t slot;
    const step *at = find_step(NULL, from.return_address, &slot);
    while (at && !at->site)
        at = find_step(at, at->next_slot ? *at->next_slot : from.frame, &slot);
    if (at)
        return site_of(at);
    step learned = learn(from);
    return site_of(&learned);
}
