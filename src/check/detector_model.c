/*
 * The deadlock detector of algos/support/detector.h, over a set of `central` locks.
 *
 * In each attempt a user takes up to `depth` locks, any and in any order, and then releases them.
 * A victim's request is abandoned: it is released when granted, unless the user has asked again and
 * so adopted it. The victim releases what it holds, and may retry.
 */
#include "algos/registry.h"
#include "algos/support/detector.h"
#include "check/host.h"
#include "check/models.h"

#include <stdlib.h>

enum { FIRST_DETECTOR_TYPE = MAX_MESSAGE_TYPES, MOST_LOCKS = 64 };
enum { LOCKS, DEPTH, RETRIES };

/* A rank's part. The state of each lock follows. */
typedef struct user {
    detector detector;
    uint64_t held;    /* a bit for each lock */
    uint64_t pending; /* requests that the protocol has, abandoned ones too */
    uint64_t born;    /* the detector's age for the first try of this attempt */
    int32_t awaited;  /* or NOBODY */
    int32_t attempts_left;
    int32_t retries_left;
    bool is_victim; /* told, and yet to let go */
    bool may_retry;
    uint64_t locks[];
} user;

typedef struct detector_model {
    model base;
    host host;
    scenario plan;
    int64_t params[MAX_PARAMS];
    size_t lock_words; /* of state, for each lock */
    detector_env env;
    detector_waiter path[MOST_RANKS];
} detector_model;

static uint64_t bit_of(int lock) {
    return UINT64_C(1) << lock;
}

static const user *user_in(const world *now, int rank) {
    return world_read(now, rank);
}

/* Turns the host to one lock, and returns its state on `rank`. */
static void *select_lock(detector_model *self, world *now, int rank, int lock) {
    self->host.stamp.lock = lock;
    self->host.runner.env.home = lock % self->base.actors;
    return &((user *)world_edit(now, rank))->locks[lock * self->lock_words];
}

/* What the detector asks of its host. */

static bool holds(const detector_env *env, int lock) {
    const detector_model *self = env->host;
    return user_in(self->host.now, env->rank)->held & bit_of(lock);
}

static int keeper(const detector_env *env, int lock) {
    detector_model *self = env->host;
    select_lock(self, self->host.now, env->rank, lock);
    return self->host.runner.protocol->keeper(&self->host.runner.env);
}

static int holder(const detector_env *env, int lock) {
    detector_model *self = env->host;
    const void *state = select_lock(self, self->host.now, env->rank, lock);
    protocol_env view = host_env(&self->host, env->rank);
    return self->host.runner.protocol->holder(state, &view);
}

static void send(const detector_env *env, int to, int type, int lock, const detector_waiter *path,
                 int length) {
    const detector_model *self = env->host;
    packet header = {.size = (uint32_t)(length * sizeof *path),
                     .from = (uint16_t)env->rank,
                     .type = (uint8_t)(FIRST_DETECTOR_TYPE + type),
                     .lock = lock};
    world_post(self->host.now, to, header, path);
}

static const detector_env *env_of(detector_model *self, world *now, int rank) {
    self->host.now = now;
    self->env.rank = rank;
    return &self->env;
}

/* The checks, which see all ranks at once. */

static int user_holding(const world *now, int lock) {
    for (int rank = 0; lock != NOBODY && rank < now->model->actors; rank++)
        if (user_in(now, rank)->held & bit_of(lock))
            return rank;
    return NOBODY;
}

/* A victim that keeps its first age and is always its cycle's youngest cannot be one for ever. */
static void check_victim(world *now, int victim) {
    uint64_t born = user_in(now, victim)->born;
    int younger = NOBODY;
    int rank = victim;
    for (int hops = 0; hops < now->model->actors; hops++) {
        rank = user_holding(now, user_in(now, rank)->awaited);
        if (rank == NOBODY || rank == victim)
            break;
        if (user_in(now, rank)->born > born || (user_in(now, rank)->born == born && rank > victim))
            younger = rank;
    }
    if (rank != victim)
        world_fail(now, "false-deadlock", "rank %d is made a victim, but is in no cycle", victim);
    else if (younger != NOBODY)
        world_fail(now, "victim",
                   "rank %d is made the victim, though rank %d in its cycle began later; it could "
                   "be one for ever",
                   victim, younger);
}

/* The runtime's part. */

static void run_lock(detector_model *self, world *now, int rank, int lock, host_event *happens);

