/* Tests an `expect` statement. */
#pragma once

#include "check/scenario/bank.h"
#include "check/scenario/statement.h"
#include "check/scenario/tally.h"

/* Also says what is so, in the words of the statement. */
bool expectation_holds(const statement *expected, const world *now, const tally *costs,
                       const bank *account, description *found);
