/*
 * `cohort`, after D. Dice, V. Marathe and N. Shavit, "Lock cohorting", PPoPP 2012.
 *
 * The *members* of a node queue for a local memory lock. Its holder needs the global lock too,
 * unless the member before has passed that on with the local one, which it may do `passes` times.
 *
 * A global memory lock is taken and released by whichever member holds the local lock. A global
 * protocol is played by the node's *agent*, its lowest rank, which members nudge by message. The
 * token then stays in the node until another wants it. In `auto` every rank plays the protocol, and
 * the agent is the member that needs the token: that rank is awake, while the lowest may be
 * computing.
 */
#include "engine/permits/permits.h"
#include "engine/token_search.h"

#include <string.h>

/* The cohort's own words. COMPLETED is the count when the global lock came, or was last put down.
 * ACTING is the rank in whose name the node holds the global lock, if that can vary. */
enum { TOKEN, COMPLETED, ACTING };

/* Bits of TOKEN. With neither IDLE nor a member inside, the token is elsewhere. */
enum {
    IDLE = 1,   /* the node has the token and no member uses it */
    DEMAND = 2, /* another node waits; an idle token is then the agent's alone to take */
    WANTED = 4, /* the first member in line waits for the agent to fetch the token */
};

/* The local lock's baton: how often the global lock has been passed, 0 if it does not come along,
 * and above that the critical sections since COMPLETED. */
enum { PASSES_BITS = 20 };

typedef struct member {
    steps steps;
    uint64_t seen, base, agent_rank;
    uint32_t passes;
    bool holds_only_local; /* it has withdrawn from the global lock */
} member;

typedef struct agent {
    steps steps;
    uint64_t seen;
    token_try asked; /* if `must_answer_try` */
    bool must_answer_try;
    bool must_fetch; /* for its own member */
    bool is_recalling;
    bool is_at_word; /* the host has put off one of its accesses */
} agent;

/* A lock's state is the protocol's and the agent, or the global memory lock's; then the member; and
 * last the local lock's. */
typedef struct cohort {
    engine *engine;
    engine_lock *lock;
    const lock_choice *choice;
    member *member;
    steps *local;
} cohort;

static size_t global_size(engine *self, engine_lock *lock) {
    const lock_choice *choice = self->layout->choice;
    return self->plays_protocol ? protocol_part_size(self, lock) + sizeof(agent)
           : choice->memory     ? round_up_8(choice->memory->state_size)
                                : 0;
}

static cohort cohort_of(engine *self, engine_lock *lock) {
    member *own = (member *)((char *)state_of(lock) + global_size(self, lock));
    return (cohort){self, lock, self->layout->choice, own, (steps *)(own + 1)};
}

static agent *agent_of(const cohort *in) {
    return (agent *)in->member - 1;
}

static bool run_local(const cohort *in, memory_steps *which) {
    return which(in->local, for_acquire(memory_env_of(&in->engine->node, in->lock), in->lock));
}

static bool run_global(const cohort *in, memory_env *own, memory_steps *which, int acting_as) {
    memory_env *env = for_acquire(window_env_of(in->engine, in->lock, acting_as), in->lock);
    bool is_done = which(state_of(in->lock), env);
    own->awaits_signal = env->awaits_signal;
    return is_done;
}

static void nudge_agent(const cohort *in, int rank) {
    engine *self = in->engine;
    if (rank == self->rank)
        agent_of(in)->steps.is_signalled = true;
    else
        send_for(self, in->lock, rank, &(message){self->rank, NUDGE_TYPE});
}

static bool protocol_is_wanted(const cohort *in) {
    const protocol *algorithm = in->choice->protocol;
    const void *state = engine_protocol_state(in->engine, in->lock);
    return !algorithm->wanted || algorithm->wanted(state, &in->engine->runner.env);
}

static void answer_try(const cohort *in, agent *self, bool is_free) {
    token_search_answer(in->engine, in->lock, &self->asked, is_free);
    self->asked = (token_try){0};
    self->must_answer_try = false;
}

