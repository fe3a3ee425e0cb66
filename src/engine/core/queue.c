/* The queue in which one rank's requests wait for a lock. The layers see at most one of them at a
 * time. */
#include "engine/core/layer.h"

static ptrdiff_t link_value(const engine_lock *lock, const engine_request *request) {
    return (ptrdiff_t)((uintptr_t)request - (uintptr_t)lock);
}

/* What points to `request`, in the list that begins at `link`. */
static ptrdiff_t *link_to(const engine_lock *lock, ptrdiff_t *link, const engine_request *request) {
    while (*link != link_value(lock, request))
        link = &engine_request_at(lock, *link)->next;
    return link;
}

static void answer(engine *self, engine_lock *lock, engine_request *first, engine_result result) {
    lock->first_request = first->next;
    lock->is_tried = false;
    first->next = 0;
    first->result = result;
    if (RARELY(first->user == NO_THREAD && self->host->answered))
        self->host->answered(self, lock);
}

void engine_answer(engine *self, engine_lock *lock, engine_result result) {
    answer(self, lock, engine_next_request(lock, NULL), result);
}

static bool knows_of_no_writer(engine *self, engine_lock *lock) {
    for (layer *each = engine_top(self); each; each = each->below)
        if (each->calls.admits_readers)
            return each->calls.admits_readers(each, lock);
    return false;
}

/* Lets in the readers at the head of the queue. They may come while the owner reads, and after that
 * only while no writer is known to wait: so a stream of them keeps nobody out for ever. */
__attribute__((noinline)) static void admit_readers(engine *self, engine_lock *lock) {
    if (lock->phase < LOCK_GRANTED || !lock->is_shared)
        return;
    if (!lock->owner && !knows_of_no_writer(self, lock))
        return;
    for (engine_request *first;
         (first = engine_next_request(lock, NULL)) && first->mode == MODE_SHARED;) {
        first->is_joiner = true;
        engine_answer(self, lock, ENGINE_GRANTED);
        first->next = lock->first_joiner;
        lock->first_joiner = link_value(lock, first);
    }
}

static void grant(engine *self, engine_lock *lock, engine_request *first) {
    lock->is_read = first->mode == MODE_SHARED;
    lock->phase = LOCK_GRANTED;
    lock->owner = first->user;
    lock->sequence = engine_count(self, lock);
    answer(self, lock, first, ENGINE_GRANTED);
}

static void become_idle(engine_lock *lock) {
    lock->phase = LOCK_IDLE;
    lock->is_shared = lock->is_read = false;
}

static void settle(engine *self, engine_lock *lock) {
    self->state->unsettled--;
    become_idle(lock);
}

__attribute__((noinline)) static void do_chores(engine *self, engine_lock *lock) {
    for (layer *each = engine_top(self); each; each = each->below)
        if (lock->chores & each->chore)
            each->calls.attend(each, lock);
}

/* After every call and event. */
static void follow_up(engine *self, engine_lock *lock, bool was_stepping) {
    if (RARELY(lock->chores))
        do_chores(self, lock);
    if (lock->is_stepping && !was_stepping && self->host->began_stepping)
        self->host->began_stepping(self, lock);
}

/* For a lock in LOCK_REQUESTED. False if it has a release or another request to go on with. */
static bool pursue_request(engine *self, engine_lock *lock) {
    acquisition result = engine_top(self)->calls.acquire(engine_top(self), lock);
    if (result == STILL_WAITING)
        return true;
    bool is_wanted = engine_is_wanted(self, lock);
    if (RARELY(result != ACQUIRED || !is_wanted)) {
        if (is_wanted)
            engine_refuse_try(self, lock);
        /* What the layers have got of a request that nobody wants is passed on. */
        if (result == WITHDRAWN)
            settle(self, lock);
        else
            lock->phase = LOCK_RELEASING;
        return false;
    }
    self->state->unsettled--;
    grant(self, lock, engine_next_request(lock, NULL));
    if (lock->is_shared && lock->first_request)
        admit_readers(self, lock);
    return true;
}

static void begin_request(engine *self, engine_lock *lock, const engine_request *first) {
    lock->phase = LOCK_REQUESTED;
    lock->is_shared = engine_wants_to_share(self, first);
}

