/* Tests an `expect` statement, and tells the result. */
#pragma once

#include "check/scenario/stage.h"

void expectation_judge(stage *self, const statement *expected);
