#include "measure/kill.h"

#include "algos/support/election.h"
#include "engine/compose/recovery.h"
#include "measure/command_line.h"

#include <string.h>

const char *const kill_role_names[] = {"nobody", "holder",      "reader", "waiter",
                                       "idler",  "coordinator", "random", NULL};

/* In a lock that has none, the home stands in: the token or the first word starts there. */
static int find_coordinator(const lock_choice *lock, int ranks) {
    protocol_env env = lock_choice_env(lock, ranks, NULL);
    bool has_one = lock->protocol && lock->protocol->election_messages;
    int rank = has_one ? election_outcome(&env) : env.home;
    if (rank != env.home && lock->kind.abilities & LOCK_NESTS_PROTOCOL)
        refuse("--kill: the coordinator of %s depends on the nodes; name it, as in idler@2",
               lock->kind.name);
    return rank;
}

kill_choice kill_choose(const char *text, const lock_choice *lock, int ranks) {
    const char *at = strchr(text, '@');
    setting role = {"--kill", strndupa(text, strcspn(text, "@"))};
    kill_choice choice = {(kill_role)(KILL_HOLDER + choice_of(role, kill_role_names + KILL_HOLDER)),
                          .has_rank = at};
    if (at)
        choice.rank = (int)integer_of((setting){"--kill, the rank", at + 1}, 0, ranks - 1);
    if (ranks < 2)
        refuse("--kill needs two ranks or more, so that one survives");
    problem obstacle;
    if (!recovery_supports(lock, &obstacle))
        refuse("--kill: %s", obstacle.text);
    if (choice.role == KILL_COORDINATOR && at)
        refuse("--kill: '%.100s' names the rank twice; write idler@%d", text, choice.rank);
    if (choice.role == KILL_COORDINATOR)
        choice.rank = find_coordinator(lock, ranks);
    return choice;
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
               lock_choice_holders(lock, ranks) > 1);
    }
    order.heir = order.victim == 0;
    return order;
}
