/* The process that the library finds itself in. */
#pragma once

#include <stddef.h>

/* Before MPI_Init: ends the process if it uses another MPI library than this one was built for. */
void process_require_same_mpi(void);

/* At MPI_Init: its children are to run without the profiler. */
void process_claim(void);

/* At exit: tells the user if the program that the command started never called MPI_Init. */
void process_explain_missing_profile(void);

/* As a shell would read it, cut off if it does not fit. */
void process_command(char *text, size_t size);
