/* One access to a word of a window, in MPI's terms. */
#pragma once

#include "algos/support/words.h"

#include <mpi.h>

typedef union word_value {
    uint64_t wide;
    uint32_t narrow;
} word_value;

typedef struct word_operands {
    MPI_Datatype type;
    MPI_Op operation;
    MPI_Aint place;
    word_value operand, expected, seen;
} word_operands;

static inline word_operands word_operands_of(const word_access *access) {
    word_operands words = {MPI_UINT64_T,
                           access->kind == ACCESS_ADD    ? MPI_SUM
                           : access_writes(access->kind) ? MPI_REPLACE
                                                         : MPI_NO_OP,
                           (MPI_Aint)(access->offset * sizeof(uint64_t)),
                           {access->operand}};
    if (!access_is_narrow(access))
        return words;
    words.type = MPI_UINT32_T;
    words.place += __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof(uint32_t) : 0;
    words.operand.narrow = (uint32_t)access->operand;
    words.expected.narrow = (uint32_t)access->expected;
    return words;
}

static inline uint64_t word_operands_seen(const word_operands *words) {
    return words->type == MPI_UINT32_T ? words->seen.narrow : words->seen.wide;
}
