/* Every lock that can be asked for by name, and its parameters. It needs no MPI, so the commands
 * can list locks and refuse bad input before a launch. */
#pragma once

#include "engine/layers/choice.h"

typedef enum progress_mode { PROGRESS_SHARED, PROGRESS_DEDICATED, PROGRESS_NONE } progress_mode;
extern const char *const progress_names[];

/* Parameters of `cohort`, of the locks that have the grace wait, and of all with sequence numbers.
 */
extern const param_spec local_params[], grace_params[], permit_params[], data_params[];

int catalog_count(void);
lock_kind catalog_at(int index);
bool catalog_find(const char *name, lock_kind *kind, problem *why);

/* Settings that the lock does not know are ignored. */
bool lock_choose(const lock_kind *kind, const setting *settings, int count, int ranks,
                 lock_choice *choice, problem *why);

/* The two halves of lock_choose: the first refuses a bad value, and the second a lock that cannot
 * have permits or data. */
bool lock_resolve(const lock_kind *kind, const setting *settings, int count, int ranks,
                  lock_choice *choice, problem *why);
bool lock_choice_bears_layers(const lock_choice *choice, int ranks, problem *why);

bool lock_choice_equal(const lock_choice *a, const lock_choice *b);
bool lock_choice_knows(const lock_choice *choice, const char *key);

/* Append to `text`, as params_format and params_list_names do. Those of the tables above are
 * left out at their defaults, so that rows match those of older result files. */
void lock_choice_format(const lock_choice *choice, char *text, size_t size);
void lock_choice_list_keys(const lock_choice *choice, char *text, size_t size);

int lock_choice_holders(const lock_choice *choice, int ranks);

/* Whether its entries have sequence numbers. */
bool lock_choice_is_numbered(const lock_choice *choice, int ranks);

/* The start of a key that goes to the lock's windows as a hint. */
#define WINDOW_HINT_PREFIX "window_"
