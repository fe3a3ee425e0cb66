#include "sim/win_lock_model.h"

#include "sim/memory.h"
#include "sim/one_sided.h"

#include <stdlib.h>

typedef enum entry_step { LOCK, GET, UNLOCK } entry_step;

typedef struct lock_operation {
    remote_operation remote;
    const engine_lock *lock; /* the origin's */
    entry_step step;
    struct lock_operation *next_waiting;
} lock_operation;

typedef struct lock_queue {
    int holders;
    bool is_shared; /* their mode */
    lock_operation *first_waiting, *last_waiting;
} lock_queue;

static lock_queue *queues;

void win_lock_model_open(void) {
    int ranks = world.config->ranks;
    int locks = world.config->resources;
    queues = or_exit(calloc((size_t)locks, sizeof *queues));
    for (int rank = 0; rank < ranks && rank < locks; rank++)
        memory_provide(SPACE_WINDOW, rank, (size_t)(locks / ranks + 1) * LINE_WORDS);
}

/* Answering lets time pass, so the queue is in order before each answer. */
static void grant_in_order(lock_queue *queue, process *executor) {
    for (lock_operation *next; (next = queue->first_waiting);) {
        if (queue->holders && !(queue->is_shared && next->lock->is_shared))
            return;
        queue->first_waiting = next->next_waiting;
        queue->holders++;
        queue->is_shared = next->lock->is_shared;
        one_sided_answer(&next->remote, executor);
    }
}

static void arrive(remote_operation *remote, process *executor) {
    lock_operation *self = (lock_operation *)remote;
    lock_queue *queue = &queues[self->lock->index];
    /* A home rank that answers messages has the queue in memory of its own. */
    if (!remote->is_message)
        one_sided_touch(remote, executor);
    if (self->step == LOCK) {
        *(queue->first_waiting ? &queue->last_waiting->next_waiting : &queue->first_waiting) = self;
        queue->last_waiting = self;
        grant_in_order(queue, executor);
        return;
    }
    if (self->step == UNLOCK) {
        queue->holders--;
        grant_in_order(queue, executor);
    }
    one_sided_answer(remote, executor);
}

static void run(engine *own, const engine_lock *lock, entry_step step) {
    const path_costs *paths = machine.paths;
    bool is_message = paths[WITHIN_NODE].atomics == ATOMICS_IN_SOFTWARE ||
                      paths[BETWEEN_NODES].atomics == ATOMICS_IN_SOFTWARE;
    int ranks = world.config->ranks;
    word_access word = {step == GET ? ACCESS_LOAD : ACCESS_ADD, SPACE_WINDOW, lock->index % ranks,
                        (size_t)(lock->index / ranks) * LINE_WORDS};
    lock_operation operation = {{own->context, word.rank, is_message, arrive, &word}, lock, step};
    one_sided_run(&operation.remote);
}

void win_lock_model_acquire(engine *own, engine_lock *lock) {
    run(own, lock, LOCK);
    run(own, lock, GET);
    engine_opaque_granted(own, lock);
}

void win_lock_model_release(engine *own, engine_lock *lock) {
    run(own, lock, UNLOCK);
}
