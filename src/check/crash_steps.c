#include "check/crash_steps.h"

static size_t size_up_to_states(const subject *tested) {
    return tested->block_at + sizeof(engine_state) + sizeof(engine_lock);
}

static void set_fate(world *now, int rank, fate next) {
    edit_crashes(now)->ranks[rank].fate = (uint8_t)next;
}

void crash_steps_start(const lock_model *in, world *now) {
    int ranks = in->base.actors;
    world_create_part(now, in->base.parts - 1,
                      sizeof(crash_ledger) + (size_t)ranks * sizeof crashes_in(now)->ranks[0]);
    edit_crashes(now)->members = ALL_RANKS >> (MOST_RANKS - ranks);
    edit_crashes(now)->crashes_left = (uint16_t)in->tested.plan.crashes;
    for (int rank = 0; rank < ranks; rank++) {
        buffer_insert(&now->parts[rank], now->parts[rank].size, sizeof(recovery_tail));
        recovery_open(&in->engines.of_rank[rank], record_in(now, rank));
    }
}

static bool is_reseating(fate of_rank) {
    return of_rank >= FATE_RESTARTED;
}

static bool may_resume(const world *now) {
    return !crashes_in(now)->is_abandoned && !count_fates(now, FATE_RESTARTED) &&
           !count_fates(now, FATE_RESEATING);
}

void crash_steps_offer(const lock_model *in, const world *now, int rank, buffer *actions) {
    fate own = fate_of(now, rank);
    int dead = count_fates(now, FATE_DEAD);
    int living = in->base.actors - dead;
    if (crashes_in(now)->crashes_left && living > 1)
        action_offer(actions, ACTION_CRASH, rank, 0);
    if (rank_in(now, rank)->mid_call)
        return;
    if (dead && (own == FATE_RUNS || (is_reseating(own) && !crashes_in(now)->is_agreed)))
        action_offer(actions, ACTION_NOTICE, rank, 0);
    if (own == FATE_RESTARTED)
        action_offer(actions, ACTION_RESEAT, rank, 0);
    if (own == FATE_SEATED && may_resume(now))
        action_offer(actions, ACTION_RESUME, rank, 0);
    int first = 0;
    while (fate_of(now, first) == FATE_DEAD)
        first++;
    if (rank == first && count_fates(now, FATE_STALLED) == living)
        action_offer(actions, ACTION_RECOVER, rank, 0);
}

holding crash_holding(lock_model *in, const world *now, int rank, int thread) {
    const engine_lock *lock = first_lock_in(&in->tested, now, rank);
    const recovery_record *record = record_in(now, rank);
    const user *holder = &rank_in(now, rank)->users[thread];
    bool is_set_aside = is_reseating(fate_of(now, rank));
    return (holding){.sequence = recovery_sequence(
                         record, is_set_aside ? &tail_in(now, rank)->seat.before : lock),
                     .is_numbered = record->holders == 1,
                     .is_reader = holder->is_reader,
                     .is_joiner = holder->request.is_joiner,
                     .owner_died = recovery_owner_died(&in->engines.of_rank[rank], record, lock)};
}

/* Nothing will read them again, and they would tell equal states apart. */
static void forget_algorithm(const subject *tested, world *now, int rank) {
    rank_part *own = edit_rank(now, rank);
    own->timers = own->mid_call = 0;
    own->is_writing = false;
    memset(watch_in(tested, now, rank, 0), 0, sizeof(lock_watch));
    engine_lock *lock = (engine_lock *)first_lock_in(tested, now, rank);
    lock->is_stepping = false;
    lock->is_asked = lock->is_granted = lock->is_held_below = false;
    lock->chores = 0;
    unsigned char *states = now->parts[rank].bytes + size_up_to_states(tested);
    memset(states, 0, (size_t)((unsigned char *)tail_in(now, rank) - states));
}

/* Its holders stay inside, so that nobody may enter before the recovery. */
static void crash(lock_model *in, world *now, int rank) {
    world_event(now, rank, EVENT_CRASH);
    crash_ledger *crashes = edit_crashes(now);
    rank_part *own = edit_rank(now, rank);
    for (int thread = 0; thread < in->tested.plan.threads; thread++) {
        user *each = &own->users[thread];
        if (each->held) {
            holding held = crash_holding(in, now, rank, thread);
            fencing_die_inside(&crashes->promises, &held);
        }
        *each = (user){.held = each->held, .is_reader = each->held && each->is_reader};
    }
    forget_algorithm(&in->tested, now, rank);
    memset(block_in(&in->tested, now, rank), 0, sizeof(engine_state) + sizeof(engine_lock));
    *tail_in(now, rank) = (recovery_tail){0};
    crashes->crashes_left--;
    crashes->is_abandoned |=
        fate_of(now, rank) == FATE_RESTARTED || fate_of(now, rank) == FATE_RESEATING;
    crashes->ranks[rank].old_holders = 0;
    set_fate(now, rank, FATE_DEAD);
    /* An agreement binds the survivors alone. */
    crashes->is_agreed &= count_fates(now, FATE_RUNS) || count_fates(now, FATE_STALLED);
}

static void notice(lock_model *in, world *now, int rank) {
    world_note(now, rank, "notices the crash");
    engine stalled = *engines_begin_step(&in->engines, now, (action){.actor = rank});
    recovery_tail *tail = tail_in(now, rank);
    if (is_reseating(fate_of(now, rank))) {
        recovery_abort(&stalled, record_in(now, rank), &tail->seat);
        edit_crashes(now)->is_abandoned = true;
    } else {
        recovery_stall(&stalled, record_in(now, rank));
    }
    memset(&tail->seat, 0, sizeof tail->seat);
    forget_algorithm(&in->tested, now, rank);
    set_fate(now, rank, FATE_STALLED);
}

