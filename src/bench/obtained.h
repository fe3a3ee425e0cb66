/* What the ranks really got of the machine, which need not be what was asked for. Collective. */
#pragma once

#include "bench/driver.h"

/* Sets `pin_obtained`, once the ranks are bound. */
void describe_pinning(repetition *self);

/* Sets `cpu_share`, `cpu_ns_by_rank` and `starved`, after the timed phase. */
void describe_cpu_time(repetition *self);

/* The two halves of that, for a run whose ranks cannot all take part in a collective. */
rank_time own_rank_time(const repetition *self);
void describe_rank_times(repetition *self, const rank_time *all);
