/* Sets a model's costs from a measured floor. */
#pragma once

#include "sim/model.h"

/* What the file does not show stays as it is. The bandwidths must be set before. */
void calibrate(model *self, const char *floor_path);