/* Takes a lock as far as it can go. */
static void advance(engine *self, engine_lock *lock) {
    bool was_stepping = lock->is_stepping;
    lock->is_stepping = false;
    do {
        if (lock->phase == LOCK_RELEASING &&
            engine_top(self)->calls.release(engine_top(self), lock))
            settle(self, lock);
        if (lock->phase == LOCK_IDLE && lock->first_request) {
            begin_request(self, lock, engine_next_request(lock, NULL));
            self->state->unsettled++;
        }
    } while (lock->phase == LOCK_REQUESTED && !pursue_request(self, lock));
    follow_up(self, lock, was_stepping);
}

static void write_request(engine_request *request, const engine_lock *lock, engine_user user,
                          lock_mode mode) {
    *request = (engine_request){
        .user = user, .lock = lock->index, .result = ENGINE_PENDING, .mode = (uint8_t)mode};
}

static engine_refusal enqueue(engine *self, engine_lock *lock, engine_request *request,
                              engine_user user, lock_mode mode) {
    if (engine_knows_user(lock, user))
        return ENGINE_ALREADY_HELD;
    if (engine_top(self)->calls.admit &&
        !engine_top(self)->calls.admit(engine_top(self), lock, user))
        return ENGINE_BUSY;
    ptrdiff_t *end = &lock->first_request;
    while (*end)
        end = &engine_request_at(lock, *end)->next;
    write_request(request, lock, user, mode);
    *end = link_value(lock, request);
    self->state->users++;
    return ENGINE_ACCEPTED;
}

__attribute__((noinline)) static engine_refusal ask_among_others(engine *self, engine_lock *lock,
                                                                 engine_request *request,
                                                                 engine_user user, lock_mode mode) {
    engine_refusal refusal = enqueue(self, lock, request, user, mode);
    if (refusal)
        return refusal;
    /* If an abandoned request is still out, this one adopts it. */
    if (lock->phase == LOCK_IDLE)
        engine_step(self, lock);
    else if (mode == MODE_SHARED)
        admit_readers(self, lock);
    return ENGINE_ACCEPTED;
}

/* A request that is alone stays wanted for as long as this call, so it is granted or it waits. */
engine_refusal engine_ask(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode, layer_acquire *acquire) {
    layer *top = engine_top(self);
    if (RARELY(lock->phase != LOCK_IDLE || lock->first_request || lock->is_stepping ||
               top->calls.admit))
        return ask_among_others(self, lock, request, user, mode);
    write_request(request, lock, user, mode);
    lock->first_request = link_value(lock, request);
    self->state->users++;
    begin_request(self, lock, request);
    if (acquire(top, lock) == ACQUIRED)
        grant(self, lock, request);
    else
        self->state->unsettled++;
    follow_up(self, lock, false);
    return ENGINE_ACCEPTED;
}

bool engine_read_at_once(engine *self, engine_lock *lock, engine_user user, layer_call *admits) {
    if (lock->phase != LOCK_IDLE || lock->first_request || !admits(engine_top(self), lock))
        return false;
    self->state->users++;
    lock->is_shared = lock->is_read = true;
    lock->sequence = engine_count(self, lock);
    engine_enter(lock, user);
    return true;
}

/* Of this rank's threads, only one that is releasing is waited for. */
engine_refusal engine_try(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode) {
    engine_refusal refusal = enqueue(self, lock, request, user, mode);
    if (refusal)
        return refusal;
    if (engine_next_request(lock, NULL) != request) {
        *link_to(lock, &lock->first_request, request) = 0;
        request->result = ENGINE_REFUSED;
        return ENGINE_ACCEPTED;
    }
    lock->is_tried = true;
    if (lock->phase < LOCK_GRANTED) {
        engine_step(self, lock);
        return ENGINE_ACCEPTED;
    }
    if (mode == MODE_SHARED)
        admit_readers(self, lock);
    engine_refuse_try(self, lock);
    return ENGINE_ACCEPTED;
}

void engine_enter_joiner(engine_lock *lock, engine_request *request, engine_request *place,
                         engine_user user) {
    *link_to(lock, &lock->first_joiner, request) = link_value(lock, place);
    *place = *request;
    place->user = user;
    place->has_entered = true;
}

void engine_count_sections(const engine *self, engine_lock *lock, uint64_t sections) {
    if (!sections || self->skips_count)
        return;
    lock->completed = (lock->completed | self->flag_mask) + 1 + ((sections - 1) << self->flag_bits);
    lock->sequence += sections;
}

