/* Most of a block is padding. So a word gets a slot in its part when it is first accessed, and the
 * part ends at its last word that is not 0. */
#include "check/memory.h"

#include <stdlib.h>

typedef struct memory_word {
    const char *name; /* NULL until it is accessed */
    int part;
    uint32_t slot;
    int owner;  /* a rank, or NO_OWNER */
    int node;   /* or NOBODY where there is no other word of this name */
    int lock;   /* or NOBODY likewise */
    int record; /* the number of the one that covers it, from 1; or 0 */
    bool begins_record;
} memory_word;

void memory_init(memory *self, const engine *engines, int first_part) {
    *self = (memory){.layout = engines->layout, .first_part = first_part};
    self->parts = engines->needs.window_words > 0;
    size_t words = 1;
    for (int rank = 0; rank < self->layout->ranks; rank++) {
        const engine_needs *needs = &engines[rank].needs;
        self->blocks[SPACE_WINDOW][rank] =
            (struct memory_block){first_part, words, needs->window_words};
        words += needs->window_words;
        if (needs->node_words && needs->node_leader == rank) {
            self->blocks[SPACE_NODE][rank] =
                (struct memory_block){first_part + self->parts++, words, needs->node_words};
            words += needs->node_words;
        }
    }
    self->words = allocate_zeroed(words, sizeof *self->words);
    size_t data_size = self->layout->choice->data_size;
    self->most_records = data_size ? self->parts * self->layout->locks : 0;
    self->record_size = round_up_8(data_size) + CACHE_LINE;
    self->parts += self->most_records > 0;
}

void memory_start(const memory *self, world *now) {
    if (self->most_records)
        world_create_part(now, self->first_part + self->parts - 1,
                          (size_t)self->most_records * self->record_size);
}

static bool add_record(memory *self, memory_word *first, size_t words) {
    for (size_t i = 0; i < words; i++)
        if (first[i].name || first[i].record || self->records == self->most_records)
            return false;
    self->records++;
    for (size_t i = 0; i < words; i++)
        first[i].record = self->records;
    return first->begins_record = true;
}

void *memory_edit_record(memory *self, world *now, memory_space space, int rank, size_t offset) {
    size_t words = round_up_8(self->layout->choice->data_size) / sizeof(uint64_t);
    if (rank < 0 || rank >= self->layout->ranks || offset + words > self->blocks[space][rank].words)
        return NULL;
    memory_word *first = &self->words[self->blocks[space][rank].first_word + offset];
    if (!first->begins_record && !add_record(self, first, words))
        return NULL;
    return (char *)world_edit(now, self->first_part + self->parts - 1) +
           (size_t)(first->record - 1) * self->record_size;
}

void memory_free(memory *self) {
    free(self->words);
}

/* Within a cohort, the local lock numbers the ranks from 0. */
static bool find_owner(const engine_layout *layout, const word_access *access, memory_word *at) {
    at->owner = access->owner;
    at->node = NOBODY;
    if (access->space != SPACE_NODE || !layout_has_cohorts(layout))
        return true;
    const placement *cohorts = &layout->cohorts;
    int node = cohorts->node_of[access->rank];
    if (access->owner == NO_OWNER)
        at->node = node;
    else if (access->owner >= 0 && access->owner < placement_node_size(cohorts, node))
        at->owner = cohorts->by_node[cohorts->node_start[node] + access->owner];
    else
        return false;
    return true;
}

uint32_t memory_find(memory *self, const word_access *access) {
    if (access->rank < 0 || access->rank >= self->layout->ranks)
        return 0;
    const struct memory_block *block = &self->blocks[access->space][access->rank];
    if (access->offset >= block->words)
        return 0;
    memory_word *at = &self->words[block->first_word + access->offset];
    if (!at->name) {
        if (at->record || !find_owner(self->layout, access, at))
            return 0;
        at->lock = self->layout->locks > 1 ? self->lock : NOBODY;
        at->name = access->name;
        at->part = block->part;
        at->slot = self->slots_used[block->part - self->first_part]++;
    }
    return (uint32_t)(at - self->words);
}

uint64_t memory_read(const memory *self, const world *now, uint32_t number) {
    const memory_word *at = &self->words[number];
    const buffer *part = &now->parts[at->part];
    return at->slot < BUFFER_COUNT(part, uint64_t) ? BUFFER_ITEMS(part, uint64_t)[at->slot] : 0;
}

static void write_word(const memory_word *at, world *now, uint64_t value) {
    world_edit(now, at->part);
    buffer *part = &now->parts[at->part];
    while (BUFFER_COUNT(part, uint64_t) <= at->slot)
        BUFFER_PUSH(part, uint64_t, 0);
    BUFFER_ITEMS(part, uint64_t)[at->slot] = value;
    while (part->size && !BUFFER_ITEMS(part, uint64_t)[BUFFER_COUNT(part, uint64_t) - 1])
        part->size -= sizeof(uint64_t);
}

/* The name is as the source spells it, up to any arithmetic. */
static description name_of(const memory_word *at, const char *name) {
    description out = {0};
    if (at->lock != NOBODY)
        text_append(out.text, sizeof out.text, "lock%d.", at->lock);
    text_append(out.text, sizeof out.text, "%.*s", (int)strcspn(name, " ("), name);
    if (at->owner != NO_OWNER)
        text_append(out.text, sizeof out.text, "[%d]", at->owner);
    else if (at->node != NOBODY)
        text_append(out.text, sizeof out.text, "[node %d]", at->node);
    return out;
}

static void tell_access(const memory_word *at, world *now, int rank, const word_access *access,
                        uint64_t before, uint64_t after) {
    description name = name_of(at, access->name);
    bool adds = access->kind == ACCESS_ADD;
    if (!access_writes(access->kind))
        world_note(now, rank, "reads %s=%" PRIu64, name.text, before);
    else if (access->kind == ACCESS_COMPARE_AND_SWAP && before != access->expected)
        world_note(now, rank, "fails to swap %s, which is %" PRIu64 " and not %" PRIu64, name.text,
                   before, access->expected);
    else if (access->kind >= ACCESS_SWAP)
        world_note(now, rank, "%s %s from %" PRIu64 " to %" PRIu64, adds ? "changes" : "swaps",
                   name.text, before, after);
    else
        world_note(now, rank, "writes %s=%" PRIu64, name.text, after);
}

uint64_t memory_perform(const memory *self, world *now, int rank, uint32_t number,
                        const word_access *access) {
    uint64_t before = memory_read(self, now, number);
    _Atomic uint64_t copy = before;
    uint64_t result = 0;
    word_perform(&copy, access->kind, access->operand, access->expected, &result);
    uint64_t after = copy;
    if (after != before)
        write_word(&self->words[number], now, after);
    if (now->story) {
        tell_access(&self->words[number], now, rank, access, before, after);
        story_word(now->story, number, name_of(&self->words[number], access->name).text, after);
    }
    return result;
}

description memory_describe_wait(const memory *self, uint32_t number, uint64_t value) {
    description name = name_of(&self->words[number], self->words[number].name);
    description out = {0};
    /* A lock waits on a value that no word has in order to read it once. */
    if (value == UINT64_MAX)
        describe_part(&out, "will read %s", name.text);
    else
        describe_part(&out, "waits while %s=%" PRIu64, name.text, value);
    return out;
}
