#include "sim/one_sided.h"

#include "sim/memory.h"
#include "sim/network.h"

static int64_t cost_of(const remote_operation *self) {
    const path_costs *path = costs_between(self->origin->rank, self->target);
    if (!self->access && path->transfer_ns != SAME_AS_ATOMIC)
        return path->transfer_ns;
    bool is_own = self->target == self->origin->rank && !self->is_message;
    return is_own ? machine.own_atomic_ns : path->atomic_ns;
}

static void handle_request(process *target, const packet *arrived) {
    remote_operation *operation = arrived->subject;
    operation->arrive(operation, target);
}

static void make_late_store(process *origin, const packet *arrived) {
    remote_operation *operation = arrived->subject;
    operation->is_done = memory_access_by_card(operation->access, 0, &operation->seen);
}

static void handle_answer(process *origin, const packet *arrived) {
    remote_operation *operation = arrived->subject;
    operation->is_answered = true;
}

/* An operation in software is two packets, whose four ends share its cost. */
static packet *post_for(remote_operation *operation, process *from, int to, packet_handler *handle,
                        uint32_t bytes) {
    packet *posted = network_post(from, to, CHANNEL_ONE_SIDED, handle, &(message){.size = bytes});
    posted->subject = operation;
    if (costs_between(from->rank, to)->atomics == ATOMICS_IN_SOFTWARE)
        posted->cpu_ns = (int32_t)(cost_of(operation) / 4);
    return posted;
}

void one_sided_answer(remote_operation *self, process *executor) {
    if (self->is_message) {
        packet *answer =
            post_for(self, executor, self->origin->rank, handle_answer, self->bytes_back);
        answer->before_receiving = self->is_late_store ? make_late_store : NULL;
        network_flush(executor);
        return;
    }
    self->is_answered = true;
    process_wake(self->origin);
}

static void await_answer(const remote_operation *self) {
    while (!self->is_answered)
        network_idle(self->origin, NEVER, THINK_POLLS);
}

/* In hardware, the origin's actor makes the journey itself. A card takes half of the cost. */
void one_sided_run(remote_operation *self) {
    process *origin = self->origin;
    if (self->is_message) {
        post_for(self, origin, self->target, handle_request, self->bytes_out);
        network_flush(origin);
        await_answer(self);
        return;
    }
    bool leaves_node = path_between(origin->rank, self->target) == BETWEEN_NODES;
    int64_t each_way_ns = cost_of(self) / (leaves_node ? 4 : 2);
    process_spend(origin, each_way_ns);
    if (leaves_node)
        network_travel(origin->rank, self->target, self->bytes_out);
    self->arrive(self, leaves_node ? NULL : origin);
    bool must_wait = !self->is_answered;
    await_answer(self);
    if (leaves_node)
        network_travel(self->target, origin->rank, self->bytes_back);
    else if (must_wait)
        process_finish_poll(origin);
    process_spend(origin, each_way_ns);
    /* A flush drives MPI's progress, even if it has nothing to wait for. */
    while (network_serve(origin, CHANNEL_ONE_SIDED))
        continue;
}

void one_sided_touch(remote_operation *self, process *executor) {
    int64_t card_ns = executor ? 0 : process_vary(self->origin, cost_of(self) / 2);
    if (!self->access)
        pass_time(card_ns);
    else if (executor)
        self->is_done = memory_access_by_cpu(executor, self->access, &self->seen);
    else
        self->is_done = memory_access_by_card(self->access, card_ns, &self->seen);
}

static void execute(remote_operation *self, process *executor) {
    if (executor && self->access)
        memory_await_atomics_mutex(executor);
    one_sided_touch(self, executor);
    one_sided_answer(self, executor);
}

static bool takes_messages(const process *origin, int target) {
    return target != origin->rank &&
           costs_between(origin->rank, target)->atomics == ATOMICS_IN_SOFTWARE;
}

bool one_sided_atomic(process *self, const word_access *access, uint64_t *result) {
    remote_operation operation = {self, access->rank, takes_messages(self, access->rank), execute,
                                  access};
    if (operation.is_message && access_writes(access->kind) && access->kind < ACCESS_SWAP) {
        operation.arrive = one_sided_answer;
        operation.is_late_store = true;
    }
    one_sided_run(&operation);
    if (operation.is_done)
        *result = operation.seen;
    return operation.is_done;
}

void one_sided_transfer(process *self, int target, uint32_t bytes_out, uint32_t bytes_back) {
    one_sided_run(&(remote_operation){self, target, takes_messages(self, target), execute,
                                      .bytes_out = bytes_out, .bytes_back = bytes_back});
}
