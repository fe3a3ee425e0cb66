#include "profile/home_made.h"

#include "profile/claims.h"

enum {
    MOST_SIGNAL_BYTES = 8,
    MOST_POLLED_BYTES = 1 << 16,
    LONGEST_ROUND = 1 << 16, /* in reads */
    WRITES_IN_A_REQUEST = 3,
    ROUNDS_BETWEEN_LOOKS = 32, /* at the CPU clock, in a loop that works */
};

/* More computing than this between two tries is work, and no back-off. */
#define LONGEST_BACK_OFF_NS (200 * NS_PER_US)
#define BOOKED_FROM_NS (5 * NS_PER_US)
#define BETWEEN_CPU_READINGS_NS (50 * NS_PER_US)

/* Finds the period of a sequence of reads by Brent's method: the first read of a round moves on
 * whenever the round has grown to twice the length of the last attempt. */
typedef struct read_loop {
    uint64_t first, sum, last_sum;
    int length, limit;
    int64_t rounds; /* after the first */
} read_loop;

/* A thread's visit to a window: its calls on that window with no other call between. */
typedef struct visit {
    uintptr_t window;
    window_access request, last_write;
    uint64_t request_number, writes;
    int64_t outside_at_request_ns;
    bool has_request, has_read;
    bool was_polling; /* the last call was a test or probe that found nothing */
    bool awaits_completion;
    read_loop loop;
    seen_wait wait;
    uintptr_t lock_held; /* another window, locked when the wait began */
    /* Since the last call that either belonged to a wait or showed that there was none. */
    stretch recent;
    int64_t mark_ns, lock_wait_at_mark_ns;
    int64_t outside_at_round_ns, round_ns;
    int64_t cpu_ns, cpu_read_at_ns;
    unsigned rounds_of_work; /* rounds in a row in which the thread computed */
    int64_t unbooked_ns;     /* spent between the calls of a loop, and in no row yet */
} visit;

static FAST_THREAD_LOCAL visit own;

static void mark(const timed_call *call, int64_t now) {
    stretch_clear(&own.recent);
    own.mark_ns = now;
    own.lock_wait_at_mark_ns = call->thread->lock_wait_ns;
}

static void begin_round(const timed_call *call) {
    own.round_ns = call->begin_ns;
    own.outside_at_round_ns = call->thread->outside_ns;
}

static void book(const timed_call *call) {
    stretch_charge(&own.recent, call_times_book(call), call->end_ns - call->begin_ns);
}

/* Adds the time since the mark, but for waits for window locks, which have rows of their own. */
static void extend_wait(const timed_call *call, int64_t now) {
    int64_t ns = now - own.mark_ns - (call->thread->lock_wait_ns - own.lock_wait_at_mark_ns);
    own.recent.ns = ns > 0 ? ns : 0;
    stretch_move(&own.wait.time, &own.recent);
    own.wait.end_ns = now;
    mark(call, now);
}

RARE static void hand_in_wait(void) {
    seen_wait *wait = &own.wait;
    if (wait->kind != WAIT_PROBING && own.has_request)
        claims_add_wait(&own.request, own.request_number, wait);
    else if (wait->kind == WAIT_READING && own.lock_held)
        claims_add_wait_under_lock(own.window, wait);
    stretch_clear(&wait->time);
    wait->kind = WAIT_NONE;
    own.awaits_completion = false;
}

static void end_wait(void) {
    if (own.wait.kind)
        hand_in_wait();
}

RARE static void begin_wait(const timed_call *call, wait_kind kind) {
    end_wait();
    uintptr_t locked = GET(call->thread->first_locked_window);
    own.lock_held = locked == own.window ? 0 : locked;
    own.wait.kind = kind;
    own.wait.site = caller_site(call->from);
    own.wait.begin_ns = own.mark_ns;
    own.wait.rounds = 0;
    own.unbooked_ns = 0;
}

static void end_visit(void) {
    end_wait();
    own.window = 0;
    own.loop.limit = 0;
    own.rounds_of_work = 0;
    own.has_request = own.has_read = own.was_polling = own.last_write.has_value = false;
}

/* ---- Loops ---- */

RARE static void read_cpu_clock(int64_t now) {
    own.cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    own.cpu_read_at_ns = now;
}

/* Reading the CPU clock is a system call, in which a busy kernel is likely to take the CPU away. So
 * it is read during waits, and otherwise seldom. */
static void prepare_for_round(const timed_call *call) {
    begin_round(call);
    if (call->begin_ns - own.cpu_read_at_ns > BETWEEN_CPU_READINGS_NS && own.wait.kind)
        read_cpu_clock(call->begin_ns);
}

/* How much of the round's time outside MPI the thread computed, and neither slept nor lacked a CPU.
 * Without a reading of the CPU clock from the round's start, all of it; but none if the loop reads
 * a known lock. */
