#include "profile/claims.h"

#include "profile/recorder.h"

enum { MAX_CLAIMS = 4, FEWEST_ROUNDS = 2, MOST_FIXED_ROUNDS = 256 };

/* What a thread knows of one window in which it has waited. */
typedef struct claim {
    window_access request;
    uint64_t request_number;
    bool is_lock;
    bool is_held;                /* or asked for: no release has followed the request */
    bool has_waited;             /* the same request was waited for and released before */
    bool loop_waits;             /* its loop of reads is long, or varies in length */
    lock_shape shape;            /* SHAPE_PLAIN while only slow atomics have been seen */
    int64_t rounds, read_offset; /* of the last loop that read */
    int tag;                     /* of the last message, or negative */
    bool is_from_anyone;
    int64_t released_ns, gap_ns;
    seen_wait wait;
    /* Waits that ended in a release while it was still open whether this is a lock. */
    stretch doubted;
    const call_site *doubted_at;
    int64_t doubted_hold_ns;
} claim;

static FAST_THREAD_LOCAL claim claims[MAX_CLAIMS];
static FAST_THREAD_LOCAL int claim_count;

static claim *find_claim(uintptr_t window) {
    for (int i = 0; i < claim_count; i++)
        if (claims[i].request.window == window)
            return &claims[i];
    return NULL;
}

static bool is_worth_less(const claim *self, const claim *other) {
    return self->is_held != other->is_held ? other->is_held
                                           : self->wait.end_ns < other->wait.end_ns;
}

static claim *find_or_add_claim(uintptr_t window) {
    claim *self = find_claim(window);
    if (self)
        return self;
    if (claim_count < MAX_CLAIMS) {
        self = &claims[claim_count++];
    } else {
        self = claims;
        for (claim *each = claims + 1; each < claims + MAX_CLAIMS; each++)
            self = is_worth_less(each, self) ? each : self;
    }
    *self = (claim){.request.window = window, .tag = -1};
    return self;
}

bool claims_know_word(const window_access *read) {
    const claim *self = find_claim(read->window);
    return self && self->is_lock && self->rounds && self->read_offset == read->offset;
}

bool claims_may_poll_at(const window_access *read) {
    const claim *self = find_claim(read->window);
    return !self || !self->is_lock || claims_know_word(read);
}

/* Two reads of one place are no wait, unless the window is known to hold a lock. */
static bool is_too_short(uintptr_t window, const seen_wait *wait) {
    const claim *self = find_claim(window);
    return wait->kind == WAIT_READING && wait->rounds < FEWEST_ROUNDS && !(self && self->is_lock);
}

void claims_forget(uintptr_t window) {
    claim *self = find_claim(window);
    if (self)
        *self = claims[--claim_count];
}

/* A thread may swap the same value into many places, one for each lock of the window. */
static bool is_same_request(const window_access *a, const window_access *b) {
    return access_has_value_of(a, b) && a->bytes == b->bytes &&
           (a->kind == OP_SWAP || a->offset == b->offset);
}

/* The wait was booked as time in MPI, and is now taken out of that. */
static void record(const claim *self, const call_site *site, stretch *time, epoch_times times) {
    times.wait_ns = time->ns;
    lock_request request = {site, self->request.target, .locking = LOCKING_EAGER,
                            .shape = self->shape ? self->shape : SHAPE_SPIN};
    if (recorder_add_epoch(OBJECT_WINDOW, self->request.window, request, times))
        for (int i = 0; i < time->charge_count; i++)
            time->charges[i].row->total_ns -= time->charges[i].ns;
    stretch_clear(time);
}

static void record_doubted(claim *self) {
    if (self->doubted.ns)
        record(self, self->doubted_at, &self->doubted,
               (epoch_times){.hold_ns = self->doubted_hold_ns, .gap_ns = -1});
}

RARE static void close_wait(claim *self, bool is_proven, int64_t hold_ns) {
    seen_wait *wait = &self->wait;
    self->is_held = false;
    self->has_waited = true;
    self->is_lock |= is_proven;
    if (self->is_lock) {
        record_doubted(self);
        record(self, wait->site, &wait->time,
               (epoch_times){.hold_ns = hold_ns, .gap_ns = self->gap_ns});
        return;
    }
    if (self->doubted_at != wait->site)
        stretch_clear(&self->doubted);
    self->doubted_at = wait->site;
    self->doubted_hold_ns = hold_ns;
    stretch_move(&self->doubted, &wait->time);
}

/* A program that reads one place three times in each pass does not wait for it to change. */
static void note_rounds(claim *self, const seen_wait *wait) {
    bool varies = self->rounds && self->rounds != wait->rounds;
    self->loop_waits |= wait->kind == WAIT_READING && (varies || wait->rounds > MOST_FIXED_ROUNDS);
    self->rounds = wait->rounds;
    self->read_offset = wait->read_offset;
}

