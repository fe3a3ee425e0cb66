#include "sim/win_lock_model.h"

#include "measure/row.h"
#include "sim/memory.h"
#include "sim/one_sided.h"

#include <stdlib.h>

typedef struct lock_operation {
    remote_operation remote;
    struct lock_queue *queue;
    word_access word;
    bool is_shared;
    struct lock_operation *next_waiting;
} lock_operation;

typedef struct lock_queue {
    int holders;
    bool is_shared; /* their mode */
    lock_operation *first_waiting, *last_waiting;
} lock_queue;

struct win_lock_model {
    bool uses_messages;
    lock_queue queues[];
};

win_lock_model *win_lock_model_open(const world *all, int locks) {
    int ranks = all->config->ranks;
    win_lock_model *self = or_exit(calloc(1, sizeof *self + (size_t)locks * sizeof(lock_queue)));
    for (int kind = 0; kind < PATH_KINDS; kind++)
        self->uses_messages |= all->machine->paths[kind].atomics == ATOMICS_IN_SOFTWARE;
    for (int rank = 0; rank < ranks && rank < locks; rank++)
        memory_provide(all, SPACE_WINDOW, rank, (size_t)(locks / ranks + 1) * LINE_WORDS);
    return self;
}

/* A home rank that answers messages has the queue in memory of its own. */
static void touch_word(const lock_operation *self, process *executor) {
    if (!self->remote.is_message)
        one_sided_touch(&self->remote, executor, &self->word, &(uint64_t){0});
}

/* Answering lets time pass, so the queue is in order before each answer. */
static void grant_in_order(lock_queue *queue, process *executor) {
    for (lock_operation *next; (next = queue->first_waiting);) {
        if (queue->holders && !(queue->is_shared && next->is_shared))
            return;
        queue->first_waiting = next->next_waiting;
        queue->holders++;
        queue->is_shared = next->is_shared;
        one_sided_answer(&next->remote, executor);
    }
}

static void arrive_to_lock(remote_operation *remote, process *executor) {
    lock_operation *self = (lock_operation *)remote;
    lock_queue *queue = self->queue;
    touch_word(self, executor);
    *(queue->first_waiting ? &queue->last_waiting->next_waiting : &queue->first_waiting) = self;
    queue->last_waiting = self;
    grant_in_order(queue, executor);
}

static void arrive_to_get(remote_operation *remote, process *executor) {
    touch_word((lock_operation *)remote, executor);
    one_sided_answer(remote, executor);
}

static void arrive_to_unlock(remote_operation *remote, process *executor) {
    lock_operation *self = (lock_operation *)remote;
    touch_word(self, executor);
    self->queue->holders--;
    grant_in_order(self->queue, executor);
    one_sided_answer(remote, executor);
}

static void run(win_lock_model *self, process *caller, int lock, bool is_shared, access_kind kind,
                void (*arrive)(remote_operation *, process *)) {
    int ranks = caller->world->config->ranks;
    int home = lock % ranks;
    lock_operation operation = {{caller, home, self->uses_messages, arrive},
                                &self->queues[lock],
                                {kind, SPACE_WINDOW, home, (size_t)(lock / ranks) * LINE_WORDS},
                                is_shared};
    one_sided_run(&operation.remote);
}

void win_lock_model_acquire(win_lock_model *self, process *caller, int lock, bool is_shared) {
    run(self, caller, lock, is_shared, ACCESS_ADD, arrive_to_lock);
    run(self, caller, lock, is_shared, ACCESS_LOAD, arrive_to_get);
}

void win_lock_model_release(win_lock_model *self, process *caller, int lock) {
    run(self, caller, lock, false, ACCESS_ADD, arrive_to_unlock);
}
