/* How the ranks of a state look from outside. */
#include "check/parts.h"
#include "check/steps.h"

/* Survivors are numbered from 0 again, which leaves the last numbers empty. */
static bool is_dead(const world *now, int rank) {
    return rank >= ranks_in(now) || rank_in(now, rank)->fate == FATE_DEAD;
}

/* An abandoned request, a release and a recovery must come to an end too, or the set could not be
 * freed. */
static bool is_busy(const world *now, int rank) {
    const subject *tested = now->tested;
    const rank_part *own = rank_in(now, rank);
    if (own->fate != FATE_RUNS)
        return own->fate != FATE_DEAD;
    if (block_in(now, rank)->unsettled || own->fast.is_open)
        return true;
    for (const user *each = own->users; each < own->users + tested->plan.threads; each++)
        if (each->held || each->request.user)
            return true;
    for (int lock = 0; tested->takes_posts && lock < tested->layout.locks; lock++)
        if (posts_waiting(bag_in(now, rank, lock)))
            return true;
    return check_plan_recovers(&tested->plan) && count_fates(now, FATE_DEAD);
}

bool world_is_settled(const world *now) {
    for (int rank = 0; rank < ranks_in(now); rank++)
        if (is_busy(now, rank))
            return false;
    return true;
}

void world_fail_stuck(world *now, const char *kind) {
    char ranks[300] = "";
    int count = 0;
    for (int rank = 0; rank < ranks_in(now); rank++)
        if (is_busy(now, rank))
            text_append(ranks, sizeof ranks, "%s%d", count++ ? ", " : "", rank);
    if (strcmp(kind, "deadlock") == 0)
        world_fail(now, kind, "rank%s %s still wait%s, and no message is in flight",
                   count > 1 ? "s" : "", ranks, count > 1 ? "" : "s");
    else
        world_fail(now, kind, "steps go on, but from here no ordering serves %s %s",
                   count > 1 ? "all of ranks" : "rank", ranks);
}

static void describe_protocol(const world *now, int rank, int lock, description *out) {
    const subject *tested = now->tested;
    protocol_env env = protocol_env_of(now, rank);
    if (subject_is_set(tested))
        env.home = layout_home(&tested->layout, lock);
    else if (layout_has_cohorts(&tested->layout) && !tested->choice.asker_is_agent)
        describe_part(out, "as node %d", env.rank);
    if (tested->choice.protocol->describe_state)
        tested->choice.protocol->describe_state(state_in(now, rank, lock), &env, out);
}

static void describe_set(const world *now, int rank, description *out) {
    const engine_layout *layout = &now->tested->layout;
    const user *own = rank_in(now, rank)->users;
    for (int lock = 0; lock < layout->locks; lock++)
        describe_item(out, "holds", own->held & bit_of(lock), "%d", lock);
    describe_if(out, awaited_by(own) != NOBODY, "awaits lock %d", awaited_by(own));
    describe_if(out, own->is_victim, "victim");
    if (layout->detects_deadlock || !now->tested->engines[rank].plays_protocol)
        return;
    for (int lock = 0; lock < layout->locks; lock++) {
        description state = {0};
        describe_protocol(now, rank, lock, &state);
        describe_if(out, *state.text, "lock %d: %s", lock, state.text);
    }
}

static void describe_rank(const world *now, int rank, description *out) {
    const subject *tested = now->tested;
    if (is_dead(now, rank))
        describe_part(out, "dead");
    else if (rank_in(now, rank)->fate == FATE_STALLED)
        describe_part(out, "stalled");
    else if (subject_is_set(tested))
        describe_set(now, rank, out);
    else if (tested->engines[rank].plays_protocol)
        describe_protocol(now, rank, 0, out);
    else if (subject_is_bare_memory_lock(tested) && tested->choice.memory->describe_state)
        tested->choice.memory->describe_state(state_in(now, rank, 0), out);
    for (int lock = 0; lock < tested->layout.locks; lock++) {
        const lock_watch *watch = watch_in(now, rank, lock);
        if (watch->awaited_word)
            memory_describe_wait(now, watch->awaited_word, watch->awaited_value, out);
    }
}

static void tell_state(world *now, void *context) {
    int rank = *(const int *)context;
    description state = {0};
    if (rank < ranks_in(now))
        describe_rank(now, rank, &state);
    story_state(now->story, rank, &state);
}

void world_tell_state(world *now, int rank) {
    if (now->story)
        world_guard(now, tell_state, &rank, "describe_state");
}

static void draw_links(world *now, void *context) {
    rank_view *view = context;
    protocol_env env = protocol_env_of(now, view->rank);
    picture own = {0};
    now->tested->choice.protocol->describe_links(state_in(now, view->rank, 0), &env, &own);
    view->drawn.has_token = own.has_token;
    for (const struct picture_link *link = own.links; link < own.links + own.link_count; link++)
        if (link->to < env.ranks)
            picture_add_link(&view->drawn, link->kind,
                             layout_rank_of(&now->tested->layout, link->to), link->label);
}

/* The picture of a set is its wait-for graph, which needs no links. The world is changed only to
 * note that a plug-in has crashed. */
rank_view world_view_rank(const world *now, int rank) {
    const subject *tested = now->tested;
    rank_view view = {rank, .is_dead = is_dead(now, rank)};
    if (view.is_dead)
        return view;
    const rank_part *own = rank_in(now, rank);
    for (const user *each = own->users; each < own->users + tested->plan.threads; each++) {
        view.holds |= each->held;
        view.awaits |= awaited_by(each) == NOBODY ? 0 : bit_of(awaited_by(each));
        view.is_reader |= each->is_reader;
    }
    if (own->fate != FATE_STALLED && !subject_is_set(tested) &&
        tested->engines[rank].plays_protocol && tested->choice.protocol->describe_links)
        world_guard((world *)now, draw_links, &view, "describe_links");
    return view;
}
