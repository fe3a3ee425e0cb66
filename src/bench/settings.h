/* The driver's command line. Reading it needs no MPI. */
#pragma once

#include "bench/cpu_binding.h"
#include "measure/plan.h"
#include "measure/row.h"

enum { MAX_RANKS = 1 << 24 };

/* In MPI's order, from MPI_THREAD_SINGLE. */
typedef enum thread_level {
    LEVEL_SINGLE,
    LEVEL_FUNNELED,
    LEVEL_SERIALIZED,
    LEVEL_MULTIPLE,
    LEVEL_AUTO /* only as the option's value */
} thread_level;
extern const char *const thread_level_names[];

extern struct driver_settings {
    command_line line;
    pin_policy pin;
    int64_t ranks_per_node; /* 0 if not given */
    thread_level level;     /* as asked for, and once MPI has started, as provided */
    bool forces_overlap_check;
    word_list events;
    plan plan;
    kill_order kill; /* drawn once MPI has started */
} settings;

/* The cells that all rows have in common. */
extern row provenance;

extern const command_option *const driver_tables[];

/* From `settings.line`, into the provenance too. May be called again, with another rank count. */
void settings_read(int ranks);

static inline bool settings_kill(void) {
    return command_line_has(&settings.line, "--kill");
}

/* The provenance, and what is known of the configuration before it runs. */
row begin_row(const configuration *config, int64_t repetition);

thread_level level_needed(const configuration *config);

/* What to ask MPI for: --thread-level, or the lowest that serves the whole plan. */
thread_level level_wanted(void);

/* As level_needed, but a lock that chooses its parts can also do without a thread. */
thread_level lowest_level(const configuration *config);
