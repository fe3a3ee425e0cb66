/* Says who waits for whom while a lock that serves a window does not come. A fair lock can deadlock
 * a program that MPI's own lets through, and the program can then no longer call MPI to ask. So
 * each rank leaves a note of its old epochs beside its parts of the profile. */
#pragma once

/* For the saver, about once a second. */
void stalls_check(void);
