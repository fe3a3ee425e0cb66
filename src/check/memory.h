/* The words of the window and of the nodes' shared blocks, each block in a part of the state. The
 * records that lie among them share one more part. */
#pragma once

#include "check/subject.h"
#include "check/world.h"
#include "engine/engine.h"

typedef struct memory {
    const engine_layout *layout;
    int first_part, parts;
    struct memory_block {
        int part;
        size_t first_word, words;
    } blocks[2][MOST_RANKS]; /* by space and rank */
    uint32_t slots_used[MOST_RANKS + 1];
    struct memory_word *words;
    int records, most_records;
    size_t record_size; /* with room for what a layer notes behind it */
    int lock;           /* whose words are accessed now, for their names */
} memory;

/* `engines` has every rank's. The memory takes `parts` parts from `first_part` on. */
void memory_init(memory *self, const engine *engines, int first_part);
void memory_free(memory *self);

/* Creates the part for the records, if the locks guard data. */
void memory_start(const memory *self, world *now);

/* The record that begins at this word. NULL if it lies outside the block, or overlaps another
 * record or a word in use. */
void *memory_edit_record(memory *self, world *now, memory_space space, int rank, size_t offset);

/* The number of the word that an access names, from 1. It is 0 if there is no such word. */
uint32_t memory_find(memory *self, const word_access *access);

uint64_t memory_read(const memory *self, const world *now, uint32_t number);

/* Executes an access by `rank`, and tells the story of it. A wait must find a change. */
uint64_t memory_perform(const memory *self, world *now, int rank, uint32_t number,
                        const word_access *access);

description memory_describe_wait(const memory *self, uint32_t number, uint64_t value);
