/* Plays the statements that take steps of the checker. */
#include "check/scenario/stage.h"

#include "check/string_set.h"

/* At a dead rank, a message arrives by being lost. */
static action arrival_of(const world *now, const letter *mail) {
    action_kind kind = world_view_rank(now, mail->to).is_dead ? ACTION_LOSE : ACTION_RECEIVE;
    return action_of(kind, mail->to, mail->place);
}

static action step_for_message(stage *self, const statement *wanted) {
    const world *now = &self->now;
    int ahead = 0;
    int64_t left = wanted->number;
    FOR_EACH_ITEM (const letter, each, &now->story->mail) {
        if (each->from != wanted->rank || each->to != wanted->peer)
            continue;
        left -=
            !wanted->name || name_equal(wanted->name, story_sending_of(now->story, each->id)->name);
        if (left) {
            ahead++;
            continue;
        }
        bool arrives = wanted->kind == ACTION_RECEIVE;
        action step =
            arrives ? arrival_of(now, each) : action_of(wanted->kind, each->to, each->place);
        if (world_allows(now, step))
            return step;
        if (arrives && ahead && !now->whole->plan.reorder)
            stage_refuse(self, "an older message is ahead of it, and without the setting 'reorder' "
                               "channels are FIFO");
        stage_refuse(self, "rank %d takes no message now", each->to);
    }
    stage_refuse(self, "no %smessage from rank %d to rank %d is in flight", ahead ? "such " : "",
                 wanted->rank, wanted->peer);
}

static const char *obstacle_to(const world *now, const statement *wanted, action step) {
    rank_view view = world_view_rank(now, step.actor);
    const subject *tested = now->whole;
    bool is_held = wanted->lock == ANY ? view.holds != 0 : view.holds >> wanted->lock & 1;
    if (view.is_dead)
        return "is dead";
    switch (wanted->kind) {
    case ACTION_RELEASE:
        return !is_held      ? "does not hold the lock"
               : view.awaits ? "waits for a lock"
                             : "cannot release now";
    case ACTION_ACCESS:
        return "has no access to memory to make, or waits for a word to change";
    case ACTION_TIMER:
        return "has no timer set";
    case ACTION_CANCEL:
        return "has no request to cancel";
    case ACTION_ENTER:
        return "has no grant to take up; it enters by itself unless 'cancels' is set";
    case ACTION_READ_AT_ONCE:
        return subject_has_fast_path(tested)
                   ? "cannot ask now"
                   : "has no fast path, which needs permits and no recovery";
    case ACTION_DOWNGRADE:
        return "does not hold just one lock, as a writer";
    case ACTION_POST:
    case ACTION_POST_READ:
        return tested->takes_posts ? "holds or awaits the lock, or has a full batch"
                                   : "cannot post, since this lock keeps no batches";
    case ACTION_SEND_POSTS:
        return "has no posts that wait to be sent";
    case ACTION_TELL:
        return "can tell only another rank that lives";
    case ACTION_CRASH:
        return "is the last rank that lives";
    default:
        if (!action_asks(step))
            return "has no such part of a recovery to do";
        if ((step.kind == ACTION_TRY || step.kind == ACTION_TRY_READ) && !tested->layout.can_try)
            return "cannot try, since this lock takes no tries";
        return view.awaits ? "waits already"
               : is_held   ? "holds the lock already"
                           : "cannot ask now";
    }
}

static action step_for(stage *self, const statement *wanted) {
    const world *now = &self->now;
    action_kind kind = wanted->kind;
    if (kind == ACTION_RECEIVE || kind == ACTION_LOSE || kind == ACTION_DUPLICATE)
        return step_for_message(self, wanted);
    int first = wanted->thread * now->whole->layout.locks;
    action step = action_of(kind, wanted->rank, wanted->lock == ANY ? first : first + wanted->lock);
    if (kind == ACTION_TELL)
        step.argument = wanted->peer;
    if (kind == ACTION_RELEASE && wanted->lock != ANY) {
        if (world_view_rank(now, wanted->rank).holds == bit_of(wanted->lock))
            step.argument = first;
        else
            step.kind = ACTION_RELEASE_ONE;
    }
    if (!world_allows(now, step))
        stage_refuse(self, "rank %d %s", wanted->rank, obstacle_to(now, wanted, step));
    return step;
}

