/*
 * The words of memory locks, and the cache lines that they lie on.
 *
 * A load is free if the rank's cache has the line, and a store if no other has it or has asked for
 * it to write. A line that several caches share is loaded from the last-level cache, which is
 * quick. Any other access moves the line, and a line makes one move at a time. A hand-over is two
 * moves: to the writer, and then to the reader.
 */
#pragma once

#include "algos/support/words.h"
#include "sim/world.h"

/* Gives a rank its zeroed words in a space. Without them, it takes no access. */
void memory_provide(memory_space space, int rank, size_t words);

/* By a CPU of the words' node. False, with `result` untouched, if a wait found no change. */
bool memory_access_by_cpu(process *self, const word_access *access, uint64_t *result);

/* By the network card of the words' node, which keeps the line for `busy_ns` and caches nothing. */
bool memory_access_by_card(const word_access *access, int64_t busy_ns, uint64_t *result);

/* The word, at no cost and with no effect. */
uint64_t memory_peek(const word_access *access);

/* Where locks guard records: the same space as plain bytes, which are kept apart from its words. */
uint64_t *memory_records(memory_space space, int rank);

/* Moves the line as that access would, for a record. The rank owes the time. A write wakes other
 * ranks, which may then run. */
void memory_reach_line(process *self, const word_access *access);

/* Waits for the mutex under which MPI makes all the atomics of a node, where it has one. */
void memory_await_atomics_mutex(process *self);
