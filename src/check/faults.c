#include "check/faults.h"

void faults_start(const subject *tested, world *now) {
    ledger *counts = edit_ledger(now);
    counts->losses_left = (uint16_t)tested->plan.losses;
    counts->duplicates_left = (uint16_t)tested->plan.duplicates;
    counts->crashes_left = tested->plan.skips_recovery ? (uint8_t)tested->plan.crashes : 0;
}

void faults_offer(const subject *tested, const world *now, int rank, buffer *actions) {
    const ledger *counts = ledger_in(now);
    bool is_dead = rank_in(now, rank)->is_dead;
    for (int place = 0, mail = world_mail_count(now, rank); place < mail; place++) {
        action loss = action_of(ACTION_LOSE, rank, place);
        loss.may_be_withheld = !is_dead;
        if (is_dead || counts->losses_left)
            BUFFER_PUSH(actions, action, loss);
        if (!is_dead && counts->duplicates_left)
            action_offer(actions, ACTION_DUPLICATE, rank, place);
    }
    if (!is_dead && counts->crashes_left)
        action_offer(actions, ACTION_CRASH, rank, 0);
}

static void crash(world *now, int rank) {
    edit_ledger(now)->crashes_left--;
    world_event(now, rank, EVENT_CRASH);
    rank_part *own = edit_rank(now, rank);
    memset(own, 0, now->parts[rank].size);
    own->is_dead = true;
}

bool faults_take(world *now, action step) {
    switch (step.kind) {
    case ACTION_LOSE:
        edit_ledger(now)->losses_left -= !rank_in(now, step.actor)->is_dead;
        world_lose(now, step.actor, step.argument);
        return true;
    case ACTION_DUPLICATE:
        edit_ledger(now)->duplicates_left--;
        world_duplicate(now, step.actor, step.argument);
        return true;
    case ACTION_CRASH:
        crash(now, step.actor);
        return true;
    default:
        return false;
    }
}
