/* What the ranks really got of the machine, which need not be what was asked for.  */
#pragma once

#include "bench/driver.h"

/* Collective. Sets `pin_obtained`, once the ranks are bound. */
void describe_pinning(repetition *self);

/* After the timed phase. The second sets `cpu_share`, `cpu_ns_by_rank` and `starved`. */
rank_time own_rank_time(const repetition *self);
void describe_rank_times(repetition *self, const rank_time *all);
