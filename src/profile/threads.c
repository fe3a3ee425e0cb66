#include "profile/threads.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

FAST_THREAD_LOCAL thread_record *own_thread;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static thread_record *_Atomic first;
static int alive_with_locks;
static atomic_int most_with_locks;

static void give_up_record(void *record) {
    thread_record *self = record;
    pthread_mutex_lock(&mutex);
    alive_with_locks -= atomic_exchange(&self->takes_locks, false);
    self->is_in_use = false;
    self->returned_ns = 0;
    self->call_frame = NULL;
    self->call = NO_CALL;
    own_thread = NULL;
    pthread_mutex_unlock(&mutex);
}

static bool is_in_dmutex(const void *address) {
    Dl_info found;
    return address && dladdr(address, &found) && strstr(found.dli_fname, "libdmutex.so");
}

RARE thread_record *threads_add_own(const void *first_call) {
    static pthread_key_t at_exit;
    bool is_dmutexs = is_in_dmutex(first_call);
    pthread_mutex_lock(&mutex);
    thread_record *self = first;
    while (self && self->is_in_use)
        self = self->next;
    if (!self && (first || !pthread_key_create(&at_exit, give_up_record)) &&
        (self = calloc(1, sizeof *self))) {
        self->next = first;
        first = self;
    }
    if (self) {
        self->is_in_use = true;
        self->is_dmutexs = is_dmutexs;
        pthread_setspecific(at_exit, self);
    }
    pthread_mutex_unlock(&mutex);
    return own_thread = self;
}

const thread_record *threads_first(void) {
    return first;
}

RARE void thread_note_first_lock(thread_record *self) {
    pthread_mutex_lock(&mutex);
    self->takes_locks = true;
    if (++alive_with_locks > most_with_locks)
        most_with_locks = alive_with_locks;
    pthread_mutex_unlock(&mutex);
}

int threads_most_with_locks(void) {
    return most_with_locks;
}
