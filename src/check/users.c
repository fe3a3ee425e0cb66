#include "check/users.h"

#include "check/calls.h"
#include "check/posting.h"
#include "check/properties/entry.h"
#include "check/properties/passes.h"
#include "check/properties/record.h"
#include "check/properties/sharing.h"
#include "check/properties/tries.h"
#include "check/properties/victim.h"
#include "check/user_state.h"

static void abandon(engine *host, user *actor) {
    driver drive = calls_driver(host);
    drive_abandon(&drive, engines_turn_to(host, actor->request.lock), &actor->request);
}

static void tell_thread(const subject *tested, world *now, int rank, const user *actor) {
    if (tested->plan.threads > 1)
        world_note(now, rank, "in thread %d", thread_of(now, rank, actor));
}

static void tell(const subject *tested, world *now, int rank, const user *actor, event_kind kind,
                 int lock) {
    if (!now->story)
        return;
    tell_thread(tested, now, rank, actor);
    story_add(now->story, (event){.kind = kind,
                                  .rank = rank,
                                  .lock = lock,
                                  .names_lock = subject_is_set(tested),
                                  .is_shared = actor->is_reader});
    if (actor->is_reader && kind != EVENT_RELEASE)
        world_note(now, rank, "as a reader");
}

static void close_request(user *actor) {
    actor->request = (engine_request){0};
    actor->was_in_cycle = false;
}

static void request(const subject *tested, world *now, engine *host, user *actor, int lock,
                    action_kind kind) {
    lock_mode mode = kind == ACTION_READ || kind == ACTION_TRY_READ ? MODE_SHARED : MODE_EXCLUSIVE;
    bool is_first_try = !actor->held && !actor->may_retry;
    actor->attempts_left -= is_first_try;
    actor->may_retry = false;
    actor->is_reader = mode == MODE_SHARED;
    actor->is_trying = kind == ACTION_TRY || kind == ACTION_TRY_READ;
    if (actor->is_reader)
        ledger_count_read(tested, now, 1);
    if (actor->is_trying && is_worth_counting(tested, tested->plan.tries))
        edit_ledger(now)->tries_left--;
    if (tested->plan.tries && subject_keeps_all_promises(tested))
        tries_note_request(tested, now, host->rank, actor, lock);
    tell(tested, now, host->rank, actor, EVENT_REQUEST, lock);
    if (actor->is_trying)
        world_note(now, host->rank, "as a try");
    engine_user name = (engine_user)thread_of(now, host->rank, actor) + 1;
    engine_lock *asked = engines_turn_to(host, lock);
    driver drive = calls_driver(host);
    if (drive_ask(&drive, asked, &actor->request, name, mode,
                  actor->is_trying ? ASK_AS_TRY : ASK_TO_BLOCK))
        world_fail(now, "expectation", "rank %d is refused a lock that it may ask for", host->rank);
    if (is_first_try)
        actor->born = (uint32_t)deadlock_watch_in(host->state)->detector.current.born;
}

static void begin_section(const subject *tested, world *now, engine *host, user *actor,
                          engine_lock *lock) {
    posting_check_entry(tested, now, host->rank, thread_of(now, host->rank, actor), lock->index);
    record_check(now, host, lock, !actor->is_reader);
    if (actor->is_reader)
        return;
    actor->writes |= bit_of(lock->index);
    record_begin_write(host, lock);
}

static void end_section(world *now, engine *host, user *actor, engine_lock *lock) {
    if (actor->writes & bit_of(lock->index))
        record_end_write(now, host, lock);
    else
        record_check(now, host, lock, false);
    actor->writes &= ~bit_of(lock->index);
}

static void enter(const subject *tested, world *now, engine *host, user *actor) {
    engine_lock *lock = engines_turn_to(host, actor->request.lock);
    driver drive = calls_driver(host);
    if (actor->is_downgrading)
        world_note(now, host->rank, "goes on as a reader");
    else
        tell(tested, now, host->rank, actor, EVENT_ENTER, lock->index);
    actor->is_downgrading = false;
    drive_finish(&drive, lock, &actor->request, actor->request.user, &actor->request);
    if (!actor->request.is_joiner)
        close_request(actor);
    begin_section(tested, now, host, actor, lock);
}

typedef struct fast_errand {
    driver drive;
    engine_lock *lock;
    engine_user name;
    bool is_inside;
} fast_errand;

static void take_fast_path(void *context) {
    fast_errand *job = context;
    job->is_inside = drive_read_at_once(&job->drive, job->lock, job->name);
}

