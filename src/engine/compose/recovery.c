#include "engine/compose/recovery.h"

#include <string.h>

/* Marks, and the bits of a report. */
enum {
    KEPT = 1,    /* held when the engine stalled */
    SUSPECT = 2, /* a dead rank may have been inside */
    UNTOLD = 4,  /* and survivors were inside with it, who may leave without knowing */
};

bool recovery_supports(const lock_choice *asked, problem *why) {
    if (asked->data_size)
        return problem_set(why, "the only copy of a lock's data could die with a rank; leave out "
                                "data_size, and keep the data where survivors can read it");
    if (asked->protocol || asked->kind.backend == BACKEND_AUTO)
        return true;
    return problem_set(why,
                       "%s cannot outlive a rank; choose auto, a message protocol such as "
                       "naimi-trehel, or cohort over one",
                       asked->memory ? asked->memory->name : asked->kind.name);
}

void recovery_open(const engine *self, recovery_record *record) {
    record->holders = lock_choice_holders(self->layout->choice, self->layout->participants);
}

static bool is_held(const engine_lock *lock) {
    return lock && lock->phase >= LOCK_GRANTED;
}

static acquisition never_acquire(layer *self, engine_lock *lock) {
    return STILL_WAITING;
}

static bool keep_on_release(layer *self, engine_lock *lock) {
    return true;
}

void recovery_stall(engine *self, recovery_record *record) {
    layer *top = engine_top(self);
    *top = (layer){{.acquire = never_acquire, .release = keep_on_release}, top->kind};
    self->needs.listens = false;
    for (int index = 0; !record->is_stalled && index < self->layout->locks; index++)
        if (is_held(self->host->find_lock(self, index)))
            record->marks[index] |= KEPT;
    record->is_stalled = true;
}

/* Each section that the count shows began after the recovery, but for those of reseated holders. */
bool recovery_owner_died(const engine *self, const recovery_record *record,
                         const engine_lock *lock) {
    uint8_t marks = record->marks[lock->index];
    return marks & SUSPECT &&
           engine_count(self, lock) <= (uint64_t)(marks & UNTOLD ? record->holders : 0);
}

static uint8_t report_on(const engine *self, const recovery_record *record,
                         const engine_lock *lock) {
    if (!lock || !(record->marks[lock->index] & KEPT))
        return 0;
    if (record->holders > 1)
        return KEPT | SUSPECT | UNTOLD;
    return recovery_owner_died(self, record, lock) ? KEPT | SUSPECT : KEPT;
}

/* Only a survivor that kept the lock can vouch for it. */
static uint8_t marks_after(uint8_t merged) {
    return merged & KEPT ? merged & ~KEPT : SUSPECT;
}

uint64_t recovery_report(const engine *self, const recovery_record *record, uint64_t most_unseen,
                         uint8_t *reports) {
    uint64_t most_seen = 0;
    for (int index = 0; index < self->layout->locks; index++) {
        const engine_lock *lock = self->host->find_lock(self, index);
        reports[index] = report_on(self, record, lock);
        if (lock && engine_count(self, lock) > most_seen)
            most_seen = engine_count(self, lock);
    }
    return record->first_sequence + most_seen + most_unseen + 1;
}

/* The new number of an old rank, or else of the next that lives. */
static int heir_of(int rank, const int *survivors, int count) {
    for (int heir = 0; heir < count; heir++)
        if (survivors[heir] >= rank)
            return heir;
    return 0;
}

/* The survivors' nodes or cohorts, written over the old ones. */
static placement narrow(const placement *nodes, int *storage, const int *survivors, int count) {
    int *lowest_on = storage + (nodes->node_start - nodes->node_of);
    for (int node = 0; node < nodes->nodes; node++)
        lowest_on[node] = NOBODY;
    for (int rank = 0; rank < count; rank++) {
        int *lowest = &lowest_on[nodes->node_of[survivors[rank]]];
        storage[rank] = *lowest = *lowest == NOBODY ? rank : *lowest;
    }
    return placement_build(count, storage);
}