/* A signal is a nudge, or any event of the protocol. */
static bool serve_node(const cohort *in, agent *self, memory_env *env) {
    BEGIN_STEPS;
    AWAIT_SIGNAL();
    for (;;) {
        while (!self->must_fetch) {
            if (!in->choice->asker_is_agent)
                LOAD(self->seen, COMMON(TOKEN));
            if (!in->choice->asker_is_agent && self->seen & WANTED)
                break;
            self->seen = 0;
            AWAIT_SIGNAL();
        }
        self->must_fetch = false;
        protocol_part_run(in->engine, in->lock, runner_request);
        while (!protocol_part_take_grant(in->lock))
            AWAIT_SIGNAL();
        GUARDED_STORE(COMMON(COMPLETED), in->lock->completed);
        if (in->choice->asker_is_agent)
            GUARDED_STORE(COMMON(ACTING), (uint64_t)in->engine->rank);
        if (permits_are_out(in->engine, in->lock))
            STEP(permits_take_from_token(in->engine, in->lock));
        STORE(COMMON(TOKEN), 0);

        while (!protocol_is_wanted(in)) {
            AWAIT_SIGNAL();
            if (!self->must_answer_try)
                continue;
            /* An idle token is taken as a member would take it. */
            COMPARE_AND_SWAP(self->seen, COMMON(TOKEN), IDLE, self->asked.only_asks ? IDLE : 0);
            if (self->seen == IDLE && !self->asked.only_asks)
                break;
            answer_try(in, self, self->seen == IDLE);
        }
        if (!self->must_answer_try) {
            /* IDLE and DEMAND share a word, so whoever sets the second sees the first. */
            ADD(self->seen, COMMON(TOKEN), DEMAND);
            self->is_recalling = true;
            while (!(self->seen & IDLE)) {
                AWAIT_SIGNAL();
                LOAD(self->seen, COMMON(TOKEN));
                if (self->must_answer_try)
                    answer_try(in, self, self->seen & IDLE);
            }
            self->is_recalling = false;
        }
        GUARDED_LOAD(self->seen, COMMON(COMPLETED));
        learn_count(in->lock, self->seen);
        if (permits_are_out(in->engine, in->lock))
            STEP(permits_put_on_token(in->engine, in->lock));
        if (!self->must_answer_try)
            ADD(self->seen, COMMON(TOKEN), -(uint64_t)(IDLE | DEMAND));
        protocol_part_run(in->engine, in->lock, runner_release);
        if (self->must_answer_try)
            answer_try(in, self, true);
    }
    END_STEPS;
}

static bool has_searched(const cohort *in, member *self, memory_env *env) {
    search_result found = token_search(in->engine, in->lock);
    self->holds_only_local = found == TOKEN_IS_IN_USE;
    env->awaits_signal = found == SEARCH_GOES_ON;
    return found != SEARCH_GOES_ON;
}

static bool enter(const cohort *in, member *self, memory_env *env) {
    BEGIN_STEPS;
    self->steps.has_withdrawn = false;
    STEP(run_local(in, in->choice->local->acquire));
    if (in->local->has_withdrawn)
        WITHDRAW_FROM_STEPS;
    self->passes = in->local->baton % (1U << PASSES_BITS);
    if (!self->passes && in->choice->memory) {
        STEP(run_global(in, env, in->choice->memory->acquire, in->engine->rank));
        if (((steps *)state_of(in->lock))->has_withdrawn) {
            self->holds_only_local = true;
            WITHDRAW_FROM_STEPS;
        }
        GUARDED_STORE(COMMON(COMPLETED), ((steps *)state_of(in->lock))->baton);
        GUARDED_STORE(COMMON(ACTING), (uint64_t)in->engine->rank);
        memset(state_of(in->lock), 0, in->choice->memory->state_size);
    } else if (!self->passes) {
        /* Fails if the agent has seen demand meanwhile: the token is then on its way out. */
        COMPARE_AND_SWAP(self->seen, COMMON(TOKEN), IDLE, 0);
        if (self->seen != IDLE && in->lock->is_tried)
            STEP(has_searched(in, self, env));
        if (self->holds_only_local)
            WITHDRAW_FROM_STEPS;
        if (self->seen != IDLE) {
            ADD(self->seen, COMMON(TOKEN), WANTED);
            if (in->choice->asker_is_agent)
                agent_of(in)->must_fetch = true;
            nudge_agent(in, in->choice->asker_is_agent ? in->engine->rank
                                                       : in->engine->needs.node_leader);
            for (self->seen |= WANTED; self->seen & WANTED;)
                AWAIT_CHANGE(self->seen, COMMON(TOKEN), self->seen);
        }
    }
    GUARDED_LOAD(self->base, COMMON(COMPLETED));
    learn_count(in->lock, self->base + (in->local->baton >> PASSES_BITS));
    self->seen = 0;
    END_STEPS;
}

