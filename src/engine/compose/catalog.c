#include "engine/compose/catalog.h"

#include "algos/registry.h"

#include <string.h>

extern const protocol naimi_trehel_protocol;
extern const memory_lock ticket_shm_memory_lock, mcs_rma_memory_lock;

const char *const progress_names[] = {"shared", "dedicated", "none", NULL};

static const char nested_key[] = "protocol";

#define COHORT_PARAMS                                                                              \
    [COHORT_PARAM_PASSES] = {"passes", "hand-overs inside a node while another node waits",        \
                             "64",     PARAM_INTEGER,                                              \
                             0,        1000000},                                                   \
    [COHORT_PARAM_GROUP] = {"group", "split each node into cohorts of this many ranks; 0: do not", \
                            "0",     PARAM_INTEGER,                                                \
                            0,       1000000}

static const param_spec cohort_params[] = {COHORT_PARAMS, {0}};

static const param_spec auto_params[] = {
    COHORT_PARAMS,
    [AUTO_PARAM_ATOMICS] = {"atomics", "whether atomics complete while their target computes",
                            "probe", PARAM_CHOICE,
                            .words =
                                (const char *const[]){"probe", "unattended", "attended", NULL}},
    {0},
};

static const char *const local_names[] = {"ticket", "queue", NULL};
static const memory_lock *const local_locks[] = {&ticket_shm_memory_lock, &mcs_rma_memory_lock};

const param_spec local_params[] = {
    {"local", "the lock within a node", "ticket", PARAM_CHOICE, .words = local_names}, {0}};

const param_spec grace_params[] = {
    {"grace", "in a tight loop, wait briefly for a peer's request before entering again", "on",
     PARAM_CHOICE, .words = (const char *const[]){"on", "off", NULL}},
    {0}};

const param_spec permit_params[] = {
    {"permits", "readers overlap, and keep a permit until a writer comes", "no", PARAM_CHOICE,
     .words = (const char *const[]){"no", "yes", NULL}},
    {0}};

const param_spec data_params[] = {
    {"data_size", "the bytes that each lock guards", "0", PARAM_INTEGER, 0, MOST_DATA_BYTES}, {0}};

enum { ENGINE_RUNS_IT = LOCK_CARRIES_COUNT | LOCK_IS_SIMULATED };

/* Those that are no single algorithm of the registry. */
static const lock_kind other_kinds[] = {
    {"cohort", "hierarchical", "a queue in each node's shared memory, and a token between nodes",
     BACKEND_COHORT, LOCK_EVENT_DRIVEN | ENGINE_RUNS_IT | LOCK_NESTS_PROTOCOL, cohort_params,
     &naimi_trehel_protocol},
    {"auto", "hierarchical", "chooses a local and a global lock that suit the fabric", BACKEND_AUTO,
     LOCK_EVENT_DRIVEN | ENGINE_RUNS_IT | LOCK_CHOOSES | LOCK_OVERLAPS_READERS, auto_params},
    {"mpi-win-lock", "baseline", "MPI_Win_lock, exclusive or shared", BACKEND_WIN_LOCK,
     LOCK_IS_SIMULATED | LOCK_OVERLAPS_READERS},
    {"armci", "baseline", "the mutex of ARMCI-MPI and Global Arrays", BACKEND_ARMCI},
};

int catalog_count(void) {
    return protocol_count() + COUNT_OF(other_kinds) + memory_lock_count();
}

static lock_kind kind_of_memory_lock(const memory_lock *algorithm) {
    unsigned readers = algorithm->acquire_shared ? LOCK_OVERLAPS_READERS : 0;
    unsigned leaving = algorithm->lets_waiters_leave ? LOCK_EVENT_DRIVEN : 0;
    return (lock_kind){.name = algorithm->name,
                       .family = "baseline",
                       .idea = algorithm->idea,
                       .backend = BACKEND_MEMORY,
                       .abilities = ENGINE_RUNS_IT | readers | leaving,
                       .params = algorithm->params,
                       .memory = algorithm};
}

