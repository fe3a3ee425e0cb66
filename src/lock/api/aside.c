#include "lock/api/aside.h"

enum { MOST_TURNS_LOST = 3 };

void aside_begin(dmutex_request *request, engine_user user, lock_mode mode) {
    dmutex *lock = request->lock;
    request->core = (engine_request){
        .user = user, .lock = lock->core.index, .result = ENGINE_PENDING, .mode = (uint8_t)mode};
    lock->aside = request;
    lock->set->requests_aside++;
}

void aside_step_out_if_reader(dmutex_request *request) {
    dmutex *lock = request->lock;
    dmutex_set *set = lock->set;
    const lock_choice *choice = set->layout.choice;
    engine_request asked = request->core;
    bool is_alone = engine_next_request(&lock->core, NULL) == &request->core && !asked.next;
    if (asked.mode != MODE_SHARED || !choice->has_permits || choice->protocol || !is_alone ||
        lock->core.phase != LOCK_REQUESTED || request->times_overtaken >= MOST_TURNS_LOST ||
        word_window_awaited_since(&set->host.window, lock->core.index))
        return;
    drive_abandon(&set->engine, &lock->core, &request->core);
    aside_begin(request, asked.user, MODE_SHARED);
}

void aside_drop(dmutex *lock) {
    lock->aside = NULL;
    lock->set->requests_aside--;
}

void aside_return(dmutex *lock) {
    dmutex_request *request = lock->aside;
    engine *own = &lock->set->engine;
    aside_drop(lock);
    uint32_t lost_before = engine_places_lost(own);
    drive_ask(&lock->set->engine, &lock->core, &request->core, request->core.user,
              request->core.mode, ASK_AT_ONCE);
    request->times_overtaken += engine_places_lost(own) != lost_before;
}
