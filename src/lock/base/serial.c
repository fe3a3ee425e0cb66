#include "lock/base/serial.h"

#include "common/guard.h"

atomic_bool mpi_calls_are_serial;

static guard inside_mpi;

/* A thread that polls comes straight back, and would never let a waiting one in. */
__attribute__((noinline)) void serial_enter(void) {
    while (guard_is_wanted(&inside_mpi))
        sched_yield();
    guard_enter(&inside_mpi);
}

int serial_leave(int result) {
    guard_leave(&inside_mpi);
    return result;
}
