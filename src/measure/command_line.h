/* Splits a command line by tables of options, reads their values, and prints the tables as help.
 * Bad input is refused, which ends the command. */
#pragma once

#include "common/params.h"
#include "measure/command.h"

/* A table ends with a NULL name. */
typedef struct command_option {
    const char *name;     /* with its dashes */
    const char *argument; /* NULL for a flag */
    const char *help;
    bool repeats;
    const char *fallback; /* the default, where it is one value */

    /* In a table that fills variables: what reads the value, and where it goes. */
    void (*store)(setting given, void *field);
    void *field;

    const char *heading; /* in the help, of the options from this one on */
} command_option;

enum { MAX_ARGUMENTS = 128 };

/* Keys are spelled as in the table; a flag's value is "". */
typedef struct command_line {
    setting given[MAX_ARGUMENTS];
    int count;
    const command_option *const *tables; /* ends with NULL */
} command_line;

/* NULL if the table has none of that name. */
const command_option *command_option_find(const command_option *table, const char *name);

/* The result points into argv. */
command_line command_line_split(int argc, char **argv, const command_option *const *tables);

/* NULL is a fine fallback. */
const char *command_line_value(const command_line *line, const char *name, const char *fallback);

static inline bool command_line_has(const command_line *line, const char *name) {
    return command_line_value(line, name, NULL);
}

/* Refuses any option but the `allowed` ones, which end with NULL: it "does not apply to" `what`. */
void command_line_allow_only(const command_line *line, const char *const *allowed,
                             const char *what);

void command_line_print_help(const command_option *table);

/* For programs. */
void command_line_print_csv(const command_option *const *tables);

/* With the value given, or else the default in the tables, or else NULL. */
setting option_of(const command_line *line, const char *name);

int64_t integer_of(setting given, int64_t min, int64_t max);
double decimal_of(setting given, double min, double max);
int choice_of(setting given, const char *const *names);
int64_t duration_of(setting given);
int64_t positive_duration_of(setting given);

/* For a cell of a row. "" if there is none. */
const char *label_of(setting given);

enum { MAX_LIST_ITEMS = 64, MAX_LIST_BYTES = 2048 };

typedef struct word_list {
    int count;
    const char *items[MAX_LIST_ITEMS];
} word_list;

/* Splits at commas and trims spaces. The items last as long as the command. */
word_list list_of(setting given);

/* `what` is the option, for the message. */
void word_list_add(word_list *list, const char *what, const char *item);

/* Cuts spaces and tabs off both ends. */
char *trimmed(char *text);

/* Ends the first item of `*rest` and trims it. `*rest` is NULL after the last. */
char *list_take_item(char **rest);