/* A successor that has left its place gets nothing, so the choice is made again for the next. */
static bool leave(const cohort *in, member *self, memory_env *env) {
    uint32_t most_passes = in->engine->most_passes;
    uint64_t completed = self->steps.baton;
    BEGIN_STEPS;
    while (!self->holds_only_local) {
        /* A member that joins just after this finds the global lock put down, and takes it up. */
        STEP(run_local(in, in->choice->local->has_successor));
        if (in->local->baton && self->passes < most_passes) {
            self->passes++;
        } else if (in->local->baton && most_passes && !in->choice->memory) {
            LOAD(self->seen, COMMON(TOKEN));
            if (self->seen & DEMAND)
                break;
        } else {
            break;
        }
        in->local->baton = (completed - self->base) << PASSES_BITS | self->passes;
        STEP(run_local(in, in->choice->local->release));
        if (!in->local->is_still_held)
            RETURN_FROM_STEPS;
    }

    if (in->choice->memory && !self->holds_only_local) {
        GUARDED_LOAD(self->seen, COMMON(ACTING));
        ((steps *)state_of(in->lock))->baton = completed;
        do
            STEP(run_global(in, env, in->choice->memory->release, (int)self->seen));
        while (((steps *)state_of(in->lock))->is_still_held);
        memset(state_of(in->lock), 0, in->choice->memory->state_size);
    } else if (!self->holds_only_local) {
        GUARDED_STORE(COMMON(COMPLETED), completed);
        self->agent_rank = (uint64_t)in->engine->needs.node_leader;
        if (in->choice->asker_is_agent)
            GUARDED_LOAD(self->agent_rank, COMMON(ACTING));
        ADD(self->seen, COMMON(TOKEN), IDLE);
        if (self->seen & DEMAND)
            nudge_agent(in, (int)self->agent_rank);
    }
    in->local->baton = 0;
    do
        STEP(run_local(in, in->choice->local->release));
    while (in->local->is_still_held);
    END_STEPS;
}

/* True if the agent had anything to do. */
static bool attend_to_agent(const cohort *in) {
    if (!in->engine->plays_protocol)
        return false;
    agent *own = agent_of(in);
    if (!own->steps.is_signalled && !own->is_at_word)
        return false;
    memory_env *env = memory_env_of(&in->engine->cohort_words, in->lock);
    serve_node(in, own, env);
    own->is_at_word = !env->awaits_signal;
    in->lock->is_stepping |= own->is_at_word;
    return true;
}

/* A try that has found an abandoned request of this rank, which waits for the token. */
static void ask_for_adopted_request(const cohort *in) {
    const agent *own = agent_of(in);
    bool awaits_token = own->must_fetch || token_view_of(in->engine, in->lock).is_expected;
    if (awaits_token && !own->is_at_word && token_search(in->engine, in->lock) == TOKEN_IS_IN_USE)
        refuse_try(in->engine, in->lock);
}

HOT_PATH static acquisition acquire(engine *self, engine_lock *lock, bool is_first) {
    cohort in = cohort_of(self, lock);
    attend_to_agent(&in);
    for (;;) {
        memory_env *env = memory_env_of(&self->cohort_words, lock);
        if (enter(&in, in.member, env)) {
            if (lock->search)
                token_search_end(lock);
            return in.member->holds_only_local      ? PARTLY_WITHDRAWN
                   : in.member->steps.has_withdrawn ? WITHDRAWN
                                                    : ACQUIRED;
        }
        bool awaits_word = !env->awaits_signal;
        /* A nudge to this very rank may get the token at once. */
        if (!self->plays_protocol || agent_of(&in)->is_at_word || !attend_to_agent(&in)) {
            if (lock->is_tried && self->plays_protocol)
                ask_for_adopted_request(&in);
            lock->is_stepping |= awaits_word;
            return STILL_WAITING;
        }
    }
}

