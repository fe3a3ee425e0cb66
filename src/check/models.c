#include "check/models.h"

#include "check/crash_model.h"

model *model_create(check_plan *plan, problem *why) {
    lock_model *whole = lock_model_create(plan, ALL_RANKS, why);
    if (!whole)
        return NULL;
    return check_plan_recovers(plan) ? crash_model_create(whole) : &whole->base;
}
