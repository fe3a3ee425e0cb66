/* Takes a line of a scenario apart. Words may be separated by spaces, commas, colons, equals signs
 * and arrows. Each function moves `*rest` on, and may write into the line. */
#pragma once

#include "common/text.h"

/* Empty at the end of the line. */
char *words_take(char **rest);

/* Takes the next word only if it is this one, in any letter case. */
bool words_skip(char **rest, const char *word);

bool words_are_over(const char *rest);
bool words_begin_with_number(const char *rest);

/* `what` names it in the message, as in "a rank". */
bool words_take_number(char **rest, const char *what, int64_t min, int64_t max, int64_t *value,
                       problem *why);

/* All that is left, as it was typed. */
char *words_take_rest(char **rest);

/* Without the spaces around it. */
char *words_trim(char *line);
