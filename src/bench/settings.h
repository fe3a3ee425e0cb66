/* The driver's command line. Reading it needs no MPI. */
#pragma once

#include "bench/cpu_binding.h"
#include "measure/chrome_trace.h"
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

typedef struct settings {
    command_line line;
    pin_policy pin;
    int64_t ranks_per_node; /* 0 if not given */
    const char *window_settings;
    thread_level level;
    bool forces_overlap_check;
    int64_t timeout_ns;
    word_list events;
    trace_request trace;
    plan plan;
} settings;

extern const command_option *const driver_tables[];

/* From `self->line`. May be called again, with another rank count. */
void settings_read(settings *self, int ranks);

static inline bool settings_kill(const settings *self) {
    return command_line_has(&self->line, "--kill");
}

void settings_print_help(void);

/* The cells that are the same for every configuration. Call it before MPI_Init. */
void settings_describe(const settings *self, row *out);

thread_level level_needed(const configuration *config);

/* What to ask MPI for: --thread-level, or the lowest that serves the whole plan. */
thread_level level_wanted(const settings *self);

/* The same, but a lock that chooses its parts can also do without a thread. */
thread_level lowest_level(const configuration *config);