static void on_grant(detector_model *self, world *now, int rank, int lock) {
    user *actor = world_edit(now, rank);
    actor->pending &= ~bit_of(lock);
    if (actor->awaited != lock) {
        world_note(now, rank, "passes on lock %d, which it no longer wants", lock);
        run_lock(self, now, rank, lock, runner_release);
        return;
    }
    world_note(now, rank, "gets lock %d", lock);
    int other = user_holding(now, lock);
    if (other != NOBODY)
        world_fail(now, "exclusion", "rank %d gets lock %d, which rank %d holds", rank, lock,
                   other);
    actor->held |= bit_of(lock);
    actor->awaited = NOBODY;
    detector_acquired(&actor->detector);
    now->progressed = true;
}

static void run_lock(detector_model *self, world *now, int rank, int lock, host_event *happens) {
    void *state = select_lock(self, now, rank, lock);
    if (host_run(&self->host, now, rank, state, happens)->granted)
        on_grant(self, now, rank, lock);
}

static void request(detector_model *self, world *now, int rank, int lock) {
    user *actor = world_edit(now, rank);
    bool is_first_try = !actor->held && !actor->may_retry;
    actor->attempts_left -= is_first_try;
    actor->may_retry = false;
    actor->awaited = lock;
    world_note(now, rank, "asks for lock %d", lock);
    detector_wait(&actor->detector, env_of(self, now, rank), lock, 0);
    if (is_first_try)
        actor->born = actor->detector.current.born;
    if (actor->pending & bit_of(lock))
        return;
    actor->pending |= bit_of(lock);
    run_lock(self, now, rank, lock, runner_request);
}

static void release_all(detector_model *self, world *now, int rank) {
    user *actor = world_edit(now, rank);
    while (actor->held) {
        int lock = __builtin_ctzll(actor->held);
        actor->held &= ~bit_of(lock);
        world_note(now, rank, "releases lock %d", lock);
        detector_released(&actor->detector, env_of(self, now, rank));
        run_lock(self, now, rank, lock, runner_release);
    }
    actor->may_retry = actor->is_victim && actor->retries_left > 0;
    actor->retries_left -= actor->may_retry;
    if (actor->is_victim && !actor->may_retry)
        actor->attempts_left = 0;
    actor->is_victim = false;
}

/* A rank that will never wait again only relays probes, whatever its detector remembers. */
static void forget_if_finished(user *actor) {
    if (actor->attempts_left || actor->may_retry || actor->held || actor->awaited != NOBODY)
        return;
    memset(&actor->detector, 0, sizeof actor->detector);
    actor->born = 0;
    actor->retries_left = 0;
}

static void act(model *base, world *now, action step) {
    if (step.kind == ACTION_REQUEST)
        request((detector_model *)base, now, step.actor, step.argument);
    else
        release_all((detector_model *)base, now, step.actor);
    forget_if_finished(world_edit(now, step.actor));
}

static void receive(model *base, world *now, action step, const packet *received) {
    detector_model *self = (detector_model *)base;
    int rank = step.actor;
    user *actor = world_edit(now, rank);
    if (received->type < FIRST_DETECTOR_TYPE) {
        void *state = select_lock(self, now, rank, received->lock);
        if (host_receive(&self->host, now, rank, state, received)->granted)
            on_grant(self, now, rank, received->lock);
    } else if (detector_receive(&actor->detector, env_of(self, now, rank),
                                received->type - FIRST_DETECTOR_TYPE, received->lock,
                                packet_payload(received),
                                (int)(received->size / sizeof(detector_waiter)))) {
        world_note(now, rank, "is told that it is the victim");
        check_victim(now, rank);
        actor->awaited = NOBODY;
        actor->is_victim = true;
    }
    forget_if_finished(actor);
}

static void offer(model *base, const world *now, int rank, buffer *actions) {
    const detector_model *self = (const detector_model *)base;
    const user *actor = user_in(now, rank);
    if (actor->awaited != NOBODY)
        return;
    if (actor->held)
        action_offer(actions, ACTION_RELEASE, rank, 0);
    bool may_ask =
        actor->held ? !actor->is_victim && __builtin_popcountll(actor->held) < self->params[DEPTH]
                    : actor->may_retry || actor->attempts_left > 0;
    for (int lock = 0; may_ask && lock < self->params[LOCKS]; lock++)
        if (!(actor->held & bit_of(lock)))
            action_offer(actions, ACTION_REQUEST, rank, lock);
}