static void resume(lock_model *in, world *now, action step) {
    world_note(now, step.actor, "resumes");
    engine *host = engines_begin_step(&in->engines, now, step);
    recovery_tail *tail = tail_in(now, step.actor);
    recovery_resume(host, record_in(now, step.actor), &tail->seat);
    memset(&tail->seat, 0, sizeof tail->seat);
    set_fate(now, step.actor, FATE_RUNS);
    edit_crashes(now)->is_agreed = count_fates(now, FATE_SEATED) > 0;
    lock_model_end_step(in, now, host);
}

static void reseat(lock_model *in, world *now, action step) {
    recovery_tail *tail = tail_in(now, step.actor);
    engine *host = engines_begin_step(&in->engines, now, step);
    world_note(now, step.actor,
               tail->seat.before.phase >= LOCK_GRANTED ? "asks again for the lock that it holds"
                                                       : "holds nothing");
    recovery_reseat(host, record_in(now, step.actor), &tail->seat);
    set_fate(now, step.actor, FATE_RESEATING);
    lock_model_end_step(in, now, host);
}

void crash_steps_take(lock_model *in, world *now, action step) {
    if (step.kind == ACTION_CRASH)
        crash(in, now, step.actor);
    else if (step.kind == ACTION_NOTICE)
        notice(in, now, step.actor);
    else if (step.kind == ACTION_RESEAT)
        reseat(in, now, step);
    else
        resume(in, now, step);
}

void crash_steps_follow_up(lock_model *in, world *now, int rank) {
    if (fate_of(now, rank) == FATE_RESEATING && !rank_in(now, rank)->mid_call &&
        recovery_reseat(&in->engines.of_rank[rank], record_in(now, rank),
                        &tail_in(now, rank)->seat))
        set_fate(now, rank, FATE_SEATED);
    for (int each = 0; each < in->base.actors; each++)
        if (fate_of(now, each) == FATE_DEAD || fate_of(now, each) == FATE_STALLED)
            world_drop_mail(now, each);
}

uint64_t crash_survivors(const world *now) {
    uint64_t survivors = 0;
    int rank = 0;
    for (uint64_t left = crashes_in(now)->members; left; left &= left - 1)
        if (fate_of(now, rank++) != FATE_DEAD)
            survivors |= left & -left;
    return survivors;
}

static recovery_plan merge_reports(lock_model *in, world *now, uint8_t *merged) {
    recovery_plan plan = {.reports = merged};
    uint64_t most_entries =
        (uint64_t)subject_most_requests(&in->tested, in->tested.plan.requesters);
    for (int rank = 0; rank < in->base.actors; rank++) {
        if (fate_of(now, rank) == FATE_DEAD)
            continue;
        uint8_t report;
        const engine *host = engines_begin_step(&in->engines, now, (action){.actor = rank});
        uint64_t first = recovery_report(host, record_in(now, rank), most_entries, &report);
        plan.first_sequence = first > plan.first_sequence ? first : plan.first_sequence;
        *merged |= report;
    }
    return plan;
}

/* Its users and its lock stay, with room for the new algorithm's state. */
static void move_rank(const lock_model *next, world *now, int from, int to) {
    size_t kept = size_up_to_states(&next->tested);
    recovery_tail tail = *tail_in(now, from);
    buffer *part = &now->parts[to];
    world_edit(now, to);
    if (from != to) {
        world_note(now, from, "is rank %d from now on", to);
        buffer_assign(part, now->parts[from].bytes, kept);
    }
    part->size = kept;
    buffer_insert(part, kept, flat_states_size(&next->engines.of_rank[to]));
    BUFFER_PUSH(part, recovery_tail, tail);

    crash_ledger *crashes = edit_crashes(now);
    crashes->ranks[to].fate = FATE_RESTARTED;
    crashes->ranks[to].old_holders = (uint8_t)threads_inside(now, to);
}

static void move_survivors(const lock_model *in, lock_model *next, world *now) {
    ledger counts;
    memcpy(&counts, ledger_in(now), sizeof counts);
    crash_ledger *crashes = edit_crashes(now);
    crashes->members = crash_survivors(now);
    crashes->is_agreed = crashes->is_abandoned = false;
    int ranks = 0;
    for (int rank = 0; rank < in->base.actors; rank++)
        if (fate_of(now, rank) != FATE_DEAD)
            move_rank(next, now, rank, ranks++);
    memset(&crashes->ranks[ranks], 0, (size_t)(in->base.actors - ranks) * sizeof crashes->ranks[0]);

    now->model = &next->base;
    for (int part = ranks; part < next->base.parts - 1; part++) {
        world_edit(now, part);
        now->parts[part].size = 0;
    }
    world_create_part(now, ranks, ledger_size(&next->tested));
    memcpy(edit_ledger(now), &counts, sizeof counts);
}

void crash_steps_recover(lock_model *in, lock_model *next, world *now) {
    uint8_t merged = 0;
    recovery_plan plan = merge_reports(in, now, &merged);
    move_survivors(in, next, now);
    fencing_recover(&edit_crashes(now)->promises);
    if (now->story)
        story_clear_words(now->story);
    for (int rank = 0; rank < next->base.actors; rank++) {
        world_note(now, rank, "restarts, counting from %" PRIu64, plan.first_sequence);
        engine *host = engines_begin_step(&next->engines, now, (action){.actor = rank});
        recovery_restart(host, record_in(now, rank), &tail_in(now, rank)->seat, &plan);
        flat_format(host, host->state);
        flat_start(host);
    }
}
