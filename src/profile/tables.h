/* One rank's part of the three tables, as CSV. docs/formats.md describes the columns. */
#pragma once

#include "profile/folder.h"
#include "profile/surroundings.h"
#include "profile/threads.h"

#include <stdatomic.h>

typedef enum run_status { RUN_RUNNING, RUN_FINISHED, RUN_ABORTED, RUN_EXITED } run_status;

typedef struct rank_facts {
    profile_settings settings;
    int rank, ranks;
    surroundings around;
    const char *thread_level;
    char host[256], command[2048], mpi_library[256], time[32];
    int64_t start_ns;
    pid_t main_thread_id; /* the one that called MPI_Init */
    const thread_record *main_thread;
    cpu_account cpu_at_start;
    /* These are set before the status. */
    _Atomic int64_t end_ns, running_at_end_ns, queued_at_end_ns;
    _Atomic run_status status;
} rank_facts;

void table_write_header(table which, FILE *out);
void table_write_rows(table which, const rank_facts *facts, FILE *out);