HOT_PATH static bool release(engine *self, engine_lock *lock, bool is_first) {
    cohort in = cohort_of(self, lock);
    if (is_first)
        in.member->steps.baton = lock->completed;
    memory_env *env = memory_env_of(&self->cohort_words, lock);
    bool is_done = note_stepping(lock, env, leave(&in, in.member, env));
    if (is_done)
        memset(in.member, 0, sizeof(member) + in.choice->local->state_size);
    attend_to_agent(&in);
    return is_done;
}

static void attend(engine *self, engine_lock *lock) {
    cohort in = cohort_of(self, lock);
    attend_to_agent(&in);
}

static bool awaits_members(engine *self, engine_lock *lock) {
    cohort in = cohort_of(self, lock);
    return agent_of(&in)->is_recalling;
}

/* Only the node's word tells whether a token that the agent keeps is idle. The one who waits for it
 * may be the very rank that asks. */
static void take_try(const cohort *in, const token_try *asked) {
    bool is_kept = token_view_of(in->engine, in->lock).is_requested;
    if (!is_kept || (protocol_is_wanted(in) && !asked->only_asks)) {
        token_search_answer(in->engine, in->lock, asked, !is_kept);
        return;
    }
    agent_of(in)->asked = *asked;
    agent_of(in)->must_answer_try = true;
}

static void receive(engine *self, engine_lock *lock, const message *received, uint64_t completed) {
    if (!self->plays_protocol) {
        steps_signal(state_of(lock), completed);
        return;
    }
    cohort in = cohort_of(self, lock);
    if (self->layout->can_try && is_search_type(received->type)) {
        if (token_search_receive(self, lock, received))
            take_try(&in, received->payload);
    } else if (received->type != NUDGE_TYPE) {
        protocol_part_receive(self, lock, received, completed);
    }
    nudge_agent(&in, self->rank);
}

static void timer(engine *self, engine_lock *lock) {
    protocol_part_run(self, lock, runner_timer);
    cohort in = cohort_of(self, lock);
    nudge_agent(&in, self->rank);
}

/* A rank that is alone on its node enters once a turn. Where sizes differ, a turn that grows with
 * the cohort, to at most two entries a member, keeps all ranks' shares alike. */
static uint32_t most_passes(const engine_layout *layout, int own) {
    int64_t passes = layout->choice->params[COHORT_PARAM_PASSES];
    if (!layout->choice->shares_by_size || layout->smallest_cohort == layout->largest_cohort)
        return (uint32_t)passes;
    int64_t longest_turn = passes + 1;
    if (layout->smallest_cohort == 1 && longest_turn > 2 * layout->largest_cohort)
        longest_turn = 2 * layout->largest_cohort;
    int64_t turn =
        longest_turn * placement_node_size(&layout->cohorts, own) / layout->largest_cohort;
    return turn ? (uint32_t)turn - 1 : 0;
}

static void init(engine *self) {
    const engine_layout *layout = self->layout;
    const placement *cohorts = &layout->cohorts;
    int own = cohorts->node_of[self->rank];
    self->needs.node_leader = placement_leader(cohorts, own);
    if (layout->choice->memory)
        memory_env_init(self, &self->window, layout->choice->memory, SPACE_WINDOW, self->rank,
                        layout->ranks, 0);
    else if (self->rank == self->needs.node_leader || layout->choice->asker_is_agent)
        protocol_part_init(self);
    else
        self->needs.sends = true;
    memory_env_init(self, &self->node, layout->choice->local, SPACE_NODE,
                    cohorts->position[self->rank] - cohorts->node_start[own],
                    placement_node_size(cohorts, own), LINE_WORDS);
    if (layout->can_try && self->plays_protocol)
        token_search_init(self);
    self->most_passes = most_passes(layout, own);
    self->cohort_words = self->node;
    self->cohort_words.common_at = 0;
}

static size_t state_size(engine *self, engine_lock *lock) {
    return global_size(self, lock) + sizeof(member) + self->layout->choice->local->state_size;
}

const engine_part cohort_part = {.init = init,
                                 .state_size = state_size,
                                 .acquire = acquire,
                                 .release = release,
                                 .receive = receive,
                                 .timer = timer,
                                 .attend = attend,
                                 .awaits_members = awaits_members};
