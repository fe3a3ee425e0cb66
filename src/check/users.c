#include "check/users.h"

#include "check/calls.h"
#include "check/engines.h"
#include "check/posting.h"
#include "check/properties/properties.h"

static int thread_of(const world *now, const user *actor) {
    return (int)(actor - now->own->users);
}

static void tell_thread(world *now, const user *actor) {
    if (now->tested->plan.threads > 1)
        world_note(now, now->rank, "in thread %d", thread_of(now, actor));
}

static void tell_words(world *now, const user *actor, const char *words) {
    tell_thread(now, actor);
    world_note(now, now->rank, "%s", words);
}

static void tell_event(world *now, const user *actor, event_kind kind, int lock) {
    if (!now->story)
        return;
    tell_thread(now, actor);
    story_add(now->story, (event){.kind = kind,
                                  .rank = now->rank,
                                  .lock = lock,
                                  .names_lock = subject_is_set(now->tested),
                                  .is_shared = actor->is_reader});
    if (actor->is_reader && kind != EVENT_RELEASE)
        world_note(now, now->rank, "as a reader");
}

/* Where every request may be shared, or tried, counting would only tell equal states apart. */
static bool is_worth_counting(const subject *tested, int64_t bound) {
    const check_plan *plan = &tested->plan;
    return bound < check_plan_most_requests(plan, plan->requesters) * tested->depth + plan->posts;
}

static void count_reads(world *now, int reads) {
    if (is_worth_counting(now->tested, now->tested->plan.shared))
        edit_ledger(now)->left.reads -= reads;
}

static void close_request(user *actor) {
    actor->request = (engine_request){0};
    actor->is_trying = actor->was_in_cycle = false;
}

static void abandon(world *now, user *actor) {
    drive_abandon(now->host, engines_turn_to(now, actor->request.lock), &actor->request);
    close_request(actor);
}

static void request(world *now, user *actor, int lock, action_kind kind) {
    bool is_first_try = !actor->held && !actor->may_retry;
    actor->attempts_left -= is_first_try;
    actor->may_retry = false;
    actor->is_reader = kind == ACTION_READ || kind == ACTION_TRY_READ;
    actor->is_trying = kind == ACTION_TRY || kind == ACTION_TRY_READ;
    if (actor->is_reader)
        count_reads(now, 1);
    if (actor->is_trying && is_worth_counting(now->tested, now->tested->plan.tries))
        edit_ledger(now)->left.tries--;
    if (is_checked(now, PROPERTY_DOORWAY_AT_WAIT))
        order_request(now, actor->is_reader);
    if (now->tested->plan.tries && !check_plan_has_faults(&now->tested->plan))
        tries_note_request(now, actor, lock);
    tell_event(now, actor, EVENT_REQUEST, lock);
    if (actor->is_trying)
        world_note(now, now->rank, "as a try");
    if (drive_ask(now->host, engines_turn_to(now, lock), &actor->request,
                  (engine_user)thread_of(now, actor) + 1,
                  actor->is_reader ? MODE_SHARED : MODE_EXCLUSIVE,
                  actor->is_trying ? ASK_AS_TRY : ASK_TO_BLOCK))
        world_blame(now, "expectation", "is refused a lock that it may ask for");
    if (is_first_try)
        actor->born = (uint32_t)deadlock_watch_in(now->host->state)->detector.current.born;
}

static void begin_section(world *now, user *actor, engine_lock *lock) {
    posting_check_entry(now, thread_of(now, actor), lock);
    record_check(now, lock, !actor->is_reader);
    if (actor->is_reader)
        return;
    actor->writes |= bit_of(lock->index);
    record_begin_write(now, lock);
}

static void end_section(world *now, user *actor, engine_lock *lock) {
    if (actor->writes & bit_of(lock->index))
        record_end_write(now, lock);
    else
        record_check(now, lock, false);
    actor->writes &= ~bit_of(lock->index);
}

static void enter(world *now, user *actor) {
    engine_lock *lock = engines_turn_to(now, actor->request.lock);
    if (actor->is_downgrading)
        world_note(now, now->rank, "goes on as a reader");
    else
        tell_event(now, actor, EVENT_ENTER, lock->index);
    actor->is_downgrading = actor->is_trying = false;
    drive_finish(now->host, lock, &actor->request, actor->request.user, &actor->request);
    if (!actor->request.is_joiner)
        close_request(actor);
    begin_section(now, actor, lock);
}

/* Its first step, or a later one. If it fails, the user is free to ask in the usual way. */
static void read_at_once(world *now, user *actor, int argument) {
    fast_read *fast = &now->own->fast;
    engine_lock *lock = engines_turn_to(now, argument % now->host->locks);
    if (!fast->is_open) {
        tell_words(now, actor, "takes the fast path");
        count_reads(now, 1);
        *fast = (fast_read){.argument = (uint16_t)argument, .is_open = true};
    }
    bool is_inside = engines_run_fast_path(now, lock, (engine_user)thread_of(now, actor) + 1);
    if (!is_inside && !fast->is_open) {
        world_note(now, now->rank, "is not let in");
        count_reads(now, -1);
        return;
    }
    tries_note_rival(now);
    if (!is_inside)
        return;
    actor->attempts_left -= !actor->held;
    actor->is_reader = now->progressed = true;
    tell_event(now, actor, EVENT_REQUEST, lock->index);
    tell_event(now, actor, EVENT_ENTER, lock->index);
    entry_check(now, actor, lock);
    actor->held |= bit_of(lock->index);
    begin_section(now, actor, lock);
}

