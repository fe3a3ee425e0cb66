/* Runs a protocol of algos/ among the layout's participants, once for each lock. */
#include "engine/part.h"

HOT_PATH static void send_to_participant(runner *from, int to, const message *sent) {
    engine *self = from->host;
    send_for(self, self->current, layout_rank_of(self->layout, to), sent);
}

static void turn_to(engine *self, engine_lock *lock) {
    self->current = lock;
    if (self->home_is_of != lock->index) {
        self->home_is_of = lock->index;
        self->runner.env.home = layout_home(self->layout, lock->index);
    }
}

void *engine_protocol_state(engine *self, engine_lock *lock) {
    if (!self->plays_protocol)
        return NULL;
    turn_to(self, lock);
    return state_of(lock);
}

void protocol_part_init(engine *self) {
    const engine_layout *layout = self->layout;
    self->plays_protocol = true;
    self->home_is_of = NOBODY;
    self->runner = (runner){
        .env = lock_choice_env(layout->choice, layout->participants, &layout->participant_nodes),
        .protocol = layout->choice->protocol,
        .send = send_to_participant,
        .host = self};
    self->runner.env.rank = layout_participant_of(layout, self->rank);
    self->needs.scratch_size = runner_scratch_size(&self->runner);
    self->needs.max_payload = self->runner.protocol->max_payload(&self->runner.env);
    self->needs.sends = self->needs.listens = layout->participants > 1;
}

size_t protocol_part_size(engine *self, engine_lock *lock) {
    turn_to(self, lock);
    return round_up_8(self->runner.protocol->state_size(&self->runner.env));
}

static void apply(engine *self, engine_lock *lock, const outcome *done) {
    if (done->fault)
        self->host->fault(self, done->fault);
    if (done->timer_ns)
        self->host->set_timer(self, lock, done->timer_ns);
    lock->protocol_granted |= done->granted && !done->fault;
    if (self->host->ran_protocol)
        self->host->ran_protocol(self, lock, done);
}

void protocol_part_run(engine *self, engine_lock *lock, protocol_event *happens) {
    turn_to(self, lock);
    apply(self, lock, happens(&self->runner, state_of(lock)));
}

HOT_PATH void protocol_part_receive(engine *self, engine_lock *lock, const message *received,
                                    uint64_t completed) {
    /* Field by field: a wide copy of what was just stored in parts stalls the processor. */
    message numbered = {layout_participant_of(self->layout, received->from), received->type,
                        received->payload, received->size};
    learn_count(lock, completed);
    turn_to(self, lock);
    apply(self, lock, runner_receive(&self->runner, state_of(lock), &numbered));
}

void protocol_part_give_token(engine *self, engine_lock *lock, int to) {
    turn_to(self, lock);
    apply(self, lock, runner_give_token(&self->runner, state_of(lock), to));
}

/* Each event is named in a call of its own, so that it can be inlined. */
HOT_PATH static acquisition acquire(engine *self, engine_lock *lock, bool is_first) {
    if (is_first && part_shares(self, lock))
        protocol_part_run(self, lock, runner_request_shared);
    else if (is_first)
        protocol_part_run(self, lock, runner_request);
    return protocol_part_take_grant(lock) ? ACQUIRED : STILL_WAITING;
}

HOT_PATH static bool release(engine *self, engine_lock *lock, bool is_first) {
    protocol_part_run(self, lock, runner_release);
    return true;
}

static void timer(engine *self, engine_lock *lock) {
    protocol_part_run(self, lock, runner_timer);
}

static bool admits_readers(engine *self, engine_lock *lock) {
    const protocol *algorithm = self->runner.protocol;
    return algorithm->defers_writer &&
           !algorithm->defers_writer(engine_protocol_state(self, lock), &self->runner.env);
}

const engine_part protocol_part = {.init = protocol_part_init,
                                   .state_size = protocol_part_size,
                                   .acquire = acquire,
                                   .release = release,
                                   .receive = protocol_part_receive,
                                   .timer = timer,
                                   .admits_readers = admits_readers};
