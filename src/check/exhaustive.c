/*
 * Breadth-first search of every state.
 *
 * A rank's state or an inbox takes far fewer values than the whole does. So each part's values are
 * numbered, and a state is stored as those numbers, a byte or two each. States are numbered as they
 * are found, which makes the set of them the queue too.
 *
 * Liveness is decided afterwards: from every state, the steps that users cannot withhold must be
 * able to reach one where nobody waits.
 */
#include "check/parts.h"
#include "check/search.h"
#include "check/string_set.h"
#include "common/random.h"

enum { LONGEST_NUMBER = 5, BATCH = 64, LONG_PART = 256, EFFECTS = 4096 };

typedef struct node {
    uint32_t parent;
    uint32_t fanout : 31; /* how many of the edges leave it */
    bool can_settle : 1;
} node;

typedef struct successor {
    action step;
    uint32_t parent;
    uint32_t key_at, key_size, hash;
    bool is_edge; /* matters to liveness */
} successor;

typedef struct search {
    world now;
    bool seeks_way_out;
    search_result result;

    string_set values[MOST_PARTS];
    uint32_t loaded[MOST_PARTS];  /* the number of each part's value in `now` */
    uint32_t numbers[MOST_PARTS]; /* the same after a step */
    struct effect {
        uint32_t tag, number;
    } effects[EFFECTS]; /* see number_part */
    string_set states;
    buffer nodes; /* for each state */
    buffer edges; /* the states that they lead to */

    buffer actions;
    /* A batch is made before any of it is looked up, so that the cache misses overlap. */
    buffer successors, keys;
} search;

static node *node_at(const search *self, uint32_t state) {
    return &BUFFER_ITEMS(&self->nodes, node)[state];
}

static void load_part(search *self, int part, uint32_t number) {
    size_t size;
    const unsigned char *value = string_set_at(&self->values[part], number, &size);
    buffer_assign(&self->now.parts[part], value, size);
    self->numbers[part] = self->loaded[part] = number;
}

static void load_state(search *self, uint32_t state) {
    const unsigned char *key = string_set_at(&self->states, state, &(size_t){0});
    for (int part = 0; part < self->now.count; part++) {
        uint32_t number = 0;
        int shift = 0;
        do {
            number |= (uint32_t)(*key & 127) << shift;
            shift += 7;
        } while (*key++ & 128);
        if (number != self->loaded[part])
            load_part(self, part, number);
    }
    self->now.tested = ledger_in(&self->now)->tested;
}

/* Writes the parts' numbers, seven bits a byte, and returns the size. */
static uint32_t write_key(const uint32_t *numbers, int count, unsigned char *key) {
    uint32_t size = 0;
    for (int part = 0; part < count; part++) {
        uint32_t number = numbers[part];
        for (; number > 127; number >>= 7)
            key[size++] = (unsigned char)(number | 128);
        key[size++] = (unsigned char)number;
    }
    return size;
}

/* Hashing a rank's part takes longer than the step itself. But the same step from the same value
 * mostly has the same effect, so the part is first compared with what that was the last time. */
static uint32_t number_part(search *self, int part, action step) {
    const buffer *value = &self->now.parts[part];
    const buffer *received = &self->now.delivery;
    string_set *known = &self->values[part];
    if (value->size < LONG_PART)
        return string_set_add(known, value->bytes, value->size);
    uint64_t argument = step.kind == ACTION_RECEIVE ? string_hash(received->bytes, received->size)
                                                    : (uint64_t)step.argument;
    uint64_t cause = mix64(argument << 32 ^ (uint64_t)step.choice << 48 ^ (uint64_t)part << 40 ^
                           (uint64_t)step.kind << 24 ^ self->loaded[part]);
    struct effect *last = &self->effects[cause % EFFECTS];
    if (last->tag != cause >> 32 ||
        !string_set_has_at(known, last->number, value->bytes, value->size))
        *last = (struct effect){cause >> 32, string_set_add(known, value->bytes, value->size)};
    return last->number;
}

/* Adds the world to the batch, and undoes its edits. */
static void add_successor(search *self, successor next) {
    world *now = &self->now;
    for (int i = 0; i < now->edited_count; i++)
        self->numbers[now->edited[i]] = number_part(self, now->edited[i], next.step);
    next.key_at = (uint32_t)self->keys.size;
    unsigned char *key = buffer_extend(&self->keys, (size_t)now->count * LONGEST_NUMBER);
    next.key_size = write_key(self->numbers, now->count, key);
    next.hash = string_hash(key, next.key_size);
    self->keys.size = next.key_at + next.key_size;
    BUFFER_PUSH(&self->successors, successor, next);
    while (now->edited_count > 0) {
        int part = now->edited[--now->edited_count];
        now->is_edited[part] = false;
        load_part(self, part, self->loaded[part]);
    }
    now->tested = ledger_in(now)->tested;
}

/* Adds the successors of a state to the batch. False at a step that fails, which is `*failed`. */
static bool expand(search *self, uint32_t state, action *failed) {
    world *now = &self->now;
    node *from = node_at(self, state);
    load_state(self, state);
    from->can_settle = world_is_settled(now);
    self->actions.size = 0;
    for (int rank = 0; rank < now->ranks; rank++)
        world_offer(now, rank, &self->actions);
    FOR_EACH_ITEM (action, step, &self->actions) {
        bool is_edge = !from->can_settle && !action_is_optional(*step);
        if (self->seeks_way_out && !is_edge)
            continue;
        do {
            now->failure.kind = NULL;
            world_step(now, *step);
            add_successor(self, (successor){*step, state, .is_edge = is_edge});
            from->fanout += is_edge;
            if (now->failure.kind && !self->seeks_way_out) {
                *failed = *step;
                return false;
            }
        } while (++step->choice < now->choices);
    }
    return true;
}