void recovery_lay_out(engine_layout *layout, const layout_memory *memory, const int *survivors,
                      int count) {
    lock_choice *asked = memory->asked;
    const param_spec *specs = asked->protocol ? asked->protocol->params : NULL;
    int heirs[MAX_PARAMS];
    int params = 0;
    for (; specs && specs[params].name; params++) {
        int64_t *value = &asked->protocol_params[params];
        heirs[params] = NOBODY;
        if (specs[params].kind == PARAM_RANK && *value >= 0) {
            heirs[params] = heir_of(layout_rank_of(layout, (int)*value), survivors, count);
            *value = 0;
        }
    }
    *memory->nodes = narrow(memory->nodes, memory->nodes_storage, survivors, count);
    /* Formed anew, a cohort might get two of a semaphore's holders. */
    if (layout->cohorts.nodes)
        layout->cohorts = narrow(&layout->cohorts, memory->storage, survivors, count);
    layout->choice = asked;
    layout->nodes = memory->nodes;
    layout->ranks = count;
    layout->first_home = heir_of(layout->first_home, survivors, count);
    /* What could run on all the ranks can run on some of them. */
    engine_layout_complete(layout, memory->storage, &(problem){0});
    for (int i = 0; i < params; i++)
        if (heirs[i] != NOBODY)
            asked->protocol_params[i] = layout_participant_of(layout, heirs[i]);
}

/* The index stays throughout: a host's other threads may read it at any time. */
static void wipe(engine_lock *lock) {
    size_t end = offsetof(engine_lock, index) + sizeof lock->index;
    memset(lock, 0, offsetof(engine_lock, index));
    memset((char *)lock + end, 0, sizeof *lock - end);
}

void recovery_restart(engine *self, recovery_record *record, recovery_seat *seats,
                      const recovery_plan *plan) {
    for (int index = 0; index < self->layout->locks; index++) {
        engine_lock *lock = self->host->find_lock(self, index);
        record->marks[index] = marks_after(plan->reports[index]);
        if (!lock)
            continue;
        /* A holder keeps its number, which lies below the first: it wraps around. */
        if (is_held(lock))
            lock->sequence = recovery_sequence(record, lock) - plan->first_sequence;
        if (is_held(lock) || lock->first_request)
            seats[record->seats++] = (recovery_seat){.before = *lock};
        wipe(lock);
    }
    record->first_sequence = plan->first_sequence;
    record->is_stalled = false;
    record->users = self->state->users;
    memset(self->state, 0, sizeof *self->state);
}

/* False if it must wait: the top layer may take one request at a time. */
static bool ask_for_seat(engine *self, recovery_seat *seat) {
    const engine_lock *before = &seat->before;
    return !is_held(before) || engine_ask(self, self->host->find_lock(self, before->index),
                                          &seat->request, before->owner ? before->owner : 1,
                                          before->is_shared ? MODE_SHARED : MODE_EXCLUSIVE,
                                          engine_top(self)->calls.acquire) == ENGINE_ACCEPTED;
}

static bool is_seated(const recovery_seat *seat) {
    return !is_held(&seat->before) || seat->request.result == ENGINE_GRANTED;
}

bool recovery_reseat(engine *self, recovery_record *record, recovery_seat *seats) {
    while (record->asked < record->seats && ask_for_seat(self, &seats[record->asked]))
        record->asked++;
    while (record->seated < record->asked && is_seated(&seats[record->seated]))
        record->seated++;
    return record->seated == record->seats;
}

static void give_back(engine_lock *lock, const engine_lock *before) {
    lock->first_request = before->first_request;
    lock->is_tried = before->is_tried;
    if (!is_held(before))
        return;
    lock->phase = before->phase;
    lock->owner = before->owner;
    lock->first_joiner = before->first_joiner;
    lock->is_read = before->is_read;
    lock->sequence = before->sequence;
}

static void forget_seats(recovery_record *record) {
    record->users = record->seats = record->asked = record->seated = 0;
}

void recovery_resume(engine *self, recovery_record *record, const recovery_seat *seats) {
    self->state->users = record->users;
    for (const recovery_seat *seat = seats; seat < seats + record->seats; seat++) {
        engine_lock *lock = self->host->find_lock(self, seat->before.index);
        give_back(lock, &seat->before);
        if (lock->first_request && engine_top(self)->calls.admit)
            engine_top(self)->calls.admit(engine_top(self), lock,
                                          engine_next_request(lock, NULL)->user);
        if (lock->first_request && !is_held(lock))
            engine_step(self, lock);
    }
    forget_seats(record);
}

void recovery_abort(engine *self, recovery_record *record, const recovery_seat *seats) {
    if (!record->is_stalled)
        self->state->users = record->users;
    for (int i = 0; i < record->seats; i++) {
        engine_lock *lock = self->host->find_lock(self, seats[i].before.index);
        give_back(lock, &seats[i].before);
        lock->is_shared = seats[i].before.is_shared;
    }
    forget_seats(record);
    recovery_stall(self, record);
}
