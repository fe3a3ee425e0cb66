/* What the user asked for. The command hands it to the library through the environment. */
#pragma once

#include "engine/compose/catalog.h"

#include <limits.h>

#define OUTPUT_VARIABLE "DMUTEX_PROFILE_OUTPUT"
#define LOCK_VARIABLE "DMUTEX_PROFILE_LOCK"
#define PLUGIN_VARIABLE "DMUTEX_PROFILE_PLUGIN" /* a built one */
#define PARAM_VARIABLE "DMUTEX_PROFILE_PARAM"
#define LOCKING_VARIABLE "DMUTEX_PROFILE_LOCKING"
#define FORCE_VARIABLE "DMUTEX_PROFILE_FORCE"
#define PROCESS_VARIABLE "DMUTEX_PROFILE_PROCESS" /* the one that the command became */
#define DEFAULT_OUTPUT "lock-profile"

enum { MAX_LOCK_PARAMS = 16, MAX_PARAM_TEXT = 1024, MAX_FOLDER = PATH_MAX - 128 };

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

typedef struct asked_lock {
    lock_choice choice;
    int count;
    setting params[MAX_LOCK_PARAMS];
    char storage[MAX_PARAM_TEXT];
} asked_lock;

bool settings_read(profile_settings *self, problem *why);

/* So that the program's children are not taken for it. */
void settings_leave_environment(void);

/* Refuses a lock that cannot stand in for MPI's. */
bool settings_choose_lock(const profile_settings *self, int ranks, asked_lock *lock, problem *why);