static int64_t work_in_round(const timed_call *call, int64_t outside_ns, bool is_on_lock) {
    if (outside_ns <= MOST_WORK_IN_A_POLL_NS)
        return outside_ns;
    int64_t cpu_before = own.cpu_ns;
    int64_t read_at = own.cpu_read_at_ns;
    if (own.round_ns - read_at <= BETWEEN_CPU_READINGS_NS) {
        read_cpu_clock(call->begin_ns);
        /* A long call may have had no CPU. */
        int64_t in_calls = call->begin_ns - read_at - outside_ns;
        return own.cpu_ns - cpu_before -
               (in_calls < LONGEST_BACK_OFF_NS ? in_calls : LONGEST_BACK_OFF_NS);
    }
    if (is_on_lock)
        return 0;
    if (own.rounds_of_work % ROUNDS_BETWEEN_LOOKS == 0)
        read_cpu_clock(call->begin_ns);
    return outside_ns;
}

RARE static void book_polling(const timed_call *call) {
    tally *row = call_times_add(call->function, KIND_POLLING, own.wait.site, own.unbooked_ns);
    stretch_charge(&own.recent, row, own.unbooked_ns);
    own.unbooked_ns = 0;
}

/* The call begins another round of a loop. False if the thread did real work in the last one. */
static bool go_on_waiting(const timed_call *call, wait_kind kind, int calls, bool is_on_lock) {
    int64_t outside = call->thread->outside_ns - own.outside_at_round_ns;
    int64_t work = work_in_round(call, outside, is_on_lock);
    /* A sleep costs some CPU time too, as do the cold caches after it. */
    bool only_polled = work <= MOST_WORK_IN_A_POLL_NS * calls ||
                       (work <= LONGEST_BACK_OFF_NS && 2 * work < outside);
    if (!only_polled && (kind != WAIT_RETRYING || work > LONGEST_BACK_OFF_NS)) {
        if (own.rounds_of_work++ % ROUNDS_BETWEEN_LOOKS)
            own.cpu_read_at_ns = 0;
        return false;
    }
    own.rounds_of_work = 0;
    if (own.wait.kind != kind)
        begin_wait(call, kind);
    if (only_polled && (own.unbooked_ns += outside) > BOOKED_FROM_NS)
        book_polling(call);
    extend_wait(call, call->begin_ns);
    prepare_for_round(call);
    own.awaits_completion = true;
    return true;
}

/* What the thread did straight after its request belongs to a wait, if one follows. */
static bool follows_request(const timed_call *call) {
    return own.has_request && call->thread->outside_ns - own.outside_at_request_ns <
                                  WRITES_IN_A_REQUEST * MOST_WORK_IN_A_POLL_NS;
}

static void start_afresh(const timed_call *call) {
    end_wait();
    if (!follows_request(call))
        mark(call, call->begin_ns);
    prepare_for_round(call);
}

/* A round with work in it is left out of the wait, but does not end it: an interrupt looks like
 * work too. */
static void see_round(const timed_call *call, wait_kind kind, int calls, bool is_on_lock) {
    if (go_on_waiting(call, kind, calls, is_on_lock))
        return;
    if (own.wait.kind != kind)
        end_wait();
    mark(call, call->begin_ns);
    prepare_for_round(call);
}

/* Rounds with work in them are counted too, so that the count does not depend on timing. */
static void see_round_of_reads(const timed_call *call, const window_access *read) {
    see_round(call, WAIT_READING, own.loop.length, own.loop.rounds == 0 && claims_know_word(read));
    own.wait.rounds = ++own.loop.rounds;
    own.wait.read_offset = read->offset;
}

static void see_read(const timed_call *call, const window_access *read) {
    read_loop *loop = &own.loop;
    uint64_t place = (uint64_t)read->offset * 0x10001 + ((uint64_t)read->target << 44);
    own.has_read = true;
    if (loop->limit && place == loop->first) {
        /* Random reads come back to a place too, but not by the same way. */
        if (loop->length == 1 || loop->sum == loop->last_sum)
            see_round_of_reads(call, read);
        else if (loop->last_sum || own.wait.kind)
            start_afresh(call); /* else this is the first round, and counts with the second */
        *loop = (read_loop){place, 0, loop->sum, 1, loop->limit, loop->rounds};
    } else if (loop->length < loop->limit) {
        loop->length++;
        loop->sum = loop->sum * 31 + place;
    } else {
        int limit = loop->limit && loop->limit < LONGEST_ROUND ? 2 * loop->limit : 2;
        if (loop->limit || (own.wait.kind != WAIT_ASKING && own.wait.kind != WAIT_RETRYING)) {
            start_afresh(call);
        } else if (own.wait.kind == WAIT_ASKING && follows_request(call) &&
                   claims_may_poll_at(read)) {
            extend_wait(call, call->begin_ns);
            prepare_for_round(call);
            own.awaits_completion = true;
            own.wait.rounds = 1;
            own.wait.read_offset = read->offset;
        }
        *loop = (read_loop){place, 0, 0, 1, limit};
    }
}

/* ---- Writes ---- */

static void take_as_request(const timed_call *call, const window_access *write) {
    own.outside_at_request_ns = call->thread->outside_ns;
    own.request = *write;
    own.request_number = own.writes;
    own.has_request = true;
}

