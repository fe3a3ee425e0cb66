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

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { LONGEST_NUMBER = 5, BATCH = 64, LONG_PART = 256, EFFECTS = 4096 };

typedef struct successor {
    action step;
    uint32_t key_end, hash;
    uint32_t parent;
    bool is_edge; /* matters to liveness */
} successor;

/* What a step made of a part. It is a guess, and is compared whole before it is used. */
typedef struct effect {
    uint32_t tag, number;
} effect;

typedef struct search {
    world *now;
    bool seeks_way_out;
    search_result result;

    string_set *values; /* of each part */
    uint32_t *loaded;   /* the number of each part's value in `now` */
    uint32_t *numbers;  /* the same after a step */
    effect effects[EFFECTS];
    string_set states;
    buffer parents;    /* uint32_t for each state */
    buffer can_settle; /* bool for each expanded state */
    buffer fanouts;    /* uint32_t for each expanded state: how many of `edges` leave it */
    buffer edges;      /* uint32_t */

    buffer actions;
    /* A batch is made before any of it is looked up, so that the cache misses overlap. */
    buffer successors, keys;
} search;

static uint32_t number_part(search *self, int part) {
    const buffer *value = &self->now->parts[part];
    return string_set_add(&self->values[part], value->bytes, value->size,
                          string_hash(value->bytes, value->size));
}

/* A hash of what mostly decides the effect of the step just taken. */
static uint64_t cause_of(const search *self, action step) {
    const buffer *received = &self->now->delivery;
    uint64_t argument = step.kind == ACTION_RECEIVE ? string_hash(received->bytes, received->size)
                                                    : (uint64_t)step.argument;
    return mix64(argument << 32 ^ (uint64_t)step.choice << 48 ^ (uint64_t)step.kind << 24 ^
                 self->loaded[step.actor]);
}

/* Hashing a rank's part takes longer than the step itself. But the same cause mostly has the same
 * effect, so the part is first compared with what that was the last time. */
static uint32_t number_edited_part(search *self, int part, uint64_t cause) {
    const buffer *value = &self->now->parts[part];
    if (value->size < LONG_PART)
        return number_part(self, part);
    uint64_t key = mix64(cause ^ (uint64_t)part << 32 ^ self->loaded[part]);
    effect *last = &self->effects[key % EFFECTS];
    uint32_t tag = (uint32_t)(key >> 32);
    if (last->tag != tag ||
        !string_set_has_at(&self->values[part], last->number, value->bytes, value->size))
        *last = (effect){tag, number_part(self, part)};
    return last->number;
}

static void load_part(search *self, int part, uint32_t number) {
    size_t size;
    const unsigned char *value = string_set_at(&self->values[part], number, &size);
    buffer_assign(&self->now->parts[part], value, size);
    self->numbers[part] = self->loaded[part] = number;
}

static void load_state(search *self, uint32_t state) {
    size_t size;
    const unsigned char *key = string_set_at(&self->states, state, &size);
    for (int part = 0; part < self->now->count; part++) {
        uint32_t number = 0;
        int shift = 0;
        do {
            number |= (uint32_t)(*key & 127) << shift;
            shift += 7;
        } while (*key++ & 128);
        if (number != self->loaded[part])
            load_part(self, part, number);
    }
    self->now->tested = ledger_in(self->now)->tested;
}

/* Appends `numbers` to the keys, seven bits a byte, and returns the hash. */
static uint32_t append_key(search *self) {
    int count = self->now->count;
    unsigned char *key = buffer_extend(&self->keys, (size_t)count * LONGEST_NUMBER);
    unsigned char *end = key;
    const uint32_t *numbers = self->numbers; /* or each byte written would reload it */
    for (int part = 0; part < count; part++) {
        uint32_t number = numbers[part];
        for (; number > 127; number >>= 7)
            *end++ = (unsigned char)(number | 128);
        *end++ = (unsigned char)number;
    }
    self->keys.size = (size_t)(end - self->keys.bytes);
    return string_hash(key, (size_t)(end - key));
}

static void undo_edits(search *self) {
    world *now = self->now;
    while (now->edited_count > 0) {
        int part = now->edited[--now->edited_count];
        now->is_edited[part] = false;
        load_part(self, part, self->loaded[part]);
    }
    now->tested = ledger_in(now)->tested;
}

