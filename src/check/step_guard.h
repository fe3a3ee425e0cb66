/* Gets the checker out of a plug-in's code that crashes, exits or never returns, so that the steps
 * which led there can be told like those of any other failure. */
#pragma once

#include <stdbool.h>

typedef struct mishap {
    const char *kind; /* one word, or NULL */
    const char *words;
} mishap;

struct world;
typedef void guarded_work(struct world *now, void *context);

extern bool step_guard_is_on;

/* Takes over the signals of a crash, and a timer of CPU time. */
void step_guard_switch_on(void);

/* If `work` is cut short, what it was changing is left half done. */
mishap step_guard_run(guarded_work *work, struct world *now, void *context);

/* Cuts the work short. */
_Noreturn void step_guard_trip(const char *kind, const char *words);

/* Each loop costs time to notice, so a search should not look for more. */
bool step_guard_has_met_loop(void);

/* The step has sent or told something. A loop that does so would soon fill the memory. */
void step_guard_count_event(void);
