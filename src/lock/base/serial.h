/*
 * Keeps the library's threads from being inside MPI together, once a set has survive=yes.
 *
 * Open MPI 5.0's handling of deaths is not thread-safe. It garbles an agreement's message that one
 * thread receives while another handles the one before, and one thread may send on a socket that
 * another is closing. Some survivors then wait for ever.
 */
#pragma once

#include <stdatomic.h>

extern atomic_bool mpi_calls_are_serial;

void serial_enter(void);
int serial_leave(int result);

/* For one call of MPI that waits for no other thread of this process. */
#define SERIALLY(call)                                                                             \
    (__builtin_expect(atomic_load_explicit(&mpi_calls_are_serial, memory_order_relaxed), 0)        \
         ? (serial_enter(), serial_leave(call))                                                    \
         : (call))
