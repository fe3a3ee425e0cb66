#include "engine/layers/tries.h"

enum { TRY, REFUSAL };
static const char *const message_names[] = {"try", "refusal", NULL};

/* A token that is at rest is found within one hop for each rank. The rest is for guesses, abandoned
 * requests and readers, which move it once each. A token that runs on beyond that is wanted. */
enum { MOST_HOPS_PER_RANK = 3 };

typedef struct try_part {
    layer base;
    try_taker *take;
} try_part;

typedef enum search_stage { NO_SEARCH, MUST_SEND, SENT_TO_TAKE, SENT_TO_ASK, REFUSED } search_stage;

typedef struct search {
    uint8_t stage;
    bool has_stale_try; /* one that is still on its way, though its search has ended */
} search;

static void init(layer *self) {
    layer_need_payload(self, sizeof(token_try));
}

void tries_pass_to(layer *self, try_taker *take) {
    ((try_part *)self)->take = take;
}

static token_view view_token(layer *self, engine_lock *lock) {
    const runner *own = &self->engine->runner;
    return own->protocol->find_token(protocol_turn_to(self->below, lock), &own->env);
}

static void send_try(layer *self, engine_lock *lock, int to, token_try sent) {
    layer_send(self, lock, to, TRY, &sent, sizeof sent);
}

/* Answers carry no name, so only one try of a rank is ever under way. */
static void go_on_searching(layer *self, engine_lock *lock, search *own, token_view token) {
    if (own->has_stale_try) {
        own->stage = MUST_SEND;
    } else if (own->stage <= MUST_SEND) {
        own->stage = token.is_expected ? SENT_TO_ASK : SENT_TO_TAKE;
        send_try(self, lock, token.last_seen_at,
                 (token_try){self->engine->rank, .only_asks = token.is_expected});
    }
}

__attribute__((noinline)) static acquisition acquire_by_search(layer *self, engine_lock *lock,
                                                               search *own) {
    token_view token = view_token(self, lock);
    bool is_here = token.last_seen_at == self->engine->rank;
    if (!lock->is_granted && !is_here && own->stage != REFUSED) {
        go_on_searching(self, lock, own, token);
        return STILL_WAITING;
    }
    *own = (search){.has_stale_try = own->has_stale_try || own->stage == SENT_TO_ASK};
    /* A request for a token that is idle here is granted at once. */
    if (lock->is_granted || (is_here && !token.is_requested))
        return acquire_below(self, lock);
    if (!lock->is_asked)
        return WITHDRAWN;
    /* An abandoned request stays out, as it was before the try. */
    engine_refuse_try(self->engine, lock);
    return STILL_WAITING;
}

static acquisition acquire(layer *self, engine_lock *lock) {
    search *own = layer_state(self, lock);
    return lock->is_tried || own->stage ? acquire_by_search(self, lock, own)
                                        : acquire_below(self, lock);
}

void tries_answer(layer *self, engine_lock *lock, const token_try *asked, bool is_free) {
    if (!is_free)
        layer_send(self, lock, asked->origin, REFUSAL, NULL, 0);
    else if (asked->only_asks)
        send_try(self, lock, asked->origin, *asked);
    else
        protocol_give_token(self->engine, lock, asked->origin);
}

static void meet_try(layer *self, engine_lock *lock, const token_try *asked) {
    token_view token = view_token(self, lock);
    try_taker *take = ((try_part *)self)->take;
    token_try passed = *asked;
    if (token.last_seen_at == self->engine->rank && token.is_requested && take)
        take(self->above, lock, asked);
    else if (token.last_seen_at == self->engine->rank)
        tries_answer(self, lock, asked, !token.is_requested);
    else if (++passed.hops < (uint32_t)MOST_HOPS_PER_RANK * self->engine->layout->ranks)
        send_try(self, lock, token.last_seen_at, passed);
    else
        tries_answer(self, lock, asked, false);
}

static void receive(layer *self, engine_lock *lock, const message *received, uint64_t completed) {
    int type = layer_type_of(self, received);
    const token_try *asked = received->payload;
    search *own = layer_state(self, lock);
    if (type == TRY && asked->origin != self->engine->rank) {
        meet_try(self, lock, asked);
    } else {
        if (!own->has_stale_try)
            own->stage = type == REFUSAL ? REFUSED : MUST_SEND;
        own->has_stale_try = false;
    }
}

const layer_kind try_layer = {.size = sizeof(try_part),
                              .message_names = message_names,
                              .state_size = sizeof(search),
                              .init = init,
                              .acquire = acquire,
                              .release = release_below,
                              .receive = receive};