/* A queue's lock asks with an atomic, and then writes a link or two. */
static bool has_fetching_request(void) {
    return own.has_request && access_fetches(&own.request) &&
           own.writes - own.request_number < WRITES_IN_A_REQUEST;
}

/* The loop waited for a word to be free, and now the thread takes it. */
static bool takes_polled_word(const timed_call *call, const window_access *write) {
    return own.wait.kind == WAIT_READING && write->offset == own.wait.read_offset &&
           (!has_fetching_request() ||
            (own.request.offset == write->offset && own.request.kind == OP_SWAP)) &&
           call->begin_ns - own.wait.end_ns < MOST_WORK_IN_A_POLL_NS;
}

static void begin_asking(const timed_call *call) {
    begin_wait(call, WAIT_ASKING);
    own.wait.end_ns = call->begin_ns;
}

static void see_write(const timed_call *call, const window_access *write) {
    bool repeats = access_repeats(write, &own.last_write);
    own.has_read |= access_fetches(write);
    if (repeats && write->kind == OP_STORE && own.loop.limit)
        return; /* a part of a loop that reads */
    if (repeats && write->kind == OP_SWAP && own.has_request && own.wait.kind != WAIT_READING &&
        go_on_waiting(call, WAIT_RETRYING, 1, false))
        return;
    own.last_write = *write;
    own.loop.limit = 0;
    own.rounds_of_work *= repeats;
    own.writes++;
    if (takes_polled_word(call, write)) {
        if (!own.has_request || !access_repeats(write, &own.request))
            take_as_request(call, write);
        extend_wait(call, call->begin_ns);
        begin_round(call);
        own.awaits_completion = true;
        return;
    }
    bool was_asking = own.wait.kind == WAIT_ASKING;
    end_wait();
    write_role role = claims_see_write(write, call->begin_ns);
    if (role == WRITE_OTHER && !access_fetches(write) && has_fetching_request()) {
        start_afresh(call);
        if (was_asking)
            begin_asking(call);
        return;
    }
    own.has_request = false;
    start_afresh(call);
    if (role != WRITE_RELEASE)
        take_as_request(call, write);
    if (role == WRITE_REQUEST) {
        begin_asking(call);
        prepare_for_round(call);
        own.awaits_completion = true;
    }
}

void watch_access(const timed_call *call, const window_access *access) {
    call->thread->moved.bytes += access->bytes;
    if (access->window != own.window || access->bytes > MOST_POLLED_BYTES) {
        end_visit();
        own.window = access->window;
    }
    own.was_polling = false;
    if (access->kind == OP_READ)
        see_read(call, access);
    else
        see_write(call, access);
    book(call);
}

/* Where atomics need their target to call MPI, the holder of a lock holds up the request itself. */
static bool request_is_slow(const timed_call *call) {
    return !own.wait.kind && call->end_ns - own.mark_ns > AWAY_FROM_NS && has_fetching_request() &&
           own.request.value && !own.loop.limit && follows_request(call);
}

void watch_completion(const timed_call *call, uintptr_t window) {
    if (window != own.window)
        end_visit();
    if (call->function) {
        book(call);
        call->thread->moved.completions++;
    }
    if (request_is_slow(call)) {
        begin_asking(call);
        own.awaits_completion = true;
    }
    if (own.awaits_completion)
        extend_wait(call, call->end_ns);
    own.awaits_completion = own.was_polling = false;
}

/* ---- Messages ---- */

void watch_other_call(const timed_call *call) {
    end_visit();
    call_times_book(call);
}

/* One poll by itself may only keep MPI moving, in the middle of another loop. */
void watch_poll(const timed_call *call, bool has_found) {
    if (own.was_polling)
        see_round(call, WAIT_PROBING, 1, false);
    else if (own.wait.kind == WAIT_PROBING || !own.window)
        start_afresh(call);
    own.was_polling = !has_found;
    book(call);
}

static void await_message(const timed_call *call) {
    if (own.wait.kind != WAIT_PROBING) {
        start_afresh(call);
        begin_wait(call, WAIT_PROBING);
    }
    book(call);
    extend_wait(call, call->end_ns);
}

static bool has_just_asked(void) {
    return own.has_request && own.has_read;
}

void watch_blocking_probe(const timed_call *call) {
    if (has_just_asked())
        await_message(call);
    else
        watch_other_call(call);
}

void watch_receive(const timed_call *call, message_facts facts) {
    if (has_just_asked() && facts.bytes <= MOST_SIGNAL_BYTES &&
        (!facts.bytes || facts.is_from_anyone || own.request.kind == OP_SWAP)) {
        await_message(call);
        own.wait.kind = WAIT_MESSAGE;
        own.wait.tag = facts.tag;
        own.wait.is_from_anyone = facts.is_from_anyone;
    } else {
        call_times_book(call);
    }
    end_visit();
}

void watch_send(const timed_call *call, message_facts facts) {
    uintptr_t window = own.window;
    end_visit();
    if (window && facts.bytes <= MOST_SIGNAL_BYTES)
        claims_see_signal(window, facts.tag, call->begin_ns);
    call_times_book(call);
}

void watch_forget(uintptr_t window) {
    end_visit();
    claims_forget(window);
}
