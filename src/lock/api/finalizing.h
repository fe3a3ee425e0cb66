/* Gets the library's turn in MPI_Finalize after every callback of the program's. */
#pragma once

/* `last` runs when all others have. `threads_must_end` runs only where MPI takes no locks during
 * those callbacks, and as early as can be arranged. Neither runs in a forked child. */
void finalizing_arrange(void (*threads_must_end)(void), void (*last)(void));
