/* For test programs whose ranks die. They meet in shared memory, where MPI plays no part. */
#pragma once

#include "tests/lock/harness.h"

enum { MOST_RANKS = 32 };

/* In place of harness_start and harness_finish. */
void mortal_start(void);
int mortal_finish(void);

bool is_alive(int peer);
int count_living(void);

/* The living rank at that place among the living; a negative place counts from the end. */
int living_at(int place);

/* A barrier of the living, which answers peers. */
void meet(void);

/* Kills this process with SIGKILL, at a moment when no other thread of the library is inside MPI.
 * A death in there could leave one of MPI's own queues half written. */
_Noreturn void die(void);

/* At once. */
_Noreturn void die_anywhere(void);

int64_t last_death_ns(void);

/* `spec` is ALGORITHM[:OPTIONS], to which survive=yes is added. */
int create_surviving(MPI_Comm comm, const char *spec, int locks, dmutex_set **set);

/* The set's survivors must be the living. */
void check_survivors(dmutex_set *set);

bool owner_died(dmutex *lock);
