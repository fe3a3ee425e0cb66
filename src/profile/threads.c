#include "profile/threads.h"

#include "profile/call_times.h"

#include <pthread.h>

FAST_THREAD_LOCAL thread_record *own_thread;
thread_record *_Atomic all_threads;
atomic_int threads_with_locks;

static void give_up_record(void *record) {
    thread_record *self = record;
    threads_with_locks -= atomic_exchange(&self->takes_locks, false);
    self->returned_ns = 0;
    self->call_frame = NULL;
    self->call = NULL;
    own_thread = NULL;
    self->is_in_use = false;
}

RARE thread_record *threads_add_own(const void *first_call) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static pthread_key_t at_exit;
    static bool has_key;
    bool is_dmutexs = is_in_module(first_call, "libdmutex.so");
    pthread_mutex_lock(&mutex);
    thread_record *self = all_threads;
    while (self && self->is_in_use)
        self = self->next;
    if (!self) {
        size_t functions = (size_t)(timed_functions_end - timed_functions);
        self = take_memory(sizeof *self + functions * sizeof *self->brief);
        self->next = all_threads;
        all_threads = self;
    }
    self->is_in_use = true;
    self->is_dmutexs = is_dmutexs;
    has_key = has_key || !pthread_key_create(&at_exit, give_up_record);
    if (has_key)
        pthread_setspecific(at_exit, self);
    pthread_mutex_unlock(&mutex);
    return own_thread = self;
}