void claims_add_wait(const window_access *request, uint64_t request_number, seen_wait *wait) {
    if (is_too_short(request->window, wait))
        return;
    claim *self = find_or_add_claim(request->window);
    /* A slow atomic may be one on data, under the lock. */
    if (wait->kind == WAIT_ASKING && (self->is_lock || self->is_held) &&
        !is_same_request(request, &self->request))
        return;
    if (!self->is_held || self->request_number != request_number) {
        /* A known lock's wait stands even if its release was missed. */
        if (self->is_lock && self->is_held && self->wait.kind != WAIT_ASKING)
            close_wait(self, true, wait->begin_ns - self->wait.end_ns);
        if (!self->is_lock)
            stretch_clear(&self->wait.time);
        if (!is_same_request(request, &self->request))
            self->has_waited = false;
        self->request = *request;
        self->request_number = request_number;
        self->is_held = true;
        self->gap_ns = self->is_lock && self->released_ns ? wait->begin_ns - self->released_ns : -1;
    }
    if (wait->kind == WAIT_READING || (wait->kind == WAIT_ASKING && wait->rounds && !self->is_lock))
        note_rounds(self, wait);
    if (wait->kind == WAIT_MESSAGE) {
        self->tag = wait->tag;
        self->is_from_anyone = wait->is_from_anyone;
    }
    if (wait->kind != WAIT_ASKING)
        self->shape = wait->kind == WAIT_MESSAGE ? SHAPE_HAND_OVER : SHAPE_SPIN;
    stretch_move(&wait->time, &self->wait.time);
    self->wait = *wait;
}

void claims_add_wait_under_lock(uintptr_t window, const seen_wait *wait) {
    if (is_too_short(window, wait))
        return;
    claim *self = find_or_add_claim(window);
    self->request = (window_access){window, .target = ALL_TARGETS};
    self->shape = SHAPE_SPIN;
    self->gap_ns = -1;
    self->wait = *wait;
    note_rounds(self, wait);
    close_wait(self, self->loop_waits, 0);
}

/* A release writes to the word of the request, or to the word that the next rank is watching. A
 * word that was read only once may be data, unless the write clears it or serves the next ticket.
 */
static bool could_release(const claim *self, const window_access *write) {
    if (access_has_place_of(write, &self->request))
        return true;
    bool hands_on = write->has_value && (!write->value || write->value == self->request.value);
    return self->rounds &&
           (self->read_offset == write->offset || self->read_offset == SOME_OFFSET) &&
           (self->shape || hands_on);
}

/* A counter that is updated around a wait never repeats its value, and does not go back to 0. */
static bool release_proves_lock(const claim *self, const window_access *release) {
    bool is_same_word = access_has_place_of(release, &self->request);
    bool clears = is_same_word && release->has_value && !release->value && self->request.value;
    switch (self->wait.kind) {
    case WAIT_RETRYING:
        return true;
    case WAIT_ASKING:
        return self->has_waited && (clears || !is_same_word);
    case WAIT_READING:
        return self->loop_waits && (self->has_waited || clears);
    default:
        return self->has_waited || clears;
    }
}

write_role claims_see_write(const window_access *write, int64_t now_ns) {
    claim *self = find_claim(write->window);
    if (!self)
        return WRITE_OTHER;
    if (is_same_request(write, &self->request)) {
        /* Asking again without a release is what a barrier or a counter does. */
        if (!self->is_lock && self->is_held && access_has_place_of(write, &self->request))
            self->is_held = self->has_waited = false;
        return self->is_lock ? WRITE_REQUEST : WRITE_OTHER;
    }
    if (!self->is_held || !could_release(self, write))
        return WRITE_OTHER;
    self->released_ns = now_ns;
    if (!self->shape && access_has_place_of(write, &self->request))
        self->rounds = 0;
    close_wait(self, release_proves_lock(self, write), now_ns - self->wait.end_ns);
    return WRITE_RELEASE;
}

/* A message with the tag that the thread itself waited for hands the lock on. The thread must have
 * learned the last holder from a swap, or have received from any source: a message from a fixed
 * neighbour is no lock's. */
RARE void claims_see_signal(uintptr_t window, int tag, int64_t now_ns) {
    claim *self = find_claim(window);
    bool has_received = self && self->tag == tag;
    if (!self || (!has_received && self->shape))
        return;
    if (self->is_held && self->request.kind == OP_SWAP) {
        self->released_ns = now_ns;
        self->rounds = 0;
        close_wait(self, has_received || self->has_waited, now_ns - self->wait.end_ns);
    } else if (!self->is_held && self->is_from_anyone) {
        self->is_lock = true;
        record_doubted(self);
    }
}
