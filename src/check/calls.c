#include "check/calls.h"

#include "check/engines.h"
#include "check/posting.h"

enum { MOST_ARRIVED = 8, MOST_EMPTY_LOOKS = 1000 };

#define LONG_NS NS_PER_S

static const struct pause {
    int64_t ns;
    const char *words;
} pauses[] = {{0, "at once"}, {10 * NS_PER_US, "soon"}, {LONG_NS, "after a long time"}};

/* Time passes only while a rank waits, which it does from its second look in vain. */
static void look_in_vain(world *now) {
    if (now->call.empty_looks++)
        now->call.elapsed_ns += LONG_NS;
    if (now->call.empty_looks < MOST_EMPTY_LOOKS)
        return;
    world_blame(now, "endless-call", "goes on looking for a message that need never come");
    now->is_wrecked = true;
    longjmp(now->escape, 1);
}

/* A bit for each thread of the rank whose request is granted. */
static unsigned granted_threads(const world *now) {
    unsigned granted = 0;
    for (int thread = 0; thread < now->tested->plan.threads; thread++) {
        const engine_request *request = &now->own->users[thread].request;
        granted |= (unsigned)(request->user && request->result == ENGINE_GRANTED) << thread;
    }
    return granted;
}

/* Of the grants since the last look. A reader with a permit needs nobody. A rank that has told a
 * peer of its release expects to wait, and to look then. */
static void check_grants(world *now) {
    for (unsigned fresh = granted_threads(now) & ~now->call.granted; fresh && now->call.arrived;
         fresh &= fresh - 1) {
        const engine_request *request = &now->own->users[__builtin_ctz(fresh)].request;
        if (!(request->mode == MODE_SHARED && subject_has_permits(now->tested)) &&
            !watch_in(now, now->rank, request->lock)->has_told_peer)
            world_blame(now, "answering",
                        "takes the lock that it has kept, ahead of a message that has arrived");
    }
}

static bool look(engine *host) {
    world *now = host->context;
    check_grants(now);
    if (!now->call.arrived) {
        look_in_vain(now);
        return false;
    }
    int lock_of_call = now->lock;
    now->call.arrived--;
    engines_receive(now, 0);
    posting_deliver(now);
    now->call.granted = granted_threads(now);
    engines_turn_to(now, lock_of_call);
    return true;
}

const drive_host calls_host = {look, .batch_of = posting_batch_of, .run = posting_run};

void calls_release(world *now, engine_lock *lock, engine_request *joiner) {
    bool may_skip_look =
        lock->is_read && subject_has_permits(now->tested) && now->call.pause_ns < LONG_NS;
    watch_in(now, now->rank, lock->index)->has_told_peer = false;
    drive_release(now->host, lock, joiner, true);
    if (now->call.arrived && !may_skip_look)
        world_blame(now, "answering",
                    "returns from its release, and leaves a message that has arrived");
}

/* What happened at `from` now happened at `to`. All that is older is forgotten. */
static void move_times(drive_notes *notes, int64_t from, int64_t to) {
    int64_t *times[] = {&notes->grace.kept_at, &notes->looked_at, &notes->released_at};
    for (int i = 0; i < COUNT_OF(times); i++)
        *times[i] = *times[i] == from ? to : 0;
}

static void open_call(world *now, int choice) {
    int mail = world_mail_count(now, now->rank);
    now->choices = COUNT_OF(pauses) * (MIN(mail, MOST_ARRIVED) + 1);
    const struct pause *pause = &pauses[choice % COUNT_OF(pauses)];
    now->call = (call_in_hand){.is_open = true,
                               .arrived = choice % now->choices / COUNT_OF(pauses),
                               .granted = granted_threads(now),
                               .pause_ns = pause->ns};
    world_note(now, now->rank, "calls %s, with %d message%s arrived", pause->words,
               now->call.arrived, now->call.arrived == 1 ? "" : "s");
    now->host->notes = (drive_notes *)((char *)now->own + now->tested->at.notes);
    move_times(now->host->notes, CALL_BEGINS_NS, CALL_BEGINS_NS - pause->ns);
}

void calls_make(world *now, action step, void (*call)(world *now, action step)) {
    bool may_look = action_asks(step) || step.kind == ACTION_RELEASE ||
                    step.kind == ACTION_RELEASE_ONE || step.kind == ACTION_CANCEL;
    if (!is_checked(now, PROPERTY_ANSWERING) || !may_look || !now->host->needs.listens) {
        call(now, step);
        return;
    }
    open_call(now, step.choice);
    if (!setjmp(now->escape))
        call(now, step);
    check_grants(now);
    move_times(now->host->notes, CALL_BEGINS_NS + now->call.elapsed_ns, CALL_BEGINS_NS);
    now->call = (call_in_hand){0};
    now->host->notes = NULL;
}
