/* The queue in which one rank's requests wait for a lock. The algorithm sees at most one of them at
 * a time. */
#include "engine/answering.h"
#include "engine/permits/flag.h"

static bool is_watched(const engine *self) {
    return self->detector_env.host;
}

static ptrdiff_t link_value(const engine_lock *lock, const engine_request *request) {
    return (ptrdiff_t)((uintptr_t)request - (uintptr_t)lock);
}

/* What points to `request`, in the list that begins at `link`. */
static ptrdiff_t *link_to(const engine_lock *lock, ptrdiff_t *link, const engine_request *request) {
    while (*link != link_value(lock, request))
        link = &engine_request_at(lock, *link)->next;
    return link;
}

static bool knows_of_no_writer(engine *self, engine_lock *lock) {
    if (self->runs_permits)
        return permits_admit_readers(self, lock);
    return self->part->admits_readers && self->part->admits_readers(self, lock);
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
        answer(self, lock, first, ENGINE_GRANTED);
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

/* For a lock in LOCK_REQUESTED that the algorithm has granted, and that is wanted. */
static void end_wait(engine *self, engine_lock *lock) {
    self->state->unsettled--;
    if (is_watched(self))
        detector_acquired(&self->state->detector);
    grant(self, lock, engine_next_request(lock, NULL));
    if (lock->is_shared && lock->first_request)
        admit_readers(self, lock);
}

/* A memory lock's hand-off takes so little time that a call by name, which can be inlined, counts.
 */
static acquisition acquire_part(engine *self, engine_lock *lock, bool is_first) {
    if (self->part == &protocol_part)
        return protocol_part.acquire(self, lock, is_first);
    return self->memory ? memory_part_acquire(self, lock, is_first)
                        : self->part->acquire(self, lock, is_first);
}

static bool release_part(engine *self, engine_lock *lock, bool is_first) {
    if (self->part == &protocol_part)
        return protocol_part.release(self, lock, is_first);
    return self->memory ? memory_part_release(self, lock, is_first)
                        : self->part->release(self, lock, is_first);
}

static bool reads_by_permit(const engine *self, const engine_lock *lock) {
    return lock->is_shared && self->runs_permits;
}

static acquisition acquire_and_recall(engine *self, engine_lock *lock, bool is_first) {
    acquisition result = !is_first && lock->is_recalling && self->runs_permits
                             ? ACQUIRED
                             : acquire_part(self, lock, is_first);
    return result == ACQUIRED && permits_are_out(self, lock) ? permits_recall(self, lock) : result;
}

static acquisition acquire_in_mode(engine *self, engine_lock *lock, bool is_first) {
    return reads_by_permit(self, lock) ? permits_acquire_shared(self, lock)
                                       : acquire_and_recall(self, lock, is_first);
}

static bool release_in_mode(engine *self, engine_lock *lock, bool is_first) {
    return reads_by_permit(self, lock) ? permits_release_shared(self, lock)
                                       : release_part(self, lock, is_first);
}

static void settle(engine *self, engine_lock *lock) {
    lock->phase = LOCK_IDLE;
    lock->is_shared = lock->is_read = false;
}

static void tell_of_stepping(engine *self, engine_lock *lock, bool was_stepping) {
    if (lock->is_stepping && !was_stepping && self->host->began_stepping)
        self->host->began_stepping(self, lock);
}

/* If so it attends to all else too. Permits come between: a reader may never reach the part, and a
 * writer that recalls has left it. */
static bool is_part_busy(const engine_lock *lock) {
    return (lock->phase == LOCK_REQUESTED || lock->phase == LOCK_RELEASING) && !lock->is_shared &&
           !lock->is_recalling;
}

/* Takes a lock as far as it can go. `is_first` if it has just entered its phase. */
static void advance(engine *self, engine_lock *lock, bool is_first) {
    bool was_stepping = lock->is_stepping;
    lock->is_stepping = false;
    if (!is_first && self->part->attend && !is_part_busy(lock))
        self->part->attend(self, lock);
    for (;; is_first = true) {
        if (lock->phase == LOCK_RELEASING && release_in_mode(self, lock, is_first)) {
            settle(self, lock);
            self->state->unsettled--;
            continue;
        }
        if (lock->phase == LOCK_IDLE && lock->first_request) {
            lock->phase = LOCK_REQUESTED;
            lock->is_shared = engine_wants_to_share(self, engine_next_request(lock, NULL));
            self->state->unsettled++;
            is_first = true;
        }
        acquisition result =
            lock->phase == LOCK_REQUESTED ? acquire_in_mode(self, lock, is_first) : STILL_WAITING;
        if (result == STILL_WAITING)
            break;
        if (result != ACQUIRED && engine_is_wanted(self, lock))
            refuse_try(self, lock);
        if (result == WITHDRAWN) {
            settle(self, lock);
            self->state->unsettled--;
        } else if (result == ACQUIRED && engine_is_wanted(self, lock)) {
            end_wait(self, lock);
            break;
        } else {
            /* The request was abandoned, and no later one has adopted it in time. */
            lock->phase = LOCK_RELEASING;
        }
    }
    permits_attend(self, lock);
    tell_of_stepping(self, lock, was_stepping);
}

/* A protocol with nothing around it has granted what a user waits for. */
static bool is_plain_grant(const engine *self, const engine_lock *lock) {
    return lock->protocol_granted && self->part == &protocol_part && !self->runs_permits &&
           lock->phase == LOCK_REQUESTED && engine_is_wanted(self, lock);
}

static void after_event(engine *self, engine_lock *lock) {
    /* What `advance` would do for the usual hand-off, in half the steps. */
    if (__builtin_expect(is_plain_grant(self, lock), true)) {
        protocol_part_take_grant(lock);
        end_wait(self, lock);
        return;
    }
    advance(self, lock, false);
    /* An agent takes its grants itself, and may be at a word when one comes. */
    if (lock->protocol_granted && !lock->is_stepping)
        self->host->fault(self, "a lock is granted only to a rank that has asked for it");
}

static void enqueue(engine *self, engine_lock *lock, ptrdiff_t *end, engine_request *request,
                    engine_user user, lock_mode mode) {
    *request = (engine_request){
        .user = user, .lock = lock->index, .result = ENGINE_PENDING, .mode = (uint8_t)mode};
    *end = link_value(lock, request);
    self->state->users++;
}

static engine_refusal enqueue_among_others(engine *self, engine_lock *lock, engine_request *request,
                                           engine_user user, lock_mode mode) {
    if (lock->owner == user || engine_joiner_of(lock, user))
        return ENGINE_ALREADY_HELD;
    ptrdiff_t *end = &lock->first_request;
    for (engine_request *each = NULL; (each = engine_next_request(lock, each)); end = &each->next)
        if (each->user == user)
            return ENGINE_ALREADY_HELD;
    if (is_watched(self)) {
        if (self->state->detector.waiting || engine_is_another_users(self, user))
            return ENGINE_DETECTOR_BUSY;
        self->state->watched_user = user;
        deadlock_begin_wait(self, lock);
    }
    enqueue(self, lock, end, request, user, mode);
    return ENGINE_ACCEPTED;
}

__attribute__((noinline)) static engine_refusal ask_among_others(engine *self, engine_lock *lock,
                                                                 engine_request *request,
                                                                 engine_user user, lock_mode mode) {
    engine_refusal refusal = enqueue_among_others(self, lock, request, user, mode);
    if (refusal)
        return refusal;
    /* If an abandoned request is still out, this one adopts it. */
    if (lock->phase == LOCK_IDLE)
        advance(self, lock, true);
    else if (mode == MODE_SHARED)
        admit_readers(self, lock);
    return ENGINE_ACCEPTED;
}

HOT_PATH engine_refusal engine_ask(engine *self, engine_lock *lock, engine_request *request,
                                   engine_user user, lock_mode mode, bool may_wait) {
    if (mode == MODE_SHARED && self->runs_permits)
        return ask_among_others(self, lock, request, user, mode);
    if (can_answer_peers(self))
        answer_before_asking(self, lock, may_wait);
    if (lock->phase != LOCK_IDLE || lock->first_request || lock->is_stepping || is_watched(self))
        return ask_among_others(self, lock, request, user, mode);

    /* What `advance` would do, for the usual request: alone, and so never withdrawn. */
    enqueue(self, lock, &lock->first_request, request, user, mode);
    lock->phase = LOCK_REQUESTED;
    lock->is_shared = engine_wants_to_share(self, request);
    if (acquire_and_recall(self, lock, true) == ACQUIRED)
        grant(self, lock, request);
    else
        self->state->unsettled++;
    tell_of_stepping(self, lock, false);
    return ENGINE_ACCEPTED;
}

HOT_PATH bool engine_read_at_once(engine *self, engine_lock *lock, engine_user user) {
    if (!self->runs_permits || lock->phase != LOCK_IDLE || lock->first_request ||
        !permits_enter_at_once(self, lock))
        return false;
    self->state->users++;
    lock->phase = LOCK_HELD;
    lock->is_shared = lock->is_read = true;
    lock->owner = user;
    lock->sequence = engine_count(self, lock);
    return true;
}

/* Of this rank's threads, only one that is releasing is waited for. */
engine_refusal engine_try(engine *self, engine_lock *lock, engine_request *request,
                          engine_user user, lock_mode mode) {
    if (can_answer_peers(self))
        engine_answer_peers(self);
    engine_refusal refusal = enqueue_among_others(self, lock, request, user, mode);
    if (refusal)
        return refusal;
    if (engine_next_request(lock, NULL) != request) {
        *link_to(lock, &lock->first_request, request) = 0;
        request->result = ENGINE_REFUSED;
        return ENGINE_ACCEPTED;
    }
    lock->is_tried = true;
    if (lock->phase < LOCK_GRANTED) {
        advance(self, lock, false);
        return ENGINE_ACCEPTED;
    }
    if (mode == MODE_SHARED)
        admit_readers(self, lock);
    refuse_try(self, lock);
    return ENGINE_ACCEPTED;
}

void engine_enter(engine *self, engine_lock *lock, engine_user user) {
    lock->phase = LOCK_HELD;
    lock->owner = user;
    if (is_watched(self))
        self->state->watched_user = user;
}

void engine_enter_joiner(engine *self, engine_request *request, engine_request *place,
                         engine_user user) {
    engine_lock *lock = engine_lock_at(self, request->lock);
    *link_to(lock, &lock->first_joiner, request) = link_value(lock, place);
    *place = *request;
    place->user = user;
    place->has_entered = true;
}

static void count_leaver(engine *self) {
    if (!--self->state->users && is_watched(self))
        self->state->watched_user = 0;
}

/* A reader leaves, and others of this rank stay. */
__attribute__((noinline)) static void leave_to_others(engine *self, engine_lock *lock) {
    count_leaver(self);
    lock->was_given_away = false;
    if (can_answer_peers(self))
        engine_answer_peers(self);
}

__attribute__((noinline)) static void ask_for_next(engine *self, engine_lock *lock) {
    advance(self, lock, true);
}

static void release_by_permit(engine *self, engine_lock *lock) {
    bool was_stepping = lock->is_stepping;
    lock->owner = lock->sequence = 0;
    self->state->users--;
    if (permits_leave(self, lock)) {
        settle(self, lock);
    } else {
        lock->phase = LOCK_RELEASING;
        self->state->unsettled++;
    }
    permits_attend(self, lock);
    tell_of_stepping(self, lock, was_stepping);
    if (can_answer_peers(self))
        answer_after_read(self, lock);
    if (lock->phase == LOCK_IDLE && lock->first_request)
        ask_for_next(self, lock);
}

HOT_PATH void engine_release(engine *self, engine_lock *lock, bool was_used) {
    uint64_t sequence = lock->sequence;
    if (!lock->is_read) {
        if (was_used && !self->layout->skips_count)
            lock->completed = (lock->completed | self->permit_bit) + 1;
    } else if (lock->first_joiner) {
        lock->owner = 0;
        lock->phase = LOCK_HELD;
        leave_to_others(self, lock);
        return;
    } else if (self->runs_permits) {
        release_by_permit(self, lock);
        return;
    }
    lock->owner = lock->sequence = 0;
    lock->phase = LOCK_RELEASING;
    count_leaver(self);
    self->last_sent_for = NULL;
    bool was_stepping = lock->is_stepping;
    lock->is_stepping = false;
    if (release_part(self, lock, true))
        settle(self, lock);
    else
        self->state->unsettled++;
    tell_of_stepping(self, lock, was_stepping);
    if (is_watched(self))
        detector_released(&self->state->detector, &self->detector_env);
    if (can_answer_peers(self))
        answer_after_release(self, lock, sequence);
    if (lock->first_request && lock->phase == LOCK_IDLE)
        ask_for_next(self, lock);
}

void engine_release_joiner(engine *self, engine_request *joiner) {
    engine_lock *lock = engine_lock_at(self, joiner->lock);
    *link_to(lock, &lock->first_joiner, joiner) = joiner->next;
    if (joiner->has_entered && self->host->joiner_left)
        self->host->joiner_left(self, joiner);
    if (lock->owner || lock->first_joiner)
        leave_to_others(self, lock);
    else
        engine_release(self, lock, true);
}

void engine_abandon(engine *self, engine_request *request) {
    engine_lock *lock = engine_lock_at(self, request->lock);
    if (request->is_joiner) {
        engine_release_joiner(self, request);
        return;
    }
    if (request->result == ENGINE_GRANTED) {
        engine_release(self, lock, false);
        return;
    }
    count_leaver(self);
    if (request->result != ENGINE_PENDING)
        return;
    ptrdiff_t *link = link_to(lock, &lock->first_request, request);
    *link = request->next;
    lock->is_tried &= link != &lock->first_request;
    admit_readers(self, lock); /* which a writer may have kept waiting */
    if (is_watched(self))
        detector_gave_up(&self->state->detector);
    /* A waiter that can leave its queue does so now. */
    if (!engine_is_wanted(self, lock) && (lock->is_stepping || lock->is_recalling) &&
        self->layout->choice->can_withdraw)
        advance(self, lock, false);
}

void engine_give_up_all(engine *self) {
    for (int index = 0; self->state->users && index < self->layout->locks; index++) {
        engine_lock *lock = engine_lock_at(self, index);
        while (lock->first_request)
            engine_abandon(self, engine_next_request(lock, NULL));
        while (lock->first_joiner)
            engine_release_joiner(self, engine_request_at(lock, lock->first_joiner));
        if (lock->phase >= LOCK_GRANTED)
            engine_release(self, lock, lock->phase == LOCK_HELD);
    }
    self->state->users = 0; /* a victim's request is in no queue */
}

HOT_PATH void engine_receive(engine *self, engine_lock *lock, const message *received,
                             uint64_t completed) {
    if (!is_detector_type(received->type)) {
        if (self->runs_permits && received->size)
            permits_note_token(self, lock, received);
        if (self->part == &protocol_part)
            protocol_part_receive(self, lock, received, completed);
        else if (self->runs_permits && is_permit_type(received->type))
            permits_receive(self, lock, received);
        else
            self->part->receive(self, lock, received, completed);
        after_event(self, lock);
        return;
    }
    engine_lock *awaited = engine_lock_at(self, self->state->detector.awaited);
    /* The request is alone in its queue. The protocol's stays out, abandoned. */
    if (!deadlock_receive(self, lock, received))
        return;
    if (awaited->first_request)
        answer(self, awaited, engine_next_request(awaited, NULL), ENGINE_VICTIM);
    else
        self->host->fault(self, "a deadlock's victim waits for a lock");
}

void engine_timer(engine *self, engine_lock *lock) {
    self->part->timer(self, lock);
    after_event(self, lock);
}

void engine_opaque_granted(engine *self, engine_lock *lock) {
    lock->protocol_granted = true;
    after_event(self, lock);
}

HOT_PATH bool engine_step(engine *self, engine_lock *lock) {
    uint8_t phase = lock->phase;
    advance(self, lock, false);
    return lock->phase != phase || !lock->is_stepping;
}
