/* The lists of a command line as axes: a combination takes one word from each. */
#pragma once

#include "measure/command_line.h"

typedef struct axis {
    const char *name; /* an option, or a key of --param */
    bool is_param;
    bool is_used; /* for the caller */
    int count;
    const char **words;
} axis;

/* Starts zeroed. */
typedef struct axes {
    axis *all;
    int count;
    char **texts; /* that the words point into */
    int text_count;
} axes;

/* Adds to the axis of that name, or begins it. `name` and `word` must outlive the axes. */
bool axes_add_list(axes *self, const char *name, const char *list, problem *why);
void axes_add_word(axes *self, const char *name, const char *word);

/* "a=1,2,b=3": an item with '=' starts a key, and one without adds a value to it. */
bool axes_add_params(axes *self, const char *text, problem *why);

double axes_combinations(const axes *self);

/* Writes a setting for each axis. The last axis changes fastest. False past the last combination.
 */
bool axes_select(const axes *self, int number, setting *combination);

void axes_free(axes *self);
