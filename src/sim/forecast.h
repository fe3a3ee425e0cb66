/* What a simulation will take of the machine that runs it, to an order of magnitude. */
#pragma once

#include "sim/simulation.h"

typedef struct forecast {
    double seconds, bytes;
} forecast;

forecast forecast_of(const simulation *run);
