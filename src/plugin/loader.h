/* Loads a built plug-in and enrols its algorithm. It stays loaded until the process ends. */
#pragma once

#include "engine/compose/catalog.h"

#include <limits.h>

typedef struct plugin {
    const char *name; /* of its algorithm */
    char hash[17];    /* of the library's bytes */
    char library[PATH_MAX];
    char alias[32]; /* a short path to the same bytes, for this process; it outlasts the file */
} plugin;

/* Any thread may call it, and again for the same plug-in. NULL if it fails; `why` then gives the
 * cause without the path. */
const plugin *plugin_load(const char *library, problem *why);

/* NULL for an algorithm that is built in. */
const plugin *plugin_named(const char *name);

/* The plug-in that is this lock, or a part of it; or NULL. */
const plugin *plugin_of(const lock_choice *choice);

#define PLUGIN_BUILDS_DIFFER                                                                       \
    "the ranks have different builds of a plug-in; give them all the same file"
