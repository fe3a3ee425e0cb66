/* Gets the library's turn in MPI_Finalize after every callback of the program's. */
#pragma once

#include <mpi.h>

/* `last` runs when all others have. `threads_must_end` runs only where MPI takes no locks during
 * those callbacks, and as early as can be arranged. */
void finalizing_arrange(MPI_Comm_delete_attr_function *threads_must_end,
                        MPI_Comm_delete_attr_function *last);
