#pragma once

#include "common/text.h"

#include <limits.h>

/* Looks `name` up as mpirun does, and refuses a program that no library can be preloaded into. */
bool program_find(const char *name, char path[PATH_MAX], problem *why);
