/* Splits a command line by a table of options, and prints that table as help. */
#pragma once

#include "common/params.h"

/* A table ends with a NULL name. */
typedef struct command_option {
    const char *name;     /* with its dashes */
    const char *argument; /* NULL for a flag */
    const char *help;
    bool repeats;
    const char *fallback; /* the default, where it is one value */
} command_option;

enum { MAX_ARGUMENTS = 128 };

/* Keys are spelled as in the table; a flag's value is "". */
typedef struct command_line {
    setting given[MAX_ARGUMENTS];
    int count;
} command_line;

/* NULL if the table has none of that name. */
const command_option *command_option_find(const command_option *table, const char *name);

/* `tables` ends with NULL. The result points into argv. */
bool command_line_split(int argc, char **argv, const command_option *const *tables,
                        command_line *line, problem *why);

/* NULL is a fine fallback. */
const char *command_line_value(const command_line *line, const char *name, const char *fallback);

static inline bool command_line_has(const command_line *line, const char *name) {
    return command_line_value(line, name, NULL);
}

/* The value given, or else the default in `table`, or else NULL. */
const char *command_line_or_default(const command_line *line, const command_option *table,
                                    const char *name);

void command_line_print_help(const command_option *table);

/* For programs. `defaults` are those that the tables leave to the command. */
void command_line_print_csv(const command_option *const *tables, const command_line *defaults);

enum { MAX_LIST_ITEMS = 64, MAX_LIST_BYTES = 2048 };

typedef struct word_list {
    int count;
    const char *items[MAX_LIST_ITEMS];
    char storage[MAX_LIST_BYTES];
} word_list;

/* Ends the first item of `*rest` and trims it. `*rest` is NULL after the last. */
char *list_take_item(char **rest);

/* Splits at commas and trims spaces. An empty item is an error. */
bool word_list_split(const char *what, const char *text, word_list *list, problem *why);
