/* _native.Several(writing, reading): two tuples of locks, which are taken all or none. */
#pragma once

#include "calls.h"

extern PyTypeObject several_type;