lock_kind catalog_at(int index) {
    int other = index - protocol_count();
    if (other >= COUNT_OF(other_kinds))
        return kind_of_memory_lock(memory_lock_at(other - COUNT_OF(other_kinds)));
    if (other >= 0)
        return other_kinds[other];
    const protocol *algorithm = protocol_at(index);
    unsigned control = algorithm->traits & TRAIT_CONTROL ? LOCK_IS_CONTROL : 0;
    unsigned readers = algorithm->request_shared ? LOCK_OVERLAPS_READERS : 0;
    return (lock_kind){.name = algorithm->name,
                       .family = algorithm->family,
                       .idea = algorithm->idea,
                       .backend = BACKEND_PROTOCOL,
                       .abilities = LOCK_EVENT_DRIVEN | ENGINE_RUNS_IT | control | readers,
                       .protocol = algorithm};
}

static bool serves_between_nodes(const lock_kind *kind) {
    return kind->backend == BACKEND_PROTOCOL ||
           (kind->memory && kind->memory->space == SPACE_WINDOW &&
            kind->memory->is_released_by_anyone);
}

static bool find_kind(const char *name, bool is_nested, lock_kind *kind, problem *why) {
    char known[sizeof why->text] = "";
    for (int i = 0; i < catalog_count(); i++) {
        *kind = catalog_at(i);
        if (is_nested && !serves_between_nodes(kind))
            continue;
        if (name_equal(kind->name, name))
            return true;
        text_append(known, sizeof known, "%s%s", *known ? ", " : "", kind->name);
    }
    return problem_set(why, "unknown %s '%.100s'; choose from %s",
                       is_nested ? nested_key : "algorithm", name, known);
}

bool catalog_find(const char *name, lock_kind *kind, problem *why) {
    return find_kind(name, false, kind, why);
}

static bool nests(const lock_choice *choice) {
    return choice->kind.abilities & LOCK_NESTS_PROTOCOL;
}

/* The tables of parameters that a lock may have, in the order in which a result row names them. */
enum { OF_KIND, OF_LOCAL, OF_PROTOCOL, OF_GRACE, OF_PERMITS, OF_DATA, TABLES };

/* NULL where the lock has none. `auto` always has permits. */
static const param_spec *table_of(const lock_choice *choice, int which) {
    bool is_auto = choice->kind.abilities & LOCK_CHOOSES;
    const protocol *algorithm = choice->protocol;
    const param_spec *tables[TABLES] = {
        [OF_KIND] = choice->kind.params,
        [OF_LOCAL] = nests(choice) ? local_params : NULL,
        [OF_PROTOCOL] = algorithm ? algorithm->params : NULL,
        [OF_GRACE] = is_auto || (algorithm && algorithm->wanted) ? grace_params : NULL,
        [OF_PERMITS] = is_auto ? NULL : permit_params,
        [OF_DATA] = data_params};
    return tables[which];
}

static bool is_window_hint(const lock_choice *choice, const char *key) {
    char start[sizeof WINDOW_HINT_PREFIX] = "";
    text_append(start, sizeof start, "%s", key);
    bool has_window = choice->kind.backend == BACKEND_WIN_LOCK ||
                      choice->kind.backend == BACKEND_AUTO ||
                      (choice->memory && choice->memory->space == SPACE_WINDOW);
    return has_window && name_equal(start, WINDOW_HINT_PREFIX) && key[strlen(start)];
}

static bool collect_window_hints(lock_choice *choice, const setting *settings, int count,
                                 problem *why) {
    char *text = choice->window_hints;
    for (int i = 0; i < count; i++) {
        const char *key = settings[i].key;
        const char *value = settings[i].value;
        if (!is_window_hint(choice, key))
            continue;
        if (strpbrk(key, " =") || !*value || strchr(value, ' '))
            return problem_set(why, "%.100s: a window hint and its value are one word each", key);
        text_append(text, sizeof choice->window_hints, "%s" WINDOW_HINT_PREFIX "%s=%s",
                    *text ? " " : "", key + strlen(WINDOW_HINT_PREFIX), value);
    }
    return strlen(text) + 1 < sizeof choice->window_hints ||
           problem_set(why, "the window hints are longer than %zu bytes in all",
                       sizeof choice->window_hints - 2);
}

bool lock_choice_bears_layers(const lock_choice *choice, int ranks, problem *why) {
    if ((!choice->has_permits && !choice->data_size) || lock_choice_is_numbered(choice, ranks))
        return true;
    return problem_set(why, "%s: %s %s; choose auto",
                       choice->data_size ? "data_size" : "permits=yes", choice->kind.name,
                       lock_choice_holders(choice, ranks) > 1
                           ? "admits several holders at once with these parameters"
                           : "has no sequence numbers, which tell a rank of other writers");
}

