#include "lock/backends/protocol_host.h"

#include "common/clock.h"
#include "lock/deadlock.h"

#include <stdlib.h>

HOT_PATH static void send_to_player(runner *self, int to, const message *sent) {
    protocol_host *host = self->host;
    int rank = host->players.rank_of ? host->players.rank_of[to] : to;
    lock_send(host->current, rank, sent->type, sent->payload, sent->size);
}

static protocol_env *view(protocol_host *host, dmutex *lock) {
    if (host->current != lock) {
        host->current = lock;
        host->runner.env.home = lock_home(lock, host->players.count);
    }
    return &host->runner.env;
}

static void *state_of(protocol_host *host, dmutex *lock) {
    view(host, lock);
    return lock->state;
}

/* 0 if it fits into the lock itself. */
static size_t extra_state_size(protocol_host *host, dmutex *lock) {
    size_t size = host->runner.protocol->state_size(view(host, lock));
    return size <= sizeof lock->small_state ? 0 : round_up_8(size);
}

static int allocate_states(protocol_host *host) {
    dmutex_set *set = host->set;
    size_t count = (size_t)set->count;
    size_t scratch_size = runner_scratch_size(&host->runner);
    size_t total = scratch_size;
    for (size_t i = 0; i < count; i++)
        total += extra_state_size(host, &set->locks[i]);
    host->memory = calloc(1, total);
    bool allocated = host->memory;
    if (host->runner.protocol->timer) {
        host->timer_due = calloc(count, sizeof *host->timer_due);
        host->timed_locks = calloc(count, sizeof *host->timed_locks);
        allocated = allocated && host->timer_due && host->timed_locks;
    }
    if (!allocated)
        return fail_because(DMUTEX_ERR_RESOURCE, "cannot allocate %zu bytes for the locks", total);

    runner_attach_scratch(&host->runner, host->memory);
    unsigned char *next = (unsigned char *)host->memory + scratch_size;
    for (size_t i = 0; i < count; i++) {
        dmutex *lock = &set->locks[i];
        size_t size = extra_state_size(host, lock);
        lock->state = size ? (void *)next : lock->small_state;
        next += size;
    }
    return DMUTEX_SUCCESS;
}

int host_open(protocol_host *host, dmutex_set *set, const players *who) {
    const lock_choice *choice = &set->options.choice;
    const protocol *algorithm = choice->protocol;
    host->set = set;
    host->players = *who;
    host->runner = (runner){.env = lock_choice_env(choice, who->count, who->placement),
                            .protocol = algorithm,
                            .send = send_to_player,
                            .host = host};
    host->runner.env.rank = who->number_of ? who->number_of[set->rank] : set->rank;
    for (int type = 0; type < MAX_MESSAGE_TYPES; type++)
        set->traffic.type_names[type] = algorithm->message_names[type];
    set->election_types = algorithm->election_messages;
    set->listens = who->count > 1;
    set->is_courteous = courtesy_applies(algorithm, who->count, set->ranks);

    int code = allocate_states(host);
    if (code || who->count == 1)
        return code;
    size_t largest = algorithm->max_payload(&host->runner.env);
    if (deadlock_max_payload(set) > largest)
        largest = deadlock_max_payload(set);
    return set_open_transport(set, largest, algorithm->replaceable_messages);
}

void host_close(protocol_host *host) {
    free(host->memory);
    free(host->timer_due);
    free(host->timed_locks);
}

static bool apply(protocol_host *host, const outcome *done) {
    int index = host->current->index;
    if (done->fault)
        set_break(host->set, fail_because(DMUTEX_ERR_INTERNAL, "%s expected: %s",
                                          host->runner.protocol->name, done->fault));
    if (done->timer_ns && host->timer_due) {
        if (!host->timer_due[index])
            host->timed_locks[host->set->timers++] = index;
        host->timer_due[index] = now_ns() + done->timer_ns;
    }
    return done->granted && !done->fault;
}

void host_start(protocol_host *host) {
    for (int i = 0; i < host->set->count; i++)
        apply(host, runner_start(&host->runner, state_of(host, &host->set->locks[i])));
}

bool host_request(protocol_host *host, dmutex *lock) {
    return apply(host, runner_request(&host->runner, state_of(host, lock)));
}

void host_release(protocol_host *host, dmutex *lock) {
    apply(host, runner_release(&host->runner, state_of(host, lock)));
}

bool host_receive(protocol_host *host, dmutex *lock, const message *received) {
    message numbered;
    if (host->players.number_of) {
        numbered = *received;
        numbered.from = host->players.number_of[received->from];
        received = &numbered;
    }
    return apply(host, runner_receive(&host->runner, state_of(host, lock), received));
}

dmutex *host_fire_timer(protocol_host *host, bool *granted) {
    int64_t now = host->set->timers ? now_ns() : 0;
    for (int i = 0; i < host->set->timers; i++) {
        dmutex *lock = &host->set->locks[host->timed_locks[i]];
        if (host->timer_due[lock->index] > now)
            continue;
        host->timer_due[lock->index] = 0;
        host->timed_locks[i] = host->timed_locks[--host->set->timers];
        *granted = apply(host, runner_timer(&host->runner, state_of(host, lock)));
        return lock;
    }
    return NULL;
}

bool host_wanted(protocol_host *host, dmutex *lock) {
    const protocol *algorithm = host->runner.protocol;
    return !algorithm->wanted || algorithm->wanted(state_of(host, lock), &host->runner.env);
}

int host_keeper(protocol_host *host, dmutex *lock) {
    return host->runner.protocol->keeper(view(host, lock));
}

int host_holder(protocol_host *host, dmutex *lock) {
    return host->runner.protocol->holder(state_of(host, lock), &host->runner.env);
}
