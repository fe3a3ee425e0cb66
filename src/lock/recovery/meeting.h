/*
 * Where the survivors of a set meet, to recover it or to free it.
 *
 * A death breaks several sets at once, and each rank may notice it on another. So a rank that waits
 * to recover one set also votes in the others that a death has broken. A set is rebuilt when every
 * survivor has given it the process's turn, since rebuilding blocks.
 */
#pragma once

#include "lock/base/list.h"
#include "lock/recovery/vote.h"

/* All that this room knows of a set. Its owner sets the first three, and the ballot's peers. */
typedef struct meeting {
    ballot ballot;
    dmutex_set *set;
    int (*rebuild)(dmutex_set *set, bool some_leave);

    list_link link;
    int callers;       /* threads in dmutex_set_recover */
    bool is_asked_for; /* this process wants the meeting to end, and does not only help */
    bool is_owed;      /* and no caller returns before that */
    bool is_leaving;
    bool will_all_stay; /* until it has ended */
    int outcome;
} meeting;

/* For a set with survive=yes that has been created. */
void meeting_enrol(meeting *self);

/* As dmutex_set_recover. */
int meeting_recover(meeting *self);

/* For a rank that frees the set: those who recover it meanwhile go on without this rank. */
void meeting_leave(meeting *self);