static uint32_t number_successor(search *self, const successor *found) {
    return string_set_add_hashed(&self->states, self->keys.bytes + found->key_at, found->key_size,
                                 found->hash);
}

static void store_batch(search *self) {
    for (int miss = 0; miss < STRING_SET_MISSES; miss++)
        FOR_EACH_ITEM (const successor, each, &self->successors)
            string_set_prefetch(&self->states, each->hash, miss);
    FOR_EACH_ITEM (const successor, each, &self->successors) {
        uint32_t next = number_successor(self, each);
        if (next == BUFFER_COUNT(&self->nodes, node))
            BUFFER_PUSH(&self->nodes, node, (node){each->parent});
        if (each->is_edge)
            BUFFER_PUSH(&self->edges, uint32_t, next);
    }
    self->result.steps += BUFFER_COUNT(&self->successors, successor);
    self->successors.size = self->keys.size = 0;
}

/* Only parents are stored; the step from each is found by expanding it again. */
static void fail_at(search *self, uint32_t state, const char *stuck) {
    self->result.verdict = VERDICT_FAILED;
    self->result.stuck = stuck;
    for (; state != 0; state = node_at(self, state)->parent) {
        self->successors.size = self->keys.size = 0;
        expand(self, node_at(self, state)->parent, &(action){0});
        const successor *found = BUFFER_ITEMS(&self->successors, successor);
        while (number_successor(self, found) != state)
            found++;
        *(action *)buffer_insert(&self->result.path, 0, sizeof(action)) = found->step;
    }
}

/* Most edges lead to later states, so a few sweeps from the end reach the fixed point. */
static void look_for_trap(search *self) {
    uint32_t first_trapped = UINT32_MAX;
    for (bool changed = true; changed;) {
        changed = false;
        first_trapped = UINT32_MAX;
        const uint32_t *edges = (const uint32_t *)(self->edges.bytes + self->edges.size);
        for (uint32_t state = self->states.count; state-- > 0;) {
            node *from = node_at(self, state);
            edges -= from->fanout;
            for (uint32_t i = 0; i < from->fanout && !from->can_settle; i++)
                if (node_at(self, edges[i])->can_settle)
                    changed = from->can_settle = true;
            if (!from->can_settle)
                first_trapped = state;
        }
    }
    if (first_trapped != UINT32_MAX)
        fail_at(self, first_trapped, "livelock");
}

/* Updates the count of bytes too. */
static bool is_within(search *self, search_limits limits) {
    size_t bytes = string_set_bytes(&self->states) + self->nodes.size + self->edges.size;
    size_t longest_text = self->states.text.size;
    for (int part = 0; part < self->now.count; part++) {
        bytes += string_set_bytes(&self->values[part]);
        longest_text = MAX(longest_text, self->values[part].text.size);
    }
    self->result.bytes = bytes;
    problem *why = &self->result.reason;
    if (self->states.count > limits.states)
        return problem_set(why, "reached --max-states %" PRId64, limits.states);
    if (bytes + string_set_growth(&self->states, 4 * (size_t)BATCH) > (uint64_t)limits.bytes)
        return problem_set(why, "reached --max-memory %gM", (double)limits.bytes / (1 << 20));
    return longest_text <= STRING_SET_MAX_BYTES ||
           problem_set(why, "reached the most states that can be stored");
}

static void explore(search *self, search_limits limits) {
    bool checks_liveness = subject_checks_liveness(self->now.whole);
    for (int part = 0; part < self->now.count; part++)
        world_edit(&self->now, part);
    add_successor(self, (successor){0});
    store_batch(self);
    self->result.steps = 0;
    for (uint32_t state = 0; state < self->states.count; state++) {
        action failed;
        if (!expand(self, state, &failed)) {
            BUFFER_PUSH(&self->result.path, action, failed);
            fail_at(self, state, NULL);
            return;
        }
        node found = *node_at(self, state);
        if (found.can_settle && self->seeks_way_out)
            return;
        /* A way out may pass by dead ends. */
        if (!found.can_settle && !found.fanout && checks_liveness &&
            (!self->seeks_way_out || state == 0)) {
            fail_at(self, state, "deadlock");
            return;
        }
        if (state + 1 < self->states.count && BUFFER_COUNT(&self->successors, successor) < BATCH)
            continue;
        store_batch(self);
        if (!is_within(self, limits)) {
            self->result.verdict = VERDICT_INCOMPLETE;
            return;
        }
    }
    if (checks_liveness)
        look_for_trap(self);
}

static search_result end(search *self) {
    self->result.states = self->states.count;
    for (int part = 0; part < self->now.count; part++)
        string_set_free(&self->values[part]);
    string_set_free(&self->states);
    buffer_free(&self->nodes);
    buffer_free(&self->edges);
    buffer_free(&self->actions);
    buffer_free(&self->successors);
    buffer_free(&self->keys);
    world_free(&self->now);
    return self->result;
}

search_result search_exhaustively(subject *tested, search_limits limits) {
    search self = {0};
    world_init(&self.now, tested, SILENTLY);
    if (self.now.failure.kind)
        self.result.verdict = VERDICT_FAILED;
    else
        explore(&self, limits);
    return end(&self);
}

verdict search_for_way_out(world *now, search_limits limits) {
    search self = {.seeks_way_out = true};
    world_init_copy(&self.now, now);
    explore(&self, limits);
    if (self.result.stuck)
        world_fail_stuck(now, self.result.stuck);
    buffer_free(&self.result.path);
    return end(&self).verdict;
}