/* False if the step fails. It is then the last of the successors. */
static bool try_step(search *self, action step) {
    world *now = self->now;
    world_step(now, step);
    uint64_t cause = cause_of(self, step);
    for (int i = 0; i < now->edited_count; i++)
        self->numbers[now->edited[i]] = number_edited_part(self, now->edited[i], cause);
    uint32_t hash = append_key(self);
    BUFFER_PUSH(&self->successors, successor, (successor){step, (uint32_t)self->keys.size, hash});
    undo_edits(self);
    bool failed = now->failure.kind != NULL;
    now->failure.kind = NULL;
    return !failed;
}

/* Adds the successors of a state to the batch. */
static bool expand(search *self, uint32_t state) {
    load_state(self, state);
    self->actions.size = 0;
    for (int actor = 0; actor < self->now->ranks; actor++)
        world_offer(self->now, actor, &self->actions);
    for (size_t i = 0; i < BUFFER_COUNT(&self->actions, action); i++) {
        action step = BUFFER_ITEMS(&self->actions, action)[i];
        if (self->seeks_way_out && action_is_optional(step))
            continue;
        do {
            if (!try_step(self, step) && !self->seeks_way_out)
                return false;
        } while (++step.choice < self->now->choices);
    }
    return true;
}

static uint32_t number_successor(search *self, size_t index) {
    const successor *all = BUFFER_ITEMS(&self->successors, successor);
    uint32_t key_start = index ? all[index - 1].key_end : 0;
    return string_set_add(&self->states, self->keys.bytes + key_start,
                          all[index].key_end - key_start, all[index].hash);
}

/* Only parents are stored; the step from each is found by expanding it again. */
static void trace_to(search *self, uint32_t state) {
    while (state != 0) {
        uint32_t parent = BUFFER_ITEMS(&self->parents, uint32_t)[state];
        self->successors.size = self->keys.size = 0;
        expand(self, parent);
        size_t index = 0;
        while (number_successor(self, index) != state)
            index++;
        *(action *)buffer_insert(&self->result.path, 0, sizeof(action)) =
            BUFFER_ITEMS(&self->successors, successor)[index].step;
        state = parent;
    }
}

static void fail_at(search *self, uint32_t state, const char *stuck) {
    self->result.verdict = VERDICT_FAILED;
    self->result.stuck = stuck;
    trace_to(self, state);
}

static void store_batch(search *self) {
    size_t count = BUFFER_COUNT(&self->successors, successor);
    for (size_t i = 0; i < count; i++)
        string_set_prefetch(&self->states, BUFFER_ITEMS(&self->successors, successor)[i].hash);
    for (int is_text = 0; is_text <= 1; is_text++)
        for (size_t i = 0; i < count; i++)
            string_set_prefetch_match(&self->states,
                                      BUFFER_ITEMS(&self->successors, successor)[i].hash, is_text);
    for (size_t i = 0; i < count; i++) {
        const successor *found = &BUFFER_ITEMS(&self->successors, successor)[i];
        uint32_t known = self->states.count;
        uint32_t next = number_successor(self, i);
        if (next == known)
            BUFFER_PUSH(&self->parents, uint32_t, found->parent);
        if (found->is_edge)
            BUFFER_PUSH(&self->edges, uint32_t, next);
    }
    self->result.steps += count;
    self->successors.size = self->keys.size = 0;
}

/* False when the search has its answer. */
static bool visit(search *self, uint32_t state) {
    size_t first = BUFFER_COUNT(&self->successors, successor);
    if (!expand(self, state)) {
        size_t last = BUFFER_COUNT(&self->successors, successor) - 1;
        BUFFER_PUSH(&self->result.path, action,
                    BUFFER_ITEMS(&self->successors, successor)[last].step);
        fail_at(self, state, NULL);
        return false;
    }
    bool settled = world_is_settled(self->now);
    if (settled && self->seeks_way_out)
        return false;
    uint32_t fanout = 0;
    for (size_t i = first; i < BUFFER_COUNT(&self->successors, successor); i++) {
        successor *next = &BUFFER_ITEMS(&self->successors, successor)[i];
        next->parent = state;
        next->is_edge = !settled && !action_is_optional(next->step);
        fanout += next->is_edge;
    }
    BUFFER_PUSH(&self->can_settle, bool, settled);
    BUFFER_PUSH(&self->fanouts, uint32_t, fanout);
    if (settled || fanout > 0 || !subject_checks_liveness(self->now->whole) ||
        (self->seeks_way_out && state > 0))
        return true;
    fail_at(self, state, "deadlock");
    return false;
}

