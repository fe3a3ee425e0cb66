/* Decides which of a thread's waits were for a lock that the program built itself.
 *
 * The thread asks for such a lock by writing to a window, may have to wait, and later releases the
 * lock by another write, or by a message. Until then the wait counts as time in MPI like any other.
 * Once a window is known to hold a lock, every write like that request begins an epoch. */
#pragma once

#include "profile/access.h"
#include "profile/call_times.h"

enum { MAX_CHARGES = 8 };

/* Time that has passed, and the rows of call times that it was booked to. */
typedef struct stretch {
    int64_t ns;
    int charge_count;
    struct charge {
        tally *row;
        int64_t ns;
    } charges[MAX_CHARGES];
} stretch;

static inline void stretch_charge(stretch *self, tally *row, int64_t ns) {
    struct charge *end = self->charges + self->charge_count;
    struct charge *each = self->charges;
    while (each < end && each->row != row)
        each++;
    if (each < end)
        each->ns += ns;
    else if (self->charge_count < MAX_CHARGES)
        self->charges[self->charge_count++] = (struct charge){row, ns};
}

static inline void stretch_clear(stretch *self) {
    self->ns = self->charge_count = 0;
}

/* Leaves `from` empty. */
static inline void stretch_move(stretch *to, stretch *from) {
    to->ns += from->ns;
    for (int i = 0; i < from->charge_count; i++)
        stretch_charge(to, from->charges[i].row, from->charges[i].ns);
    stretch_clear(from);
}

typedef enum wait_kind {
    WAIT_NONE,
    WAIT_ASKING,   /* for a request to complete: a known lock's, or an atomic that is slow */
    WAIT_RETRYING, /* the same swap again and again */
    WAIT_READING,  /* the same reads again and again */
    WAIT_PROBING,  /* for a message that has not been received yet */
    WAIT_MESSAGE,
} wait_kind;

typedef struct seen_wait {
    wait_kind kind;
    const call_site *site;
    int64_t begin_ns, end_ns;
    int64_t rounds, read_offset; /* of a loop that reads */
    int tag;                     /* of a message */
    bool is_from_anyone;
    stretch time;
} seen_wait;

/* Waits with the same `request_number` are for one request, and are added up. It changes `wait`. */
void claims_add_wait(const window_access *request, uint64_t request_number, seen_wait *wait);

/* The thread polled one window as soon as it had locked another, as a writer waits for readers. */
void claims_add_wait_under_lock(uintptr_t window, const seen_wait *wait);

typedef enum write_role { WRITE_OTHER, WRITE_REQUEST, WRITE_RELEASE } write_role;

write_role claims_see_write(const window_access *write, int64_t now_ns);

/* The thread sends a short message straight after it has used that window. */
void claims_see_signal(uintptr_t window, int tag, int64_t now_ns);

/* Whether a lock is known to be waited for by reading there. */
bool claims_know_word(const window_access *read);

/* Whether a read that follows a request may be a part of asking. */
bool claims_may_poll_at(const window_access *read);

void claims_forget(uintptr_t window);
