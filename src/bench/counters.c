#include "bench/counters.h"

#include "bench/settings.h"

#ifdef HAVE_PAPI

#include <papi.h>
#include <pthread.h>

static int library_status;

static unsigned long thread_identity(void) {
    return (unsigned long)pthread_self();
}

static void start_library(void) {
    int version = PAPI_library_init(PAPI_VER_CURRENT);
    if (version == PAPI_VER_CURRENT)
        library_status = PAPI_thread_init(thread_identity);
    else
        library_status = version < 0 ? version : PAPI_EINVAL;
}

static int add_event(thread_counters *self, int event) {
    int code;
    int status = PAPI_event_name_to_code(settings.events.items[event], &code);
    if (status != PAPI_OK)
        return status;
    int component = PAPI_get_event_component(code);
    int set = 0;
    while (set < self->set_count && self->components[set] != component)
        set++;
    if (set == self->set_count) {
        self->sets[set] = PAPI_NULL;
        self->components[set] = component;
        status = PAPI_create_eventset(&self->sets[set]);
        if (status != PAPI_OK)
            return status;
        self->set_count++;
    }
    self->set_of_event[event] = set;
    return PAPI_add_event(self->sets[set], code);
}

static void note_status(thread_counters *self, int event, int status) {
    self->refusals[event] = status == PAPI_OK ? NULL : PAPI_strerror(status);
}

static void start_events(thread_counters *self) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_library);
    /* Looking an event up crashes on a thread that PAPI has not met. */
    int ready = library_status ? library_status : PAPI_register_thread();
    for (int event = 0; event < settings.events.count; event++)
        note_status(self, event, ready ? ready : add_event(self, event));
    for (int set = 0; set < self->set_count; set++) {
        int status = PAPI_start(self->sets[set]);
        for (int event = 0; event < settings.events.count; event++)
            if (!self->refusals[event] && self->set_of_event[event] == set)
                note_status(self, event, status);
    }
}

void counters_reset(thread_counters *counters) {
    for (int set = 0; set < counters->set_count; set++)
        PAPI_reset(counters->sets[set]);
}

static void stop_events(thread_counters *self) {
    for (int set = 0; set < self->set_count; set++) {
        long long values[MAX_EVENTS] = {0};
        int status = PAPI_stop(self->sets[set], values);
        for (int event = 0, next = 0; event < settings.events.count; event++) {
            if (!self->refusals[event] && self->set_of_event[event] == set) {
                self->counts[event] = values[next++];
                note_status(self, event, status);
            }
        }
        PAPI_cleanup_eventset(self->sets[set]);
        PAPI_destroy_eventset(&self->sets[set]);
    }
    /* The next progress thread may get this one's identity. */
    if (!library_status)
        PAPI_unregister_thread();
}

#else

static void start_events(thread_counters *self) {
    for (int event = 0; event < settings.events.count; event++)
        self->refusals[event] = "dmutex-bench was built without PAPI";
}

void counters_reset(thread_counters *counters) {}

static void stop_events(thread_counters *self) {}

#endif

void counters_start(void *counters) {
    thread_counters *self = counters;
    if (settings.events.count)
        start_events(self);
    self->time = cpu_time_read();
}

void counters_stop(void *counters) {
    thread_counters *self = counters;
    self->time = cpu_time_since(&self->time);
    if (settings.events.count)
        stop_events(self);
}
