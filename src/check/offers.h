/* The steps that the users of a rank can take next; users.h says what they do. */
#pragma once

#include "check/parts.h"

void offers_of_users(const subject *tested, const world *now, int rank, buffer *actions);