/* Most edges lead to later states, so a few sweeps from the end reach the fixed point. */
static void look_for_trap(search *self) {
    bool *can_settle = BUFFER_ITEMS(&self->can_settle, bool);
    const uint32_t *edges = BUFFER_ITEMS(&self->edges, uint32_t);
    for (bool changed = true; changed;) {
        changed = false;
        size_t first_edge = BUFFER_COUNT(&self->edges, uint32_t);
        for (uint32_t state = self->states.count; state-- > 0;) {
            uint32_t fanout = BUFFER_ITEMS(&self->fanouts, uint32_t)[state];
            first_edge -= fanout;
            for (uint32_t i = 0; i < fanout && !can_settle[state]; i++)
                if (can_settle[edges[first_edge + i]])
                    changed = can_settle[state] = true;
        }
    }
    const bool *trapped = memchr(can_settle, false, self->states.count);
    if (trapped)
        fail_at(self, (uint32_t)(trapped - can_settle), "livelock");
}

/* Updates the count of bytes too. */
static bool is_within(search *self, search_limits limits) {
    size_t bytes = string_set_bytes(&self->states) + self->parents.size + self->can_settle.size +
                   self->fanouts.size + self->edges.size;
    bool is_full = self->states.text.size > STRING_SET_MAX_BYTES;
    for (int part = 0; part < self->now->count; part++) {
        bytes += string_set_bytes(&self->values[part]);
        is_full |= self->values[part].text.size > STRING_SET_MAX_BYTES;
    }
    search_result *result = &self->result;
    result->bytes = bytes;
    if (self->states.count > limits.states)
        snprintf(result->reason, sizeof result->reason, "reached --max-states %" PRId64,
                 limits.states);
    else if (bytes + string_set_growth(&self->states, 4 * (size_t)BATCH) > (uint64_t)limits.bytes)
        snprintf(result->reason, sizeof result->reason, "reached --max-memory %gM",
                 (double)limits.bytes / (1 << 20));
    else if (is_full)
        snprintf(result->reason, sizeof result->reason,
                 "reached the most states that can be stored");
    else
        return true;
    result->verdict = VERDICT_INCOMPLETE;
    return false;
}

static void begin(search *self) {
    size_t count = (size_t)self->now->count;
    self->values = allocate_zeroed(count, sizeof *self->values);
    self->loaded = allocate_zeroed(count, sizeof *self->loaded);
    self->numbers = allocate_zeroed(count, sizeof *self->numbers);
    for (int part = 0; part < self->now->count; part++) {
        string_set_init(&self->values[part]);
        number_part(self, part);
    }
    undo_edits(self);
    string_set_init(&self->states);
    uint32_t hash = append_key(self);
    string_set_add(&self->states, self->keys.bytes, self->keys.size, hash);
    self->keys.size = 0;
    BUFFER_PUSH(&self->parents, uint32_t, 0);
}

static void end(search *self) {
    self->result.states = self->states.count;
    for (int part = 0; part < self->now->count; part++)
        string_set_free(&self->values[part]);
    string_set_free(&self->states);
    free(self->values);
    free(self->loaded);
    free(self->numbers);
    buffer *buffers[] = {&self->parents, &self->can_settle, &self->fanouts, &self->edges,
                         &self->actions, &self->successors, &self->keys};
    for (int i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
}

static search_result run(world *from, bool seeks_way_out, search_limits limits) {
    if (from->failure.kind)
        return (search_result){.verdict = VERDICT_FAILED};
    search self = {.now = from, .seeks_way_out = seeks_way_out};
    begin(&self);
    uint32_t state = 0;
    while (state < self.states.count && visit(&self, state)) {
        if (++state < self.states.count && BUFFER_COUNT(&self.successors, successor) < BATCH)
            continue;
        store_batch(&self);
        if (!is_within(&self, limits))
            break;
    }
    if (state == self.states.count && self.result.verdict == VERDICT_OK &&
        subject_checks_liveness(from->whole))
        look_for_trap(&self);
    end(&self);
    return self.result;
}

search_result search_exhaustively(subject *rules, search_limits limits) {
    world now;
    world_init(&now, rules, SILENTLY);
    search_result result = run(&now, false, limits);
    world_free(&now);
    return result;
}

search_result search_for_way_out(world *from, search_limits limits) {
    return run(from, true, limits);
}
