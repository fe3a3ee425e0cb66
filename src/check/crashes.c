#include "check/crashes.h"

#include "check/engines.h"
#include "check/properties/properties.h"

void crashes_offer(const world *now, int rank, buffer *actions) {
    const ledger *known = ledger_in(now);
    fate own = rank_in(now, rank)->fate;
    int dead = count_fates(now, FATE_DEAD);
    if (known->left.crashes)
        action_offer(actions, ACTION_CRASH, rank, 0);
    if (rank_in(now, rank)->mid_call)
        return;
    if (dead && (own == FATE_RUNS || (own >= FATE_RESTARTED && !known->is_agreed)))
        action_offer(actions, ACTION_NOTICE, rank, 0);
    if (own == FATE_RESTARTED)
        action_offer(actions, ACTION_RESEAT, rank, 0);
    if (own == FATE_SEATED && !known->is_abandoned && !count_fates(now, FATE_RESTARTED) &&
        !count_fates(now, FATE_RESEATING))
        action_offer(actions, ACTION_RESUME, rank, 0);
    int first = 0;
    while (rank_in(now, first)->fate == FATE_DEAD)
        first++;
    if (rank == first && dead + count_fates(now, FATE_STALLED) == ranks_in(now))
        action_offer(actions, ACTION_RECOVER, rank, 0);
}

/* The bytes of a rank's part that outlast a recovery: all but the algorithm's state. */
static size_t lasting_size(const world *now) {
    return now->tested->at.block + sizeof(engine_state) + sizeof(engine_lock);
}

static void clear_own_part_from(world *now, size_t offset) {
    memset((char *)now->own + offset, 0, now->parts[now->rank].size - offset);
}

/* Nothing will read it again, and it would tell equal states apart. */
static void forget_algorithm(world *now) {
    now->own->timers = now->own->mid_call = 0;
    now->own->is_writing = false;
    memset(watch_in(now, now->rank, 0), 0, sizeof(lock_watch));
    engine_lock *lock = engine_lock_at(now->host, 0);
    lock->is_stepping = lock->is_asked = lock->is_granted = lock->is_held_below = false;
    lock->chores = 0;
    clear_own_part_from(now, lasting_size(now));
}

/* The rank's holders stay inside, so that nobody may enter before the recovery. */
static void leave_holders(world *now) {
    user *all = now->own->users;
    for (user *each = all; each < all + now->tested->plan.threads; each++) {
        if (each->held)
            fencing_die_inside(now, each);
        *each = (user){.held = each->held, .is_reader = each->held && each->is_reader};
    }
    forget_algorithm(now);
    clear_own_part_from(now, now->tested->at.recovery);
}

void crashes_crash(world *now) {
    ledger *known = edit_ledger(now);
    world_event(now, now->rank, EVENT_CRASH);
    known->left.crashes--;
    known->is_abandoned |= now->own->fate == FATE_RESTARTED || now->own->fate == FATE_RESEATING;
    if (now->tested->plan.skips_recovery)
        clear_own_part_from(now, 0);
    else
        leave_holders(now);
    now->own->fate = FATE_DEAD;
    /* An agreement binds the survivors alone. */
    known->is_agreed &= count_fates(now, FATE_RUNS) || count_fates(now, FATE_STALLED);
}

void crashes_notice(world *now) {
    world_note(now, now->rank, "notices the crash");
    engine stalled = *now->host;
    recovery_seat *seat = &recovery_in(now, now->rank)->seat;
    if (now->own->fate == FATE_RUNS) {
        recovery_stall(&stalled, record_in(now, now->rank));
    } else {
        recovery_abort(&stalled, record_in(now, now->rank), seat);
        edit_ledger(now)->is_abandoned = true;
    }
    memset(seat, 0, sizeof *seat);
    forget_algorithm(now);
    now->own->fate = FATE_STALLED;
}