/* Its first step, or a later one. If it fails, the user is free to ask in the usual way. */
static void read_at_once(const subject *tested, world *now, engine *host, int argument) {
    fast_read *own = &edit_rank(now, host->rank)->fast;
    int thread = argument / host->locks;
    user *actor = &edit_rank(now, host->rank)->users[thread];
    fast_errand job = {calls_driver(host), engines_turn_to(host, argument % host->locks),
                       (engine_user)thread + 1};
    if (!own->is_open) {
        tell_thread(tested, now, host->rank, actor);
        world_note(now, host->rank, "takes the fast path");
        ledger_count_read(tested, now, 1);
        *own = (fast_read){.argument = (uint16_t)argument, .is_open = true};
    }
    bool is_over = engines_run_unbroken(host->context, take_fast_path, &job);
    if (!is_over || job.is_inside)
        tries_note_rival(now);
    if (!is_over)
        return;
    *own = (fast_read){0};
    if (!job.is_inside) {
        world_note(now, host->rank, "is not let in");
        ledger_count_read(tested, now, -1);
        return;
    }
    actor->attempts_left -= !actor->held;
    actor->is_reader = now->progressed = true;
    tell(tested, now, host->rank, actor, EVENT_REQUEST, job.lock->index);
    tell(tested, now, host->rank, actor, EVENT_ENTER, job.lock->index);
    entry_check(tested, now, host->rank, job.lock, true);
    actor->held |= bit_of(job.lock->index);
    begin_section(tested, now, host, actor, job.lock);
}

/* The user counts as inside throughout, so a writer that gets in between breaks exclusion. */
static void downgrade(const subject *tested, world *now, engine *host, user *actor) {
    engine_lock *lock = engines_turn_to(host, __builtin_ctzll(actor->held));
    edit_ledger(now)->downgrades_left--;
    tell_thread(tested, now, host->rank, actor);
    world_note(now, host->rank, "downgrades");
    end_section(now, host, actor, lock);
    actor->is_reader = actor->is_downgrading = true;
    engine_downgrade(host, lock, &actor->request);
}

static void cancel(const subject *tested, world *now, engine *host, user *actor) {
    edit_ledger(now)->cancels_left--;
    tell_thread(tested, now, host->rank, actor);
    world_note(now, host->rank, "cancels its request");
    if (tested->layout.detects_deadlock)
        victim_excuse_cycle(now, host->rank);
    actor->held &= ~bit_of(actor->request.lock);
    actor->attempts_left += !actor->held;
    if (actor->is_trying)
        tries_note_cancel(now);
    actor->is_trying = false;
    actor->is_reader &= actor->held && tested->layout.readers_overlap;
    abandon(host, actor);
    close_request(actor);
}

static void release(const subject *tested, world *now, engine *host, user *actor, int lock) {
    actor->held &= ~bit_of(lock);
    end_section(now, host, actor, engine_lock_at(host, lock));
    tell(tested, now, host->rank, actor, EVENT_RELEASE, lock);
    bool has_joined = actor->request.is_joiner && actor->request.lock == lock;
    calls_release(host, engines_turn_to(host, lock), has_joined ? &actor->request : NULL);
    if (has_joined)
        close_request(actor);
}

static void release_all(const subject *tested, world *now, engine *host, user *actor) {
    while (actor->held)
        release(tested, now, host, actor, __builtin_ctzll(actor->held));
    close_request(actor);
    actor->is_reader = false;
    actor->may_retry = actor->is_victim && actor->retries_left > 0;
    actor->retries_left -= actor->may_retry;
    if (actor->is_victim && !actor->may_retry)
        actor->attempts_left = 0;
    actor->is_victim = false;
}

void users_act(const subject *tested, world *now, engine *host, action step) {
    int locks = tested->layout.locks;
    user *actor = &edit_rank(now, step.actor)->users[step.argument / locks];
    driver drive = calls_driver(host);
    if (step.kind == ACTION_ACCESS)
        read_at_once(tested, now, host, rank_in(now, step.actor)->fast.argument);
    else if (step.kind == ACTION_READ_AT_ONCE)
        read_at_once(tested, now, host, step.argument);
    else if (step.kind == ACTION_DOWNGRADE)
        downgrade(tested, now, host, actor);
    else if (action_posts(step) || step.kind == ACTION_SEND_POSTS)
        posting_act(&drive, step);
    else if (action_asks(step))
        request(tested, now, host, actor, step.argument % locks, step.kind);
    else if (step.kind == ACTION_ENTER)
        enter(tested, now, host, actor);
    else if (step.kind == ACTION_CANCEL)
        cancel(tested, now, host, actor);
    else if (step.kind == ACTION_RELEASE_ONE)
        release(tested, now, host, actor, step.argument % locks);
    else
        release_all(tested, now, host, actor);
}

