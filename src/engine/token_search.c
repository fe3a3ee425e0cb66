#include "engine/token_search.h"

/* A lock's `search`. */
enum { NO_SEARCH, MUST_SEND, SENT_TO_TAKE, SENT_TO_ASK, REFUSED };

/* A token that is at rest is found within one hop for each rank. The rest is for guesses, abandoned
 * requests and readers, which move it once each. A token that runs on beyond that is wanted. */
enum { MOST_HOPS_PER_RANK = 3 };

void token_search_init(engine *self) {
    need_payload(self, sizeof(token_try));
}

static void send_try(engine *self, engine_lock *lock, int to, token_try sent) {
    send_for(self, lock, to, &(message){self->rank, TRY_TYPE, &sent, sizeof sent});
}

/* Answers carry no name, so only one try of a rank is ever under way. */
void token_search_end(engine_lock *lock) {
    lock->has_stale_search |= lock->search == SENT_TO_ASK;
    lock->search = NO_SEARCH;
}

__attribute__((noinline)) search_result token_search(engine *self, engine_lock *lock) {
    token_view token = token_view_of(self, lock);
    if (token.last_seen_at == self->rank || lock->search == REFUSED) {
        token_search_end(lock);
        return token.last_seen_at == self->rank && !token.is_requested ? TOKEN_IS_HERE
                                                                       : TOKEN_IS_IN_USE;
    }
    if (lock->has_stale_search) {
        lock->search = MUST_SEND;
    } else if (lock->search <= MUST_SEND) {
        lock->search = token.is_expected ? SENT_TO_ASK : SENT_TO_TAKE;
        send_try(self, lock, token.last_seen_at,
                 (token_try){self->rank, .only_asks = token.is_expected});
    }
    return SEARCH_GOES_ON;
}

__attribute__((noinline)) bool token_search_receive(engine *self, engine_lock *lock,
                                                    const message *received) {
    const token_try *asked = received->payload;
    if (received->type == REFUSAL_TYPE || asked->origin == self->rank) {
        if (!lock->has_stale_search)
            lock->search = received->type == REFUSAL_TYPE ? REFUSED : MUST_SEND;
        lock->has_stale_search = false;
        return false;
    }
    int next = token_view_of(self, lock).last_seen_at;
    if (next == self->rank)
        return true;
    token_try passed = *asked;
    if (++passed.hops < (uint32_t)MOST_HOPS_PER_RANK * self->layout->ranks)
        send_try(self, lock, next, passed);
    else
        token_search_answer(self, lock, asked, false);
    return false;
}

__attribute__((noinline)) void token_search_answer(engine *self, engine_lock *lock,
                                                   const token_try *asked, bool is_free) {
    if (!is_free)
        send_for(self, lock, asked->origin, &(message){self->rank, REFUSAL_TYPE});
    else if (asked->only_asks)
        send_try(self, lock, asked->origin, *asked);
    else
        protocol_part_give_token(self, lock, asked->origin);
}

/* ---- The part ---- */

static void init(engine *self) {
    protocol_part_init(self);
    token_search_init(self);
}

HOT_PATH static acquisition acquire(engine *self, engine_lock *lock, bool is_first) {
    if (!lock->is_tried && !lock->search)
        return protocol_part.acquire(self, lock, is_first);
    if (protocol_part_take_grant(lock)) {
        token_search_end(lock);
        return ACQUIRED;
    }
    search_result found = token_search(self, lock);
    if (found == TOKEN_IS_HERE)
        return protocol_part.acquire(self, lock, true);
    if (found == SEARCH_GOES_ON)
        return STILL_WAITING;
    if (!token_view_of(self, lock).is_requested)
        return WITHDRAWN;
    /* An abandoned request stays out, as it was before the try. */
    refuse_try(self, lock);
    return STILL_WAITING;
}

HOT_PATH static bool release(engine *self, engine_lock *lock, bool is_first) {
    return protocol_part.release(self, lock, is_first);
}

HOT_PATH static void receive(engine *self, engine_lock *lock, const message *received,
                             uint64_t completed) {
    if (!is_search_type(received->type))
        protocol_part_receive(self, lock, received, completed);
    else if (token_search_receive(self, lock, received))
        token_search_answer(self, lock, received->payload, !token_view_of(self, lock).is_requested);
}

const engine_part token_part = {.init = init,
                                .state_size = protocol_part_size,
                                .acquire = acquire,
                                .release = release,
                                .receive = receive};
