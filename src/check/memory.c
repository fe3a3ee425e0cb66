/* Most of a block is padding. So a word gets a slot in its part when it is first accessed, and the
 * part ends at its last word that is not 0. */
#include "check/memory.h"

#include "check/world.h"

#include <inttypes.h>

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
    const engine_layout *layout = engines->layout;
    self->first_part = first_part;
    self->parts = engines->needs.window_words > 0;
    size_t words = 1;
    for (int rank = 0; rank < layout->ranks; rank++) {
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
    self->most_records = layout->choice->data_size ? self->parts * layout->locks : 0;
    self->record_size = round_up_8(layout->choice->data_size) + CACHE_LINE;
    self->parts += self->most_records > 0;
}

/* The first of `count` words, or NULL unless all lie in the block. */
static memory_word *words_at(const subject *tested, memory_space space, int rank, size_t offset,
                             size_t count) {
    if (rank < 0 || rank >= tested->layout.ranks)
        return NULL;
    const struct memory_block *block = &tested->memory.blocks[space][rank];
    if (offset >= block->words || count > block->words - offset)
        return NULL;
    return &tested->memory.words[block->first_word + offset];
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

void *memory_edit_record(world *now, memory_space space, int rank, size_t offset) {
    static uint64_t nowhere[(MOST_CHECKED_BYTES + CACHE_LINE) / sizeof(uint64_t)];
    memory *self = &now->tested->memory;
    size_t words = round_up_8(now->tested->choice.data_size) / sizeof(uint64_t);
    memory_word *first = words_at(now->tested, space, rank, offset, words);
    if (first && (first->begins_record || add_record(self, first, words)))
        return world_edit(now, self->first_part + self->parts - 1)->bytes +
               (size_t)(first->record - 1) * self->record_size;
    world_blame(now, "expectation",
                "has a record outside the lock's memory, or on top of something else");
    return nowhere;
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

uint32_t memory_find(const world *now, const word_access *access) {
    memory *self = &now->tested->memory;
    memory_word *at = words_at(now->tested, access->space, access->rank, access->offset, 1);
    if (at && !at->name && !at->record && find_owner(&now->tested->layout, access, at)) {
        at->lock = now->tested->layout.locks > 1 ? now->lock : NOBODY;
        at->name = access->name;
        at->part = self->blocks[access->space][access->rank].part;
        at->slot = self->slots_used[at->part - self->first_part]++;
    }
    return at && at->name ? (uint32_t)(at - self->words) : 0;
}

uint64_t memory_read(const world *now, uint32_t number) {
    const memory_word *at = &now->tested->memory.words[number];
    const buffer *part = &now->parts[at->part];
    return at->slot < BUFFER_COUNT(part, uint64_t) ? BUFFER_ITEMS(part, uint64_t)[at->slot] : 0;
}

static void write_word(const memory_word *at, world *now, uint64_t value) {
    buffer *part = world_edit(now, at->part);
    while (BUFFER_COUNT(part, uint64_t) <= at->slot)
        BUFFER_PUSH(part, uint64_t, 0);
    BUFFER_ITEMS(part, uint64_t)[at->slot] = value;
    while (part->size && !BUFFER_ITEMS(part, uint64_t)[BUFFER_COUNT(part, uint64_t) - 1])
        part->size -= sizeof(uint64_t);
}

/* The name is as the source spells it, up to any arithmetic. */
static void write_name(const memory_word *at, const char *name, char text[LONG_TEXT]) {
    append_if(text, at->lock != NOBODY, "lock%d.", at->lock);
    text_append(text, LONG_TEXT, "%.*s", (int)strcspn(name, " ("), name);
    append_if(text, at->owner != NO_OWNER, "[%d]", at->owner);
    append_if(text, at->node != NOBODY, "[node %d]", at->node);
}

static void tell_access(world *now, uint32_t number, const word_access *access, uint64_t before,
                        uint64_t after) {
    char name[LONG_TEXT] = "";
    write_name(&now->tested->memory.words[number], access->name, name);
    if (!access_writes(access->kind))
        world_note(now, now->rank, "reads %s=%" PRIu64, name, before);
    else if (access->kind == ACCESS_COMPARE_AND_SWAP && before != access->expected)
        world_note(now, now->rank, "fails to swap %s, which is %" PRIu64 " and not %" PRIu64, name,
                   before, access->expected);
    else if (access->kind >= ACCESS_SWAP)
        world_note(now, now->rank, "%s %s from %" PRIu64 " to %" PRIu64,
                   access->kind == ACCESS_ADD ? "changes" : "swaps", name, before, after);
    else
        world_note(now, now->rank, "writes %s=%" PRIu64, name, after);
    story_word(now->story, number, name, after);
}

uint64_t memory_perform(world *now, uint32_t number, const word_access *access) {
    uint64_t before = memory_read(now, number);
    _Atomic uint64_t after = before;
    uint64_t result = 0;
    word_perform(&after, access->kind, access->operand, access->expected, &result);
    if (after != before)
        write_word(&now->tested->memory.words[number], now, after);
    if (now->story)
        tell_access(now, number, access, before, after);
    return result;
}

void memory_describe_wait(const world *now, uint32_t number, uint64_t value, description *out) {
    const memory_word *at = &now->tested->memory.words[number];
    char name[LONG_TEXT] = "";
    write_name(at, at->name, name);
    /* A lock waits on a value that no word has in order to read it once. */
    if (value == UINT64_MAX)
        describe_part(out, "will read %s", name);
    else
        describe_part(out, "waits while %s=%" PRIu64, name, value);
}
