/* Builds each version of a plug-in's source once, and keeps the library in the user's own folder:
 * $XDG_CACHE_HOME/dmutex, or ~/.cache/dmutex. Any number of processes may ask at once. */
#pragma once

#include "common/path.h"

/* Without such a folder it builds anew, and `library` is good only for this process and for a
 * program that it becomes. */
bool cache_build(const char *source, bool is_quiet, path_text *library, problem *why);
