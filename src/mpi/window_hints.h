/* The hints for a lock's windows. The driver gives them to its own windows too. */
#pragma once

#include "engine/compose/catalog.h"

#include <mpi.h>
#include <string.h>

/* Without these promises, MPI libraries emulate atomics that the network card could make. A value
 * that the user gives has + for a comma, which would separate the driver's list. */
static inline MPI_Info window_hints(const lock_choice *choice, int nodes) {
    static const char *const promises[][2] = {
        {"same_disp_unit", "true"},
        {"accumulate_ordering", "none"},
        {"acc_single_intrinsic", "true"}, /* Open MPI's; the rest are MPICH's */
        {"which_accumulate_ops", "sum,replace,no_op,cswap"},
        {"accumulate_noncontig_dtype", "false"},
    };
    MPI_Info hints;
    MPI_Info_create(&hints);
    for (int i = 0; i < COUNT_OF(promises); i++)
        MPI_Info_set(hints, promises[i][0], promises[i][1]);
    /* Only homes have records, and those move in larger pieces. */
    if (!choice->data_size) {
        MPI_Info_set(hints, "same_size", "true");
        MPI_Info_set(hints, "accumulate_max_bytes", "8");
    }
    if (nodes > 1)
        MPI_Info_set(hints, "disable_shm_accumulate", "true");

    char text[sizeof choice->window_hints];
    memcpy(text, choice->window_hints, sizeof text);
    for (char *plus; (plus = strchr(text, '+'));)
        *plus = ',';
    for (char *rest = *text ? text : NULL; rest;) {
        const char *key = strsep(&rest, "=") + strlen(WINDOW_HINT_PREFIX);
        MPI_Info_set(hints, key, strsep(&rest, " "));
    }
    return hints;
}
