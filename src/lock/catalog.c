#include "lock/catalog.h"

#include "algos/registry.h"

#include <string.h>

extern const protocol naimi_trehel_protocol;

const char *const progress_names[] = {"shared", "dedicated", "none", NULL};

static const char nested_key[] = "protocol";

static const param_spec cohort_params[] = {
    [COHORT_PARAM_PASSES] = {"passes", "hand-overs inside a node while another node waits", "64",
                             PARAM_INTEGER, 0, 1000000},
    [COHORT_PARAM_GROUP] = {"group", "split each node into cohorts of this many ranks; 0: do not",
                            "0", PARAM_INTEGER, 0, 1000000},
    {0},
};

static const lock_kind other_kinds[] = {
    {"cohort", "hierarchical", "a queue in each node's shared memory, and a token between nodes",
     BACKEND_COHORT, LOCK_EVENT_DRIVEN | LOCK_CARRIES_COUNT | LOCK_NESTS_PROTOCOL, cohort_params,
     &naimi_trehel_protocol},
    {"mpi-win-lock", "baseline", "an exclusive MPI_Win_lock", BACKEND_WIN_LOCK},
    {"mcs-rma", "baseline", "an MCS queue on one-sided atomics", BACKEND_MCS_RMA},
    {"mcs-p2p", "baseline", "the same queue, handed over by a message", BACKEND_MCS_P2P},
    {"armci", "baseline", "the mutex of ARMCI-MPI and Global Arrays", BACKEND_ARMCI},
    {"dijkstra-shm", "baseline", "Dijkstra's algorithm on one node's shared variables",
     BACKEND_DIJKSTRA_SHM, LOCK_CARRIES_COUNT},
    {"bakery-shm", "baseline", "Lamport's bakery on one node's shared variables",
     BACKEND_BAKERY_SHM, LOCK_CARRIES_COUNT},
};

int catalog_count(void) {
    return protocol_count() + COUNT_OF(other_kinds);
}

lock_kind catalog_at(int index) {
    if (index >= protocol_count())
        return other_kinds[index - protocol_count()];
    const protocol *algorithm = protocol_at(index);
    unsigned control = algorithm->traits & TRAIT_CONTROL ? LOCK_IS_CONTROL : 0;
    return (lock_kind){.name = algorithm->name,
                       .family = algorithm->family,
                       .idea = algorithm->idea,
                       .backend = BACKEND_PROTOCOL,
                       .abilities = LOCK_EVENT_DRIVEN | LOCK_CARRIES_COUNT | control,
                       .protocol = algorithm};
}

/* The protocols come first in the catalog. */
static bool refuse_name(const char *what, const char *name, int choices, problem *why) {
    problem_set(why, "unknown %s '%.100s'; choose from ", what, name);
    for (int i = 0; i < choices; i++)
        text_append(why->text, sizeof why->text, "%s%s", i ? ", " : "", catalog_at(i).name);
    return false;
}

bool catalog_find(const char *name, lock_kind *kind, problem *why) {
    for (int i = 0; i < catalog_count(); i++) {
        *kind = catalog_at(i);
        if (name_equal(kind->name, name))
            return true;
    }
    return refuse_name("algorithm", name, catalog_count(), why);
}

static bool nests(const lock_choice *choice) {
    return choice->kind.abilities & LOCK_NESTS_PROTOCOL;
}

static const param_spec *protocol_specs(const lock_choice *choice) {
    return choice->protocol ? choice->protocol->params : NULL;
}

bool lock_choose(const lock_kind *kind, const setting *settings, int count, int ranks,
                 lock_choice *choice, problem *why) {
    *choice = (lock_choice){.kind = *kind, .protocol = kind->protocol};
    const char *nested = nests(choice) ? setting_value(settings, count, nested_key) : NULL;
    if (nested) {
        choice->protocol = protocol_find(nested);
        if (!choice->protocol)
            return refuse_name(nested_key, nested, protocol_count(), why);
    }
    return params_resolve(kind->params, settings, count, ranks, choice->params, why) &&
           params_resolve(protocol_specs(choice), settings, count, ranks, choice->protocol_params,
                          why);
}

bool lock_choice_knows(const lock_choice *choice, const char *key) {
    return (nests(choice) && name_equal(key, nested_key)) ||
           params_find(choice->kind.params, key) >= 0 ||
           params_find(protocol_specs(choice), key) >= 0;
}

void lock_choice_format(const lock_choice *choice, char *text, size_t size) {
    if (nests(choice))
        text_append(text, size, "%s%s=%s", *text ? " " : "", nested_key, choice->protocol->name);
    params_format(choice->kind.params, choice->params, text, size);
    params_format(protocol_specs(choice), choice->protocol_params, text, size);
}

void lock_choice_list_keys(const lock_choice *choice, char *text, size_t size) {
    if (nests(choice))
        params_list_names((const param_spec[]){{nested_key}, {0}}, text, size);
    params_list_names(choice->kind.params, text, size);
    params_list_names(protocol_specs(choice), text, size);
}

protocol_env lock_choice_env(const lock_choice *choice, int ranks, const placement *where) {
    return (protocol_env){.ranks = ranks, .params = choice->protocol_params, .placement = where};
}

int lock_choice_holders(const lock_choice *choice, int ranks) {
    protocol_env env = lock_choice_env(choice, ranks, NULL);
    return choice->protocol ? protocol_holders(choice->protocol, &env) : 1;
}

bool lock_choice_is_numbered(const lock_choice *choice, int ranks) {
    return choice->kind.abilities & LOCK_CARRIES_COUNT && lock_choice_holders(choice, ranks) == 1;
}
