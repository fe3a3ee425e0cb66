/* Looks at what the program passes to MPI, cheaply, and without ever faulting. */
#pragma once

#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct buffer_shape {
    int64_t bytes;
    bool is_contiguous; /* known to be, since its datatype is predefined */
} buffer_shape;

/* For arguments that MPI has accepted. */
buffer_shape peek_shape(int64_t count, MPI_Datatype type);

/* Reads a buffer of up to 8 bytes. False if it is larger, or may not be the CPU's to read, as a
 * GPU's memory is not. `now_ns` limits how often the kernel is asked about that. */
bool peek_value(const void *buffer, buffer_shape shape, int64_t now_ns, uint64_t *value);