static void act(stage *self, const statement *line) {
    int64_t times = line->kind == ACTION_ACCESS ? line->number : 1;
    for (; times > 0 && !self->is_broken; times--) {
        action step = step_for(self, line);
        step.choice = line->choice;
        stage_take(self, step);
    }
}

/* Delivers the messages from or to `ranks` that are in flight now, oldest first. */
static void deliver_round(stage *self, uint64_t ranks) {
    const story *told = self->now.story;
    int newest = (int)BUFFER_COUNT(&told->sends, size_t);
    for (size_t stays = 0; stays < BUFFER_COUNT(&told->mail, letter) && !self->is_broken;) {
        const letter *next = &BUFFER_ITEMS(&told->mail, letter)[stays];
        if (next->id > newest)
            return;
        action step = arrival_of(&self->now, next);
        if (ranks & (bit_of(next->from) | bit_of(next->to)) && world_allows(&self->now, step))
            stage_take(self, step);
        else
            stays++;
    }
}

/* One that needs neither a user nor a message, if there is any. */
static void take_own_step(stage *self, int rank) {
    buffer offered = {0};
    world_offer(&self->now, rank, &offered);
    FOR_EACH_ITEM (const action, step, &offered) {
        if (step->kind == ACTION_ACCESS || step->kind == ACTION_TIMER ||
            step->kind == ACTION_SEND_POSTS ||
            (action_is_of_crash(*step) && !action_is_optional(*step))) {
            stage_take(self, *step);
            break;
        }
    }
    buffer_free(&offered);
}

/* The state, and the order in which its messages will arrive, decide all later rounds. */
static bool is_new(const world *now, string_set *seen) {
    buffer key = {0};
    FOR_EACH_ITEM (const letter, each, &now->story->mail)
        BUFFER_PUSH(&key, letter, (letter){.to = each->to, .place = each->place});
    for (const buffer *part = now->parts; part < now->parts + now->count; part++)
        BUFFER_PUSH(&key, uint32_t, string_hash(part->bytes, part->size));
    uint32_t known = seen->count;
    uint32_t number = string_set_add(seen, key.bytes, key.size);
    buffer_free(&key);
    return number == known;
}

static void play_until_repeat(stage *self, uint64_t receivers, uint64_t actors) {
    string_set seen = {0};
    while (!self->is_broken && is_new(&self->now, &seen)) {
        deliver_round(self, receivers);
        for (int rank = 0; rank < self->now.ranks && !self->is_broken; rank++)
            if (actors & bit_of(rank))
                take_own_step(self, rank);
    }
    string_set_free(&seen);
}

/* Once nothing is in flight, only time passes. */
static void tick(stage *self, int64_t count) {
    for (; count > 0 && world_has_mail(&self->now) && !self->is_broken; count--) {
        self->costs.time++;
        deliver_round(self, ALL_RANKS);
    }
    self->costs.time += count;
}

void moves_play(stage *self, const statement *line) {
    uint64_t ranks = line->ranks ? line->ranks : ALL_RANKS;
    if (line->verb == VERB_ACT)
        act(self, line);
    else if (line->verb == VERB_TICK)
        tick(self, line->number);
    else
        play_until_repeat(self, ranks, line->verb == VERB_RUN ? ranks : 0);
    if (line->verb == VERB_DELIVER_ALL && !self->is_broken && world_has_mail(&self->now))
        stage_refuse(self, "messages stay in flight for ever, as when a token circles or a rank "
                           "polls; write 'run', which stops when nothing new happens");
}