/* Without the top layer's help, the reader keeps the exclusive lock until it releases. */
void engine_downgrade(engine *self, engine_lock *lock, engine_request *request) {
    engine_count_sections(self, lock, 1);
    write_request(request, lock, lock->owner, MODE_SHARED);
    lock->is_read = true;
    if (!engine_top(self)->calls.downgrade) {
        request->result = ENGINE_GRANTED;
        lock->phase = LOCK_GRANTED;
        return;
    }
    request->next = lock->first_request;
    lock->first_request = link_value(lock, request);
    lock->owner = 0;
    lock->phase = LOCK_REQUESTED;
    lock->is_shared = true;
    self->state->unsettled++;
    engine_top(self)->calls.downgrade(engine_top(self), lock);
    engine_step(self, lock);
}

void engine_release(engine *self, engine_lock *lock, bool was_used, layer_call *release) {
    self->state->users--;
    lock->owner = 0;
    if (RARELY(lock->first_joiner)) {
        lock->phase = LOCK_HELD;
        return;
    }
    if (was_used && !lock->is_read)
        engine_count_sections(self, lock, 1);
    lock->sequence = 0;
    lock->phase = LOCK_RELEASING;
    bool was_stepping = lock->is_stepping;
    lock->is_stepping = false;
    if (release(engine_top(self), lock))
        become_idle(lock);
    else
        self->state->unsettled++;
    follow_up(self, lock, was_stepping);
    if (RARELY(lock->first_request) && lock->phase == LOCK_IDLE)
        engine_step(self, lock);
}

void engine_release_joiner(engine *self, engine_lock *lock, engine_request *joiner) {
    *link_to(lock, &lock->first_joiner, joiner) = joiner->next;
    if (joiner->has_entered && self->host->joiner_left)
        self->host->joiner_left(self, joiner);
    if (lock->owner || lock->first_joiner)
        self->state->users--;
    else
        engine_release(self, lock, true, engine_top(self)->calls.release);
}

void engine_abandon(engine *self, engine_lock *lock, engine_request *request) {
    self->state->users--;
    if (request->result != ENGINE_PENDING)
        return;
    ptrdiff_t *link = link_to(lock, &lock->first_request, request);
    *link = request->next;
    lock->is_tried &= link != &lock->first_request;
    admit_readers(self, lock); /* which a writer may have kept waiting */
    /* A waiter that can leave its queue does so now. */
    if (self->tells_of_abandonment && !engine_is_wanted(self, lock) &&
        (lock->phase == LOCK_REQUESTED || lock->is_stepping))
        engine_step(self, lock);
}

void engine_give_up_all(engine *self) {
    for (int index = 0; self->state->users && index < self->locks; index++) {
        engine_lock *lock = self->host->find_lock(self, index);
        while (lock && lock->first_request)
            engine_abandon(self, lock, engine_next_request(lock, NULL));
        while (lock && lock->first_joiner)
            engine_release_joiner(self, lock, engine_request_at(lock, lock->first_joiner));
        if (lock && lock->phase >= LOCK_GRANTED)
            engine_release(self, lock, lock->phase == LOCK_HELD, engine_top(self)->calls.release);
    }
    self->state->users = 0; /* a victim's request is in no queue */
}

static void tell_layers_above(layer *self, engine_lock *lock) {
    for (layer *each = self->above; each; each = each->above)
        if (each->calls.notice)
            each->calls.notice(each, lock);
}

HOT_PATH void engine_receive(engine *self, engine_lock *lock, const message *received,
                             uint64_t completed) {
    layer *owner = engine_layer_for(self, received);
    owner->calls.receive(owner, lock, received, completed);
    tell_layers_above(owner, lock);
    advance(self, lock);
}

void engine_timer(engine *self, engine_lock *lock) {
    self->bottom->calls.timer(self->bottom, lock);
    tell_layers_above(self->bottom, lock);
    engine_step(self, lock);
}

void engine_opaque_granted(engine *self, engine_lock *lock) {
    lock->is_granted = true;
    engine_step(self, lock);
}

__attribute__((noinline)) HOT_PATH bool engine_step(engine *self, engine_lock *lock) {
    uint8_t phase = lock->phase;
    advance(self, lock);
    return lock->phase != phase || !lock->is_stepping;
}

bool engine_step_patiently(engine *self, engine_lock *lock, int *looks) {
    for (int i = 0; i < self->env_count; i++)
        self->envs[i]->patience = *looks;
    bool happened = engine_step(self, lock);
    for (int i = 0; i < self->env_count; i++) {
        if (self->envs[i]->patience < *looks)
            *looks = self->envs[i]->patience;
        self->envs[i]->patience = 0;
    }
    return happened;
}
