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

void invariant_check(const subject *tested, world *now, buffer *flights) {
    const protocol *algorithm = tested->choice.protocol;
    const void *states[MOST_RANKS];
    bool is_inside[MOST_RANKS];
    for (int rank = 0; rank < tested->layout.ranks; rank++) {
        states[rank] = protocol_state_in(tested, now, rank);
        is_inside[rank] = first_lock_in(tested, now, rank)->phase >= LOCK_GRANTED;
    }
    collect_messages(algorithm, now, flights);
    protocol_snapshot all = {states, is_inside, BUFFER_ITEMS(flights, message_in_flight),
                             (int)BUFFER_COUNT(flights, message_in_flight)};
    protocol_env env = protocol_env_of(tested, 0);
    const char *broken = algorithm->invariant(&all, &env);
    if (broken)
        world_fail(now, "invariant", "%.*s", (int)strcspn(broken, "\r\n"), broken);
}
