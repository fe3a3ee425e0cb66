/* What the user asked for. The command hands each option to the library through the environment. */
#pragma once

#include "engine/compose/catalog.h"

#include <limits.h>

#define DEFAULT_OUTPUT "lock-profile"
#define PROCESS_VARIABLE "DMUTEX_PROFILE_PROCESS" /* the one that the command became */

enum { MAX_PARAM_TEXT = 1024, MAX_FOLDER = PATH_MAX - 128 };

typedef enum locking { LOCKING_AUTO, LOCKING_EAGER, LOCKING_LAZY, LOCKING_NOCHECK } locking;
extern const char *const locking_names[];

/* It holds no pointer, so it can be broadcast. */
typedef struct profile_settings {
    char folder[MAX_FOLDER];
    char lock[64];               /* empty: MPI keeps its own locks */
    char params[MAX_PARAM_TEXT]; /* KEY=VALUE, separated by commas */
    locking locking;
    bool replaces_profile;
} profile_settings;

extern profile_settings settings;

/* Such as DMUTEX_PROFILE_OUTPUT for --output. That of --plugin names a built one. */
short_text variable_of(const char *option);

/* So that the program's children are not taken for it. */
void settings_leave_environment(void);

/* The refusal_speaker before MPI_Init, when all ranks are likely to refuse: one says why. */
void settings_complain(const problem *why);

/* Refuses bad ones. True if the lock that they ask for answers its peers from a thread. */
bool settings_read(void);

/* settings.params, as of the last call of the function. */
extern setting lock_params[];
extern int lock_param_count;
void settings_split_params(void);

bool settings_choose_lock(int ranks, lock_choice *choice, problem *why);