/* The user counts as inside throughout, so a writer that gets in between breaks exclusion. */
static void downgrade(world *now, user *actor) {
    engine_lock *lock = engines_turn_to(now, __builtin_ctzll(actor->held));
    edit_ledger(now)->left.downgrades--;
    tell_words(now, actor, "downgrades");
    end_section(now, actor, lock);
    actor->is_reader = actor->is_downgrading = true;
    engine_downgrade(now->host, lock, &actor->request);
}

static void post(world *now, int thread, int lock, bool reads) {
    tries_note_rival(now);
    edit_ledger(now)->left.posts--;
    count_reads(now, reads);
    posting_add(now, thread, engines_turn_to(now, lock), reads);
}

static void send_posts(world *now, int lock) {
    tries_note_rival(now);
    world_note(now, now->rank, "sends a courier for its posts");
    posts_send(now->host, engines_turn_to(now, lock));
}

static void cancel(world *now, user *actor) {
    edit_ledger(now)->left.cancels--;
    tell_words(now, actor, "cancels its request");
    if (now->tested->layout.detects_deadlock)
        victim_excuse_cycle(now);
    if (actor->is_trying)
        tries_note_cancel(now);
    actor->held &= ~bit_of(actor->request.lock);
    actor->attempts_left += !actor->held;
    actor->is_reader &= actor->held && now->tested->layout.readers_overlap;
    actor->is_old_holder = false;
    abandon(now, actor);
}

static void release(world *now, user *actor, int index) {
    engine_lock *lock = engines_turn_to(now, index);
    if (check_plan_recovers(&now->tested->plan))
        fencing_leave(now, actor);
    actor->held &= ~bit_of(index);
    end_section(now, actor, lock);
    tell_event(now, actor, EVENT_RELEASE, index);
    bool has_joined = actor->request.is_joiner && actor->request.lock == index;
    calls_release(now, lock, has_joined ? &actor->request : NULL);
    if (has_joined)
        close_request(actor);
}

static void release_all(world *now, user *actor) {
    while (actor->held)
        release(now, actor, __builtin_ctzll(actor->held));
    close_request(actor);
    actor->may_retry = actor->is_victim && actor->retries_left > 0;
    actor->retries_left -= actor->may_retry;
    if (actor->is_victim && !actor->may_retry)
        actor->attempts_left = 0;
    actor->is_reader = actor->is_victim = actor->is_old_holder = false;
}

void users_act(world *now, action step) {
    int argument = step.kind == ACTION_ACCESS ? now->own->fast.argument : step.argument;
    int thread = argument / now->host->locks;
    int lock = argument % now->host->locks;
    user *actor = &now->own->users[thread];
    if (action_asks(step))
        request(now, actor, lock, step.kind);
    else if (step.kind == ACTION_RELEASE)
        release_all(now, actor);
    else if (step.kind == ACTION_RELEASE_ONE)
        release(now, actor, lock);
    else if (step.kind == ACTION_ENTER)
        enter(now, actor);
    else if (step.kind == ACTION_CANCEL)
        cancel(now, actor);
    else if (step.kind == ACTION_DOWNGRADE)
        downgrade(now, actor);
    else if (action_posts(step))
        post(now, thread, lock, step.kind == ACTION_POST_READ);
    else if (step.kind == ACTION_SEND_POSTS)
        send_posts(now, lock);
    else
        read_at_once(now, actor, argument);
}

/* The entry is a step of its own only while the user might cancel instead. */
static void take_grant(world *now, user *actor) {
    const engine_lock *lock = engine_lock_at(now->host, actor->request.lock);
    entry_check(now, actor, lock);
    if (actor->request.is_joiner)
        promises_check_joiner(now);
    else
        order_enter(now);
    if (is_checked(now, PROPERTY_PASSES) && !lock->is_shared)
        passes_count_entry(now);
    actor->held |= bit_of(lock->index);
    now->progressed = true;
    if (!ledger_in(now)->left.cancels || now->failure.kind || actor->is_trying)
        enter(now, actor);
    else
        tell_words(now, actor, "is granted the lock");
    if (check_plan_recovers(&now->tested->plan))
        fencing_enter(now, actor);
}

static void end_downgrade(world *now, user *actor) {
    entry_check_sequence(now, engine_lock_at(now->host, actor->request.lock));
    now->progressed = true;
    enter(now, actor);
}

static void take_refusal(world *now, user *actor) {
    tell_words(now, actor, "is refused");
    tries_check_refusal(now);
    abandon(now, actor);
    actor->is_reader &= actor->held != 0;
    now->progressed = true;
}

void users_take_answers(world *now) {
    user *all = now->own->users;
    for (user *each = all; each < all + now->tested->plan.threads; each++) {
        if (is_unnoticed_grant(each) && !(each->held & bit_of(each->request.lock))) {
            take_grant(now, each);
        } else if (is_unnoticed_grant(each) && each->is_downgrading) {
            end_downgrade(now, each);
        } else if (each->request.result == ENGINE_REFUSED) {
            take_refusal(now, each);
        } else if (each->request.result == ENGINE_VICTIM) {
            abandon(now, each);
            each->is_victim = true;
        }
    }
    /* A rank that will never wait again only relays probes, whatever its detector remembers. */
    if (now->tested->layout.detects_deadlock && has_finished(all)) {
        memset(deadlock_watch_in(now->host->state), 0, sizeof(deadlock_watch));
        all->born = 0;
        all->retries_left = 0;
    }
}
