/* The lists of a command line as axes: a combination takes one word from each. */
#pragma once

#include "measure/command_line.h"

enum { MAX_AXES = 40, MAX_COMBINATIONS = 10000 };

typedef struct axis {
    char name[128]; /* an option, or a key of --param */
    bool is_param;
    bool is_used; /* for the caller */
    word_list words;
} axis;

/* Starts zeroed. */
typedef struct axes {
    axis all[MAX_AXES];
    int count;
} axes;

/* It points into the axes. */
typedef struct combination {
    command_line options; /* with one word of each list */
    setting params[MAX_AXES];
    int param_count;
} combination;

void axes_add(axes *self, const char *option, word_list words);

/* "a=1,2,b=3": an item with '=' starts a key, and one without adds a value to it. */
void axes_add_params(axes *self, setting given);

/* Refuses more than MAX_COMBINATIONS. */
int axes_combinations(const axes *self);

/* The last axis changes fastest. An option that is no axis has its default in `line`'s tables. */
combination axes_select(const axes *self, const command_line *line, int number);
