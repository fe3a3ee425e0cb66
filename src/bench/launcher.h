/* How this process was started, and how it starts MPI or refuses to go on, with the other ranks. */
#pragma once

#include "bench/settings.h"

/* Call it first, since MPI_Init changes the environment. From then on, a refusal under a launcher
 * starts MPI if need be: only then is it sure that one rank alone speaks. */
void launch_inspect(void);

/* Returns the level that MPI provides. Ends the command if the launcher does not match the MPI
 * library, and so has started N separate jobs of one rank. */
thread_level launch_start_mpi(thread_level wanted);

/* Collective among the ranks that have not refused since the last call. A plug-in's file, for one,
 * may be missing on a single host. */
void launch_end_if_any_refused(void);

/* Whether standard output ends at a terminal. Open MPI gives a rank a pseudo-terminal even when
 * its own output goes to a file, so this looks at the launcher's. */
bool launch_reaches_terminal(void);
