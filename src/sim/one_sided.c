#include "sim/one_sided.h"

#include "sim/memory.h"
#include "sim/workload_server.h"

enum { REQUEST, ANSWER };

static const path_costs *path_of(const remote_operation *self) {
    return costs_between(self->origin->world, self->origin->rank, self->target);
}

static int64_t cost_of(const remote_operation *self) {
    const path_costs *path = path_of(self);
    if (self->is_transfer && path->transfer_ns != SAME_AS_ATOMIC)
        return path->transfer_ns;
    bool is_own = self->target == self->origin->rank && !self->is_message;
    return is_own ? self->origin->world->machine->own_atomic_ns : path->atomic_ns;
}

/* An operation in software is two packets, whose four ends share its cost. */
static void send_for(remote_operation *operation, process *from, int to, int type) {
    packet *posted = network_post(from, to, CHANNEL_ONE_SIDED, &(message){.type = type});
    posted->subject = operation;
    posted->size = type == REQUEST ? operation->bytes.out : operation->bytes.back; /* not read */
    if (path_of(operation)->atomics == ATOMICS_IN_SOFTWARE)
        posted->cpu_ns = cost_of(operation) / 4;
    network_flush(from);
}

bool one_sided_serve(process *self) {
    const packet *next = network_peek(self, CHANNEL_ONE_SIDED);
    if (!next)
        return false;
    remote_operation *operation = next->subject;
    if (next->type == ANSWER && operation->complete)
        operation->complete(operation);
    packet *arrived = network_receive(self, CHANNEL_ONE_SIDED);
    if (arrived->type == REQUEST)
        operation->arrive(operation, self);
    else
        operation->is_answered = true;
    network_retire(self->world, arrived);
    return true;
}

void one_sided_answer(remote_operation *self, process *executor) {
    if (self->is_message) {
        send_for(self, executor, self->origin->rank, ANSWER);
        return;
    }
    self->is_answered = true;
    process_wake(self->origin);
}

static void await_answer(const remote_operation *self) {
    while (!self->is_answered)
        if (!one_sided_serve(self->origin))
            workload_server_sleep(self->origin, NEVER);
}

/* The origin's actor makes the journey itself. A card takes half of the cost. */
static void run_in_hardware(remote_operation *self) {
    process *origin = self->origin;
    const world *all = origin->world;
    bool leaves_node = path_between(all, origin->rank, self->target) == BETWEEN_NODES;
    int64_t each_way_ns = cost_of(self) / (leaves_node ? 4 : 2);
    process_spend(origin, each_way_ns);
    if (leaves_node)
        network_travel(all, origin->rank, self->target, self->bytes.out);
    self->arrive(self, leaves_node ? NULL : origin);
    bool must_wait = !self->is_answered;
    await_answer(self);
    if (must_wait && !leaves_node)
        process_finish_poll(origin);
    if (leaves_node)
        network_travel(all, self->target, origin->rank, self->bytes.back);
    process_spend(origin, each_way_ns);
}

void one_sided_run(remote_operation *self) {
    if (self->is_message) {
        send_for(self, self->origin, self->target, REQUEST);
        await_answer(self);
        return;
    }
    run_in_hardware(self);
    /* A flush drives MPI's progress, even if it has nothing to wait for. */
    while (one_sided_serve(self->origin))
        continue;
}

static int64_t card_time(const remote_operation *self) {
    return process_vary(self->origin, cost_of(self) / 2);
}

bool one_sided_touch(const remote_operation *self, process *executor, const word_access *access,
                     uint64_t *result) {
    return executor ? memory_access_by_cpu(executor, access, result)
                    : memory_access_by_card(self->origin->world, access, card_time(self), result);
}

static remote_operation operation_on(process *origin, int target,
                                     void (*arrive)(remote_operation *, process *)) {
    atomics_mode mode = costs_between(origin->world, origin->rank, target)->atomics;
    return (remote_operation){origin, target, target != origin->rank && mode == ATOMICS_IN_SOFTWARE,
                              arrive};
}

typedef struct atomic_operation {
    remote_operation remote;
    const word_access *access;
    uint64_t seen;
    bool is_done;
} atomic_operation;

static void execute_atomic(remote_operation *remote, process *executor) {
    atomic_operation *self = (atomic_operation *)remote;
    if (executor)
        memory_await_atomics_mutex(executor);
    self->is_done = one_sided_touch(remote, executor, self->access, &self->seen);
    one_sided_answer(remote, executor);
}

static void complete_store(remote_operation *remote) {
    atomic_operation *self = (atomic_operation *)remote;
    self->is_done = memory_access_by_card(remote->origin->world, self->access, 0, &self->seen);
}

bool one_sided_atomic(process *self, const word_access *access, uint64_t *result) {
    atomic_operation operation = {operation_on(self, access->rank, execute_atomic), access};
    if (operation.remote.is_message && access_writes(access->kind) && access->kind < ACCESS_SWAP) {
        operation.remote.arrive = one_sided_answer;
        operation.remote.complete = complete_store;
    }
    one_sided_run(&operation.remote);
    if (operation.is_done)
        *result = operation.seen;
    return operation.is_done;
}

static void execute_transfer(remote_operation *self, process *executor) {
    if (!executor)
        pass_time(card_time(self));
    one_sided_answer(self, executor);
}

void one_sided_transfer(process *self, int target, transfer_bytes bytes) {
    remote_operation operation = operation_on(self, target, execute_transfer);
    operation.bytes = bytes;
    operation.is_transfer = true;
    one_sided_run(&operation);
}
