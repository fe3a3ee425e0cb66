/* Named parameters of algorithms and workloads: declared in a table, resolved to integers. */
#pragma once

#include "common/text.h"

enum { MAX_PARAMS = 4, DECIMAL_PARAM_SCALE = 1000 };

typedef enum param_kind {
    PARAM_INTEGER,  /* from min to max */
    PARAM_DECIMAL,  /* from min to max; the value is in units of 1 / DECIMAL_PARAM_SCALE */
    PARAM_DURATION, /* the value is in nanoseconds, at least min */
    PARAM_CHOICE,   /* the value is an index into words */
    PARAM_RANK,     /* a rank, or -1 - index for one of the words */
} param_kind;

/* A table of these ends with a NULL name, and NULL is an empty table. It holds at most
 * MAX_PARAMS. */
typedef struct param_spec {
    const char *name;
    const char *help;
    const char *fallback; /* the default, as a user would type it */
    param_kind kind;
    int64_t min, max;
    const char *const *words; /* NULL-terminated */
} param_spec;

typedef struct setting {
    const char *key;
    const char *value;
} setting;

/* The index of `key` in the table, or -1. */
int params_find(const param_spec *specs, const char *key);

/* The last value given for `key`, or NULL. */
const char *setting_value(const setting *settings, int count, const char *key);

/* Finds the parameter's value, or fills `values` in the table's order. Other keys are ignored. */
bool param_resolve(const param_spec *spec, const setting *settings, int count, int ranks,
                   int64_t *value, problem *why);
bool params_resolve(const param_spec *specs, const setting *settings, int count, int ranks,
                    int64_t values[MAX_PARAMS], problem *why);

/* Append "key=value" for each parameter, separated by spaces, in one spelling. */
void param_format(const param_spec *spec, int64_t value, char *text, size_t size);
void params_format(const param_spec *specs, const int64_t *values, char *text, size_t size);

/* Append a name, or the table's names, to a comma-separated list, unless it has them. */
void name_list_add(char *list, size_t size, const char *name);
void params_list_names(const param_spec *specs, char *text, size_t size);
