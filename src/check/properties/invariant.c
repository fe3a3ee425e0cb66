#include "check/properties/invariant.h"

/* Those of the engine, such as a try's, are none of the algorithm's business. */
static void collect_messages(const protocol *algorithm, const world *now, buffer *flights) {
    flights->size = 0;
    for (int to = 0; to < now->model->actors; to++)
        for (const packet *each = NULL; (each = world_next_mail(now, to, each));)
            if (each->type < MAX_MESSAGE_TYPES && algorithm->message_names[each->type])
                BUFFER_PUSH(flights, message_in_flight,
                            (message_in_flight){
                                to, {each->from, each->type, packet_payload(each), each->size}});
}

typedef struct onlooker {
    memory_env env; /* first, so that a peek finds the rest */
    engines *all;
} onlooker;

static bool peek(memory_env *env, const word_access *access, uint64_t *result) {
    engines *all = ((onlooker *)env)->all;
    uint32_t number = memory_find(&all->memory, access);
    if (number)
        *result = memory_read(&all->memory, all->now, number);
    else
        world_fail(all->now, "expectation", "the invariant peeks at %s outside the lock's words",
                   access->name);
    return true;
}

void invariant_check(engines *all, const engine *stepped, buffer *flights) {
    const subject *tested = all->tested;
    world *now = all->now;
    int ranks = tested->layout.ranks;
    const void *states[MOST_RANKS];
    bool is_inside[MOST_RANKS];
    for (int rank = 0; rank < ranks; rank++) {
        states[rank] = state_of_lock_in(tested, now, rank, 0);
        is_inside[rank] = first_lock_in(tested, now, rank)->phase >= LOCK_GRANTED;
    }
    const protocol *algorithm = tested->choice.protocol;
    const char *broken;
    if (algorithm) {
        collect_messages(algorithm, now, flights);
        protocol_snapshot seen = {states, is_inside, BUFFER_ITEMS(flights, message_in_flight),
                                  (int)BUFFER_COUNT(flights, message_in_flight)};
        protocol_env env = protocol_env_of(tested, 0);
        broken = algorithm->invariant(&seen, &env);
    } else {
        onlooker reader = {*stepped->envs[0], all}; /* the lowest layer's */
        reader.env.perform = peek;
        broken = tested->choice.memory->invariant(
            &(memory_snapshot){ranks, states, is_inside, &reader.env});
    }
    if (broken)
        world_fail(now, "invariant", "%.*s", (int)strcspn(broken, "\r\n"), broken);
}
