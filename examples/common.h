/* What the examples that are timed beside plain MPI share. */
#pragma once

#include <dmutex.h>
#include <stdio.h>
#include <stdlib.h>

static inline void check(int code) {
    if (code) {
        fprintf(stderr, "%s\n", dmutex_last_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
        abort();
    }
}

/* Collective. Each lock guards a record of `data_size` bytes, unless that is 0. */
static inline dmutex_set *create_locks(int count, size_t data_size) {
    MPI_Info info;
    MPI_Info_create(&info);
    char bytes[32];
    snprintf(bytes, sizeof bytes, "%zu", data_size);
    MPI_Info_set(info, "data_size", bytes);
    /* LOCK_GROUP=1 keeps the locks out of shared memory, to rehearse a network on one host. */
    const char *group = getenv("LOCK_GROUP");
    if (group)
        MPI_Info_set(info, "group", group);
    dmutex_set *locks;
    check(dmutex_set_create(MPI_COMM_WORLD, "auto", count, info, &locks));
    MPI_Info_free(&info);
    return locks;
}
