/* Gets the checker out of a plug-in's code that crashes, exits or never returns, so that the steps
 * which led there can be told like those of any other failure. */
#pragma once

#include "common/text.h"

typedef struct mishap {
    const char *kind; /* one word */
    char words[300];
} mishap;

extern bool step_guard_is_on;

/* Takes over the signals of a crash, and a timer of CPU time. */
void step_guard_switch_on(void);

/* False if `work` was cut short. What it was changing is then left half done. */
bool step_guard_run(void (*work)(void *context), void *context, mishap *found);

/* Cuts the work short. Outside step_guard_run, it ends the program. */
_Noreturn void step_guard_trip(const char *kind, const char *format, ...) PRINTF_LIKE(2);

/* Each loop costs time to notice, so a search should not look for more. */
bool step_guard_has_met_loop(void);

/* For work of many steps: another one begins. */
void step_guard_next_step(void);

/* The step has sent or told something. A loop that does so would soon fill the memory. */
void step_guard_count_event(void);
