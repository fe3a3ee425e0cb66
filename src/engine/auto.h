/* What `auto` becomes, for a placement and a fabric. */
#pragma once

#include "engine/catalog.h"

/* How one-sided atomics behave between the cohorts. */
typedef enum atomics_kind {
    ATOMICS_ABSENT,     /* no window can be made */
    ATOMICS_ATTENDED,   /* they complete only while their target is inside MPI */
    ATOMICS_UNATTENDED, /* they complete while it computes */
} atomics_kind;

typedef struct auto_facts {
    atomics_kind atomics;
    bool lacks_thread; /* by the thread level, or with progress=none */
    bool must_survive; /* the death of a rank, which a window does not */
} auto_facts;

/* Whether the choice depends on facts->atomics, so that the host must find them out. */
bool auto_needs_atomics(const lock_choice *asked, const placement *nodes, int ranks);

/* `chosen` keeps the name, and gets the back end and parts of what it is. Returns why, as a
 * sentence's end. */
const char *auto_choose(const lock_choice *asked, const placement *cohorts, int ranks,
                        const auto_facts *facts, lock_choice *chosen);

/* The parts of a chosen lock, as "local=NAME global=NAME". */
void auto_describe(const lock_choice *chosen, char *text, size_t size);
