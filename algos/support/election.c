#include "algos/support/election.h"

enum { AT_HOME = -1, BY_ELECTION = -2 };

const param_spec election_params[] = {
    {.name = "coordinator",
     .help = "the rank that grants the lock: a number, the lock's home, or an election's winner",
     .fallback = "home",
     .kind = PARAM_RANK,
     .words = (const char *const[]){"home", "elect", NULL}},
    {NULL},
};

static int strength(const protocol_env *env, int rank) {
    return (rank - env->home + env->ranks) % env->ranks;
}

static int successor(const protocol_env *env) {
    return (env->rank + 1) % env->ranks;
}

int election_appointee(const protocol_env *env) {
    if (env->params[0] == BY_ELECTION)
        return NOBODY;
    return env->params[0] == AT_HOME ? env->home : (int)env->params[0];
}

int election_outcome(const protocol_env *env) {
    int appointee = election_appointee(env);
    return appointee != NOBODY ? appointee : (env->home + env->ranks - 1) % env->ranks;
}

bool election_may_lead(const protocol_env *env) {
    int appointee = election_appointee(env);
    if (appointee != NOBODY)
        return appointee == env->rank;
    /* A rank that is weaker than its successor is sure to lose. */
    return strength(env, env->rank) >= strength(env, successor(env));
}

int election_start(void *state, protocol_env *env, election_sender *send) {
    int appointee = election_appointee(env);
    if (appointee == NOBODY)
        send(state, env, successor(env), ELECTION_CANDIDATE, env->rank);
    return appointee;
}

int election_receive(void *state, protocol_env *env, election_sender *send, int type,
                     int32_t named) {
    if (type == ELECTION_CANDIDATE && named != env->rank) {
        if (strength(env, named) > strength(env, env->rank))
            send(state, env, successor(env), ELECTION_CANDIDATE, named);
        return NOBODY;
    }
    if (successor(env) != named)
        send(state, env, successor(env), ELECTION_WINNER, named);
    return named;
}

protocol_costs coordinator_costs(const protocol_env *env) {
    double saturated = 3.0 * (env->ranks - 1) / env->ranks;
    return protocol_costs_unless_alone(
        env, (protocol_costs){.messages = {0, 3},
                              .client_delay = {0, 2},
                              .sync_delay = {1, 2},
                              .saturated_messages = {saturated, saturated}});
}
