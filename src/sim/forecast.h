/* What a simulation will take of the machine that runs it, to an order of magnitude. */
#pragma once

#include "measure/plan.h"

typedef struct forecast {
    double seconds, bytes;
} forecast;

forecast forecast_of(const plan *whole, const configuration *config);
