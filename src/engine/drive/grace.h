/*
 * The grace wait: when a rank waits for a peer's request before it enters again.
 *
 * A rank in a tight loop passes the token on and asks for it back. After a very short critical
 * section that request is still under way, so the receiver would enter again and again, and the
 * faster of two ranks would take up to three quarters of the entries. So a rank that comes straight
 * back after its first entry looks out for the request. The limit counts looks at the inbox, which
 * suits any transport, and waits that were in vain make the next ones rarer.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { GRACE_LOOKS = 32, GRACE_STRAIGHT_BACK_NS = 1000, GRACE_LONGEST_PAUSE = 63 };

/* One rank's notes on the lock that it released last. Starts zeroed. */
typedef struct grace {
    int lock;
    uint64_t next_sequence; /* if nobody else has entered since */
    int64_t kept_at;        /* when a release left the token here, if that may call for a wait */
    int pause, pause_left;  /* in chances to wait */
} grace;

/* After a release. If true, the caller sets `kept_at`: only then is the clock worth reading. */
static inline bool grace_after_release(grace *self, int lock, uint64_t sequence,
                                       bool was_given_away) {
    bool took_over = lock == self->lock && sequence > self->next_sequence;
    self->lock = lock;
    self->next_sequence = sequence + 1;
    self->kept_at = 0;
    if (!took_over || was_given_away)
        return false;
    if (!self->pause_left)
        return true;
    self->pause_left--;
    return false;
}

/* Before a request, if `kept_at` is set. If true, the caller looks, and reports the outcome. */
static inline bool grace_is_due(grace *self, int lock, int64_t now) {
    bool is_due = lock == self->lock && now - self->kept_at < GRACE_STRAIGHT_BACK_NS;
    self->kept_at = 0;
    return is_due;
}

static inline void grace_after_wait(grace *self, bool was_given_away) {
    self->pause_left = was_given_away ? 0 : self->pause;
    self->pause = was_given_away ? 0 : (2 * self->pause + 1) & GRACE_LONGEST_PAUSE;
}
