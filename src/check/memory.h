/* The words of the window and of the nodes' shared blocks, each block in a part of the state. The
 * records that lie among them share one more part. */
#pragma once

#include "algos/support/description.h"
#include "check/buffer.h"
#include "check/plan.h"
#include "engine/compose/compose.h"

struct world;

typedef struct memory {
    int first_part, parts;
    struct memory_block {
        int part;
        size_t first_word, words;
    } blocks[2][MOST_RANKS]; /* by space and rank */
    uint32_t slots_used[MOST_RANKS + 1];
    struct memory_word *words;
    int records, most_records;
    size_t record_size; /* with room for what a layer notes behind it */
} memory;

/* `self` starts zeroed, and `engines` has every rank's. The caller frees `words`. */
void memory_init(memory *self, const engine *engines, int first_part);

/* The record that begins at this word. It fails the step if that lies outside the block, or
 * overlaps another record or a word in use. */
void *memory_edit_record(struct world *now, memory_space space, int rank, size_t offset);

/* The number of the word that an access names, from 1. It is 0 if there is no such word. */
uint32_t memory_find(const struct world *now, const word_access *access);

uint64_t memory_read(const struct world *now, uint32_t number);

/* Executes an access, and tells the story of it. A wait must find a change. */
uint64_t memory_perform(struct world *now, uint32_t number, const word_access *access);

void memory_describe_wait(const struct world *now, uint32_t number, uint64_t value,
                          description *out);
