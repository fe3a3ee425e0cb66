#include "check/calls.h"

#include "check/posting.h"

enum { MOST_ARRIVED = 8, MOST_EMPTY_LOOKS = 1000 };

/* Every call begins at this time, and the notes age instead. So states repeat. */
#define START_NS (1000 * NS_PER_S)
#define LONG_NS NS_PER_S

static const struct pause {
    int64_t ns;
    const char *words;
} pauses[] = {{0, "at once"}, {10 * NS_PER_US, "soon"}, {LONG_NS, "after a long time"}};

static int64_t read_clock(engine *host) {
    return START_NS + ((const engines *)host->context)->call.elapsed_ns;
}

/* Time passes only while a rank waits, which it does from its second look in vain. */
static void look_in_vain(engines *self, int rank) {
    if (self->call.empty_looks++)
        self->call.elapsed_ns += LONG_NS;
    if (self->call.empty_looks < MOST_EMPTY_LOOKS)
        return;
    world_fail(self->now, "endless-call",
               "rank %d goes on looking for a message that need never come", rank);
    self->now->is_wrecked = true;
    engines_escape(self);
}

/* A bit for each thread of the rank whose request is granted. */
static unsigned granted_threads(const engines *self) {
    unsigned granted = 0;
    for (int thread = 0; thread < self->tested->plan.threads; thread++) {
        const engine_request *request = &self->actor->users[thread].request;
        granted |= (unsigned)(request->user && request->result == ENGINE_GRANTED) << thread;
    }
    return granted;
}

/* Of the grants since the last look. A reader with a permit needs nobody. A rank that has told a
 * peer of its release expects to wait, and to look then. */
static void check_grants(const engines *self, int rank) {
    for (unsigned fresh = granted_threads(self) & ~self->call.granted; fresh && self->call.arrived;
         fresh &= fresh - 1) {
        const engine_request *request = &self->actor->users[__builtin_ctz(fresh)].request;
        if (!(request->mode == MODE_SHARED && subject_has_permits(self->tested)) &&
            !watch_in(self->tested, self->now, rank, request->lock)->has_told_peer)
            world_fail(
                self->now, "answering",
                "rank %d takes the lock that it has kept, ahead of a message that has arrived",
                rank);
    }
}

static bool look(engine *host) {
    engines *self = host->context;
    check_grants(self, host->rank);
    if (!self->call.arrived) {
        look_in_vain(self, host->rank);
        return false;
    }
    int lock_of_call = self->lock;
    driver drive = calls_driver(host);
    self->call.arrived--;
    engines_receive(self, host, world_take_mail(self->now, host->rank, 0));
    posting_deliver(&drive);
    self->call.granted = granted_threads(self);
    engines_turn_to(host, lock_of_call);
    return true;
}

driver calls_driver(engine *host) {
    static const drive_host looking = {look, .batch_of = posting_batch_of, .run = posting_run};
    static const drive_host blind = {.batch_of = posting_batch_of, .run = posting_run};
    const engines *self = host->context;
    return self->call.is_open
               ? (driver){host, &looking, notes_in(self->tested, self->now, host->rank)}
               : (driver){host, &blind};
}

void calls_release(engine *host, engine_lock *lock, engine_request *joiner) {
    engines *self = host->context;
    bool may_skip_look =
        lock->is_read && subject_has_permits(self->tested) && self->call.pause_ns < LONG_NS;
    driver drive = calls_driver(host);
    watch_in(self->tested, self->now, host->rank, lock->index)->has_told_peer = false;
    drive_release(&drive, lock, joiner, true);
    if (self->call.arrived && !may_skip_look)
        world_fail(self->now, "answering",
                   "rank %d returns from its release, and leaves a message that has arrived",
                   host->rank);
}

void calls_init(engines *hosted) {
    if (hosted->tested->properties & PROPERTY_ANSWERING)
        hosted->host.now_ns = read_clock;
}

/* What happened at `from` now happened at `to`. All that is older is forgotten. */
static void move_times(drive_notes *notes, int64_t from, int64_t to) {
    int64_t *times[] = {&notes->grace.kept_at, &notes->looked_at, &notes->released_at};
    for (int i = 0; i < COUNT_OF(times); i++)
        *times[i] = *times[i] == from ? to : 0;
}

typedef struct errand {
    call_of_user *call;
    engine *host;
    action step;
} errand;

static void run_errand(void *context) {
    const errand *job = context;
    const engines *self = job->host->context;
    job->call(self->tested, self->now, job->host, job->step);
}

void calls_make(call_of_user *call, engine *host, action step) {
    engines *self = host->context;
    world *now = self->now;
    bool may_look = action_asks(step) || step.kind == ACTION_RELEASE ||
                    step.kind == ACTION_RELEASE_ONE || step.kind == ACTION_CANCEL;
    if (!(self->tested->properties & PROPERTY_ANSWERING) || !may_look || !host->needs.listens) {
        call(self->tested, now, host, step);
        return;
    }
    int mail = world_mail_count(now, host->rank);
    now->choices = COUNT_OF(pauses) * ((mail < MOST_ARRIVED ? mail : MOST_ARRIVED) + 1);
    const struct pause *pause = &pauses[step.choice % COUNT_OF(pauses)];
    self->call = (call_in_hand){.is_open = true,
                                .arrived = step.choice % now->choices / COUNT_OF(pauses),
                                .granted = granted_threads(self),
                                .pause_ns = pause->ns};
    world_note(now, host->rank, "calls %s, with %d message%s arrived", pause->words,
               self->call.arrived, self->call.arrived == 1 ? "" : "s");
    drive_notes *notes = notes_in(self->tested, now, host->rank);
    move_times(notes, START_NS, START_NS - pause->ns);
    engines_run(self, run_errand, &(errand){call, host, step});
    check_grants(self, host->rank);
    move_times(notes, read_clock(host), START_NS);
    self->call = (call_in_hand){0};
}
