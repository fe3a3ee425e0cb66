/* The algorithm's own invariant over all ranks' states, and the messages in flight or the words. */
#include "check/properties/properties.h"

/* The engine's messages, such as a try's, are none of the algorithm's business. */
static const char *ask_protocol(const world *now, const void **states, const bool *is_inside) {
    static buffer flights; /* kept, since each step needs one */
    const protocol *algorithm = now->tested->choice.protocol;
    flights.size = 0;
    for (int to = 0; to < ranks_in(now); to++)
        for (const packet *each = NULL; (each = world_next_mail(now, to, each));)
            if (each->type < MAX_MESSAGE_TYPES && algorithm->message_names[each->type])
                BUFFER_PUSH(&flights, message_in_flight,
                            (message_in_flight){to, packet_message(each)});
    protocol_snapshot seen = {states, is_inside, BUFFER_ITEMS(&flights, message_in_flight),
                              (int)BUFFER_COUNT(&flights, message_in_flight)};
    protocol_env env = protocol_env_of(now, 0);
    return algorithm->invariant(&seen, &env);
}

typedef struct onlooker {
    memory_env env; /* first, so that a peek finds the rest */
    world *now;
} onlooker;

static bool peek(memory_env *env, const word_access *access, uint64_t *result) {
    world *now = ((onlooker *)env)->now;
    uint32_t number = memory_find(now, access);
    if (number)
        *result = memory_read(now, number);
    else
        world_fail(now, "expectation", "the invariant peeks at %s outside the lock's words",
                   access->name);
    return true;
}

static const char *ask_memory_lock(world *now, const void **states, const bool *is_inside) {
    onlooker reader = {*now->host->envs[0], now}; /* the lowest layer's */
    reader.env.perform = peek;
    return now->tested->choice.memory->invariant(
        &(memory_snapshot){ranks_in(now), states, is_inside, &reader.env});
}

void invariant_check(world *now) {
    const void *states[MOST_RANKS];
    bool is_inside[MOST_RANKS];
    for (int rank = 0; rank < ranks_in(now); rank++) {
        states[rank] = state_in(now, rank, 0);
        is_inside[rank] = lock_in(now, rank, 0)->phase >= LOCK_GRANTED;
    }
    const char *broken = now->tested->choice.protocol ? ask_protocol(now, states, is_inside)
                                                      : ask_memory_lock(now, states, is_inside);
    if (broken)
        world_fail(now, "invariant", "%.*s", (int)strcspn(broken, "\r\n"), broken);
}
