#include "measure/kill.h"

#include "algos/support/election.h"
#include "engine/compose/recovery.h"

#include <stdio.h>
#include <string.h>

const char *const kill_role_names[] = {"nobody", "holder",      "reader", "waiter",
                                       "idler",  "coordinator", "random", NULL};

/* In a lock that has none, the home stands in: the token or the first word starts there. */
static bool find_coordinator(const lock_choice *lock, int ranks, int *rank, problem *why) {
    protocol_env env = lock_choice_env(lock, ranks, NULL);
    bool has_one = lock->protocol && lock->protocol->election_messages;
    *rank = has_one ? election_outcome(&env) : env.home;
    return *rank == env.home || !(lock->kind.abilities & LOCK_NESTS_PROTOCOL) ||
           problem_set(why,
                       "--kill: the coordinator of %s depends on the nodes; name it, as in idler@2",
                       lock->kind.name);
}

static bool admits_one(const lock_choice *lock, int ranks) {
    return lock_choice_holders(lock, ranks) == 1;
}

static bool read_choice(const char *text, int ranks, kill_choice *choice, problem *why) {
    char name[64];
    int role;
    int64_t rank = 0;
    const char *at = strchr(text, '@');
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, "@"), text);
    if (!parse_choice("--kill", name, kill_role_names + KILL_HOLDER, &role, why) ||
        (at && !parse_integer("--kill, the rank", at + 1, 0, ranks - 1, &rank, why)))
        return false;
    *choice = (kill_choice){(kill_role)(KILL_HOLDER + role), at != NULL, (int)rank};
    return true;
}

bool kill_choose(const char *text, const lock_choice *lock, int ranks, kill_choice *choice,
                 problem *why) {
    problem obstacle;
    if (!read_choice(text, ranks, choice, why))
        return false;
    if (ranks < 2)
        return problem_set(why, "--kill needs two ranks or more, so that one survives");
    if (!recovery_supports(lock, &obstacle))
        return problem_set(why, "--kill: %s", obstacle.text);
    if (choice->role != KILL_COORDINATOR)
        return true;
    if (choice->has_rank)
        return problem_set(why, "--kill: '%.100s' names the rank twice; write idler@%d", text,
                           choice->rank);
    return find_coordinator(lock, ranks, &choice->rank, why);
}

short_text kill_choice_format(const kill_choice *choice) {
    const char *role = choice->role == KILL_NOBODY ? "" : kill_role_names[choice->role];
    return short_text_of(choice->has_rank ? "%s@%d" : "%s", role, choice->rank);
}

kill_order kill_draw(const kill_choice *choice, const lock_choice *lock, int ranks, rng random) {
    kill_order order = {choice->role, (int)rng_below(&random, (uint64_t)ranks), .moment = 0.5};
    if (choice->has_rank || choice->role == KILL_COORDINATOR)
        order.victim = choice->rank;
    if (choice->role == KILL_COORDINATOR)
        order.role = KILL_IDLER;
    if (choice->role == KILL_RANDOM) {
        order.moment = 0.25 + rng_unit(&random) / 2;
        do
            order.role = (kill_role)(KILL_HOLDER + rng_below(&random, KILL_IDLER));
        while ((order.role == KILL_READER || order.role == KILL_WAITER) &&
               !admits_one(lock, ranks));
    }
    order.heir = order.victim == 0;
    return order;
}