/* The entry is a step of its own only while the user might cancel instead. */
static void take_grant(const subject *tested, world *now, engine *host, user *actor) {
    int lock = actor->request.lock;
    entry_check(tested, now, host->rank, engine_lock_at(host, lock), actor->is_reader);
    if (actor->request.is_joiner)
        sharing_check_joiner(tested, now, host->rank);
    else
        order_enter(tested, now, host->rank);
    if (layout_has_cohorts(&tested->layout) && !engine_lock_at(host, lock)->is_shared)
        passes_count_entry(tested, now, host);
    actor->held |= bit_of(lock);
    now->progressed = true;
    if (!ledger_in(now)->cancels_left || now->failure.kind || actor->is_trying) {
        actor->is_trying = false;
        enter(tested, now, host, actor);
        return;
    }
    tell_thread(tested, now, host->rank, actor);
    world_note(now, host->rank, "is granted the lock");
}

static void end_downgrade(const subject *tested, world *now, engine *host, user *actor) {
    entry_check_sequence(tested, now, host->rank, engine_lock_at(host, actor->request.lock));
    now->progressed = true;
    enter(tested, now, host, actor);
}

static void take_refusal(const subject *tested, world *now, engine *host, user *actor) {
    tell_thread(tested, now, host->rank, actor);
    world_note(now, host->rank, "is refused");
    tries_check_refusal(now, host->rank);
    abandon(host, actor);
    close_request(actor);
    actor->is_trying = false;
    actor->is_reader &= actor->held != 0;
    now->progressed = true;
}

static void become_victim(engine *host, user *actor) {
    abandon(host, actor);
    close_request(actor);
    actor->is_victim = true;
}

/* A rank that will never wait again only relays probes, whatever its detector remembers. */
static void forget_if_finished(engine *host, user *actor) {
    if (!has_finished(actor))
        return;
    memset(deadlock_watch_in(host->state), 0, sizeof(deadlock_watch));
    actor->born = 0;
    actor->retries_left = 0;
}

void users_take_answers(const subject *tested, world *now, engine *host) {
    user *all = edit_rank(now, host->rank)->users;
    for (user *each = all; each < all + tested->plan.threads; each++) {
        if (is_unnoticed_grant(each) && !(each->held & bit_of(each->request.lock)))
            take_grant(tested, now, host, each);
        else if (is_unnoticed_grant(each) && each->is_downgrading)
            end_downgrade(tested, now, host, each);
        else if (each->request.result == ENGINE_VICTIM)
            become_victim(host, each);
        else if (each->request.result == ENGINE_REFUSED)
            take_refusal(tested, now, host, each);
    }
    if (tested->plan.tries)
        tries_tidy(tested, now);
    if (tested->layout.detects_deadlock)
        forget_if_finished(host, all);
}

void users_start(const subject *tested, world *now) {
    for (int rank = 0; rank < tested->plan.requesters; rank++) {
        for (int thread = 0; thread < tested->plan.threads; thread++) {
            user *each = &edit_rank(now, rank)->users[thread];
            each->attempts_left = (uint16_t)tested->plan.requests;
            each->retries_left = tested->retries;
        }
    }
}

bool users_are_busy(const subject *tested, const world *now, int rank) {
    const user *all = rank_in(now, rank)->users;
    for (const user *each = all; each < all + tested->plan.threads; each++)
        if (each->held || each->request.user)
            return true;
    return rank_in(now, rank)->fast.is_open || posting_is_busy(tested, now, rank);
}

void users_describe(const subject *tested, const world *now, int rank, description *out) {
    const user *own = rank_in(now, rank)->users;
    for (int lock = 0; lock < tested->layout.locks; lock++)
        describe_item(out, "holds", own->held & bit_of(lock), "%d", lock);
    describe_if(out, awaited_by(own) != NOBODY, "awaits lock %d", awaited_by(own));
    describe_if(out, own->is_victim, "victim");
}

void users_view(const subject *tested, const world *now, int rank, rank_view *out) {
    const user *all = rank_in(now, rank)->users;
    for (const user *each = all; each < all + tested->plan.threads; each++) {
        out->holds |= each->held;
        out->awaits |= awaited_by(each) == NOBODY ? 0 : bit_of(awaited_by(each));
        out->is_reader |= each->is_reader;
    }
}