static recovery_plan merge_reports(world *now, uint8_t *merged) {
    const check_plan *bounds = &now->tested->plan;
    uint64_t most_entries = (uint64_t)check_plan_most_requests(bounds, bounds->requesters);
    recovery_plan plan = {.reports = merged};
    for (int rank = 0; rank < ranks_in(now); rank++) {
        if (rank_in(now, rank)->fate == FATE_DEAD)
            continue;
        uint8_t report;
        engines_begin_step(now, (action){.actor = rank});
        uint64_t first = recovery_report(now->host, record_in(now, rank), most_entries, &report);
        plan.first_sequence = MAX(plan.first_sequence, first);
        *merged |= report;
    }
    return plan;
}

/* Numbers them from 0, and keeps only what lasts of their parts and of the ledger. */
static void move_survivors(world *now) {
    uint64_t members = now->tested->members;
    uint64_t survivors = 0;
    int to = 0;
    for (int from = 0; members; from++, members &= members - 1) {
        if (rank_in(now, from)->fate == FATE_DEAD)
            continue;
        survivors |= members & -members;
        if (from != to) {
            world_note(now, from, "is rank %d from now on", to);
            buffer_assign(world_edit(now, to), rank_in(now, from), lasting_size(now));
        }
        world_resize_part(now, to++, lasting_size(now));
    }
    for (int part = to; part < now->count; part++)
        world_resize_part(now, part, part == 2 * now->ranks ? sizeof(ledger) : 0);
    ledger *known = edit_ledger(now);
    known->tested = now->tested = subject_among(now->whole, survivors);
    known->is_agreed = known->is_abandoned = false;
    engines_size_parts(now);
}

void crashes_recover(world *now) {
    uint8_t merged = 0;
    recovery_plan plan = merge_reports(now, &merged);
    move_survivors(now);
    fencing_recover(now);
    if (now->story)
        story_clear_words(now->story);
    for (int rank = 0; rank < ranks_in(now); rank++) {
        world_note(now, rank, "restarts, counting from %" PRIu64, plan.first_sequence);
        engines_begin_step(now, (action){.actor = rank});
        now->own->fate = FATE_RESTARTED;
        for (int thread = 0; thread < now->tested->plan.threads; thread++)
            now->own->users[thread].is_old_holder = now->own->users[thread].held;
        recovery_restart(now->host, record_in(now, rank), &recovery_in(now, rank)->seat, &plan);
        flat_format(now->host, now->host->state);
        flat_start(now->host);
    }
}

void crashes_reseat(world *now) {
    recovery_seat *seat = &recovery_in(now, now->rank)->seat;
    world_note(now, now->rank,
               seat->before.phase >= LOCK_GRANTED ? "asks again for the lock that it holds"
                                                  : "holds nothing");
    recovery_reseat(now->host, record_in(now, now->rank), seat);
    now->own->fate = FATE_RESEATING;
}

void crashes_resume(world *now) {
    world_note(now, now->rank, "resumes");
    recovery_seat *seat = &recovery_in(now, now->rank)->seat;
    recovery_resume(now->host, record_in(now, now->rank), seat);
    memset(seat, 0, sizeof *seat);
    now->own->fate = FATE_RUNS;
    edit_ledger(now)->is_agreed = count_fates(now, FATE_SEATED) > 0;
}

void crashes_end_step(world *now) {
    if (now->own->fate == FATE_RESEATING && !now->own->mid_call &&
        recovery_reseat(now->host, record_in(now, now->rank), &recovery_in(now, now->rank)->seat))
        now->own->fate = FATE_SEATED;
    for (int rank = 0; rank < ranks_in(now); rank++) {
        fate own = rank_in(now, rank)->fate;
        while ((own == FATE_DEAD || own == FATE_STALLED) && world_next_mail(now, rank, NULL))
            world_take_mail(now, rank, 0, EVENT_LOSE);
    }
}
