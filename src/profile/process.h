/* The process that the library finds itself in. */
#pragma once

/* Before MPI_Init: ends the process if its libraries do not fit this one. Its children are to run
 * without the profiler. */
void process_claim(void);

/* At exit: tells the user if the program that the command started never called MPI_Init. */
void process_explain_missing_profile(void);
