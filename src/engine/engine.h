/* All that a host of the engine needs. */
#pragma once

#include "engine/compose/compose.h"
#include "engine/drive/drive.h"
