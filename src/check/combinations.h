/* Turns the command line's lists into scenarios. */
#pragma once

#include "check/scenario.h"

typedef struct combinations {
    scenario common;
    buffer axes;
} combinations;

/* Splits `list` in place. A key that comes again lengthens its list. */
void combinations_add(combinations *self, const char *key, bool is_param, char *list);

/* Appends each distinct scenario, or says what is wrong with the first bad one. */
bool combinations_expand(combinations *self, buffer *scenarios, problem *why);
void combinations_free(combinations *self);