static void start(model *base, world *now) {
    detector_model *self = (detector_model *)base;
    for (int rank = 0; rank < base->actors; rank++) {
        world_create_part(now, rank,
                          sizeof(user) +
                              (size_t)self->params[LOCKS] * self->lock_words * sizeof(uint64_t));
        user *actor = world_edit(now, rank);
        actor->awaited = NOBODY;
        actor->attempts_left = rank < self->plan.requesters ? (int32_t)self->plan.requests : 0;
        actor->retries_left = (int32_t)self->params[RETRIES];
        for (int lock = 0; lock < self->params[LOCKS]; lock++)
            run_lock(self, now, rank, lock, runner_start);
    }
}

static bool is_busy(const model *base, const world *now, int rank) {
    return user_in(now, rank)->held || user_in(now, rank)->awaited != NOBODY;
}

static const char *message_name(const model *base, int type) {
    static const char *const names[] = {[DETECTOR_TO_KEEPER] = "probe-to-keeper",
                                        [DETECTOR_TO_HOLDER] = "probe-to-holder",
                                        [DETECTOR_CONFIRM] = "confirm"};
    if (type >= FIRST_DETECTOR_TYPE)
        return names[type - FIRST_DETECTOR_TYPE];
    return ((const detector_model *)base)->host.runner.protocol->message_names[type];
}

static description describe_payload(const model *base, const packet *header, const void *payload) {
    description out = {0};
    describe_part(&out, "lock %d", header->lock);
    const detector_waiter *path = payload;
    for (size_t i = 0; header->type >= FIRST_DETECTOR_TYPE && i < header->size / sizeof *path; i++)
        describe_item(&out, "path", true, "%" PRId64, path[i].rank);
    return out;
}

static description describe_state(const model *base, const world *now, int actor) {
    const user *own = user_in(now, actor);
    description out = {0};
    for (int lock = 0; lock < MOST_LOCKS; lock++)
        describe_item(&out, "holds", own->held & bit_of(lock), "%d", lock);
    describe_if(&out, own->awaited != NOBODY, "awaits lock %d", own->awaited);
    describe_if(&out, own->is_victim, "victim");
    return out;
}

static void destroy(model *base) {
    host_free(&((detector_model *)base)->host);
    free(base);
}

static bool configure(detector_model *self, const scenario *plan, problem *why) {
    const param_spec specs[] = {[LOCKS] = {.name = "locks",
                                           .fallback = "3",
                                           .kind = PARAM_INTEGER,
                                           .min = 1,
                                           .max = MOST_LOCKS},
                                [DEPTH] = {.name = "depth",
                                           .fallback = plan->schedules ? "3" : "2",
                                           .kind = PARAM_INTEGER,
                                           .min = 1,
                                           .max = MOST_LOCKS},
                                [RETRIES] = {.name = "retries",
                                             .fallback = plan->schedules ? "1000000" : "1",
                                             .kind = PARAM_INTEGER,
                                             .max = INT32_MAX},
                                {NULL}};
    int ranks = self->base.actors;
    if (plan->home)
        return problem_set(
            why,
            "--home: '%d' does not apply to the detector, whose locks are spread over the ranks",
            (int)plan->home);
    if (!params_resolve(specs, plan->settings, plan->setting_count, ranks, self->params, why))
        return false;
    params_format(specs, self->params, self->base.params, sizeof self->base.params);
    self->host.where = scenario_placement(plan, self->host.placement_storage);
    if (!host_init(&self->host, &self->base, protocol_find("central"), ranks, plan, why))
        return false;
    int keeper_of_first = self->host.runner.protocol->keeper(&self->host.runner.env);
    if (keeper_of_first == NOBODY)
        return problem_set(
            why, "coordinator: 'elect' leaves the detector no rank to ask; choose a rank or home");
    self->lock_words = round_up_8(host_state_size(&self->host, keeper_of_first)) / sizeof(uint64_t);
    return true;
}

model *detector_model_create(const scenario *plan, problem *why) {
    detector_model *self = allocate_zeroed(1, sizeof *self);
    self->plan = *plan;
    self->base =
        (model){.actors = (int)plan->ranks,
                .parts = (int)plan->ranks,
                .reorder = plan->reorder,
                .checks = "exclusion, no false deadlock, none missed, the youngest is the victim",
                .start = start,
                .offer = offer,
                .act = act,
                .receive = receive,
                .is_busy = is_busy,
                .message_name = message_name,
                .describe_payload = describe_payload,
                .describe_state = describe_state,
                .destroy = destroy};
    self->env = (detector_env){.path = self->path,
                               .host = self,
                               .holds = holds,
                               .keeper = keeper,
                               .holder = holder,
                               .send = send};
    if (configure(self, plan, why))
        return &self->base;
    destroy(&self->base);
    return NULL;
}