bool lock_resolve(const lock_kind *kind, const setting *settings, int count, int ranks,
                  lock_choice *choice, problem *why) {
    *choice = (lock_choice){.kind = *kind, .protocol = kind->protocol, .memory = kind->memory};
    const char *nested = nests(choice) ? setting_value(settings, count, nested_key) : NULL;
    if (nested) {
        lock_kind inner = {0};
        if (!find_kind(nested, true, &inner, why))
            return false;
        choice->protocol = inner.protocol;
        choice->memory = inner.memory;
        if (inner.memory)
            choice->kind.abilities &= ~(unsigned)LOCK_EVENT_DRIVEN;
    }
    int64_t values[TABLES][MAX_PARAMS];
    for (int i = 0; i < TABLES; i++)
        if (!params_resolve(table_of(choice, i), settings, count, ranks, values[i], why))
            return false;
    memcpy(choice->params, values[OF_KIND], sizeof choice->params);
    memcpy(choice->protocol_params, values[OF_PROTOCOL], sizeof choice->protocol_params);
    choice->local = nests(choice) ? local_locks[*values[OF_LOCAL]] : NULL;
    choice->skips_grace = *values[OF_GRACE];
    choice->has_permits = *values[OF_PERMITS];
    choice->data_size = (size_t)*values[OF_DATA];
    choice->kind.abilities |= choice->has_permits ? LOCK_OVERLAPS_READERS : 0;
    return collect_window_hints(choice, settings, count, why);
}

bool lock_choose(const lock_kind *kind, const setting *settings, int count, int ranks,
                 lock_choice *choice, problem *why) {
    return lock_resolve(kind, settings, count, ranks, choice, why) &&
           lock_choice_bears_layers(choice, ranks, why);
}

bool lock_choice_equal(const lock_choice *a, const lock_choice *b) {
    return a->kind.name == b->kind.name && a->protocol == b->protocol && a->memory == b->memory &&
           a->local == b->local && a->skips_grace == b->skips_grace &&
           a->has_permits == b->has_permits && a->data_size == b->data_size &&
           !memcmp(a->params, b->params, sizeof a->params) &&
           !memcmp(a->protocol_params, b->protocol_params, sizeof a->protocol_params) &&
           !strcmp(a->window_hints, b->window_hints);
}

bool lock_choice_knows(const lock_choice *choice, const char *key) {
    for (int i = 0; i < TABLES; i++)
        if (params_find(table_of(choice, i), key) >= 0)
            return true;
    return (nests(choice) && name_equal(key, nested_key)) || is_window_hint(choice, key);
}

void lock_choice_format(const lock_choice *choice, char *text, size_t size) {
    if (nests(choice))
        text_append(text, size, "%s%s=%s", *text ? " " : "", nested_key,
                    choice->protocol ? choice->protocol->name : choice->memory->name);
    const int64_t layers[TABLES] = {[OF_LOCAL] = choice->local == local_locks[1],
                                    [OF_GRACE] = choice->skips_grace,
                                    [OF_PERMITS] = choice->has_permits,
                                    [OF_DATA] = (int64_t)choice->data_size};
    for (int i = 0; i < TABLES; i++) {
        if (i == OF_KIND || i == OF_PROTOCOL)
            params_format(table_of(choice, i),
                          i == OF_KIND ? choice->params : choice->protocol_params, text, size);
        else if (layers[i])
            params_format(table_of(choice, i), &layers[i], text, size);
    }
    if (*choice->window_hints)
        text_append(text, size, "%s%s", *text ? " " : "", choice->window_hints);
}

void lock_choice_list_keys(const lock_choice *choice, char *text, size_t size) {
    if (nests(choice))
        params_list_names((const param_spec[]){{nested_key}, {0}}, text, size);
    for (int i = 0; i < TABLES; i++)
        params_list_names(table_of(choice, i), text, size);
    if (is_window_hint(choice, WINDOW_HINT_PREFIX "HINT"))
        params_list_names((const param_spec[]){{WINDOW_HINT_PREFIX "HINT"}, {0}}, text, size);
}

int lock_choice_holders(const lock_choice *choice, int ranks) {
    protocol_env env = lock_choice_env(choice, ranks, NULL);
    return choice->protocol ? protocol_holders(choice->protocol, &env) : 1;
}

bool lock_choice_is_numbered(const lock_choice *choice, int ranks) {
    return choice->kind.abilities & LOCK_CARRIES_COUNT && lock_choice_holders(choice, ranks) == 1;
}
