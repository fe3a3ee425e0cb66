/* Where a ticket lock announces turns: on several cache lines, behind the line of the next ticket.
 */
#pragma once

#include "algos/memory_lock.h"

/* A power of two, with room for a ticket of every rank. */
static inline size_t turn_lines(int ranks, unsigned tickets_per_line) {
    unsigned last = (unsigned)(ranks - 1) / tickets_per_line;
    return last ? (size_t)2 << (31 - __builtin_clz(last)) : 1;
}

/* The line's first word. */
static inline size_t turn_line_of(uint64_t ticket, int ranks, unsigned tickets_per_line) {
    return LINE_WORDS *
           (1 + (ticket / tickets_per_line & (turn_lines(ranks, tickets_per_line) - 1)));
}
