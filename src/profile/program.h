#pragma once

#include "common/path.h"

/* Looks `name` up as mpirun does, and refuses a program that no library can be preloaded into. */
path_text program_find(const char *name);
