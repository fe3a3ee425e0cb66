/* The one symbol through which a plug-in and the program that loads it know each other. */
#pragma once

#include "algos/memory_lock.h"
#include "algos/protocol.h"
#include "plugin/interface.h"

/* The functions of algos/protocol.h. No program exports them, so the loader hands them over. */
typedef struct dmutex_host_calls {
    void (*send)(protocol_env *env, int to, int type, const void *payload, size_t size);
    void (*send_to_others)(protocol_env *env, int type, const void *payload, size_t size);
    void (*grant)(protocol_env *env);
    void (*set_timer)(protocol_env *env, int64_t delay_ns);
    void (*pass_doorway)(protocol_env *env);
    bool (*begin_slow_write)(protocol_env *env);
    uint64_t (*any_value)(protocol_env *env);
    void (*fault)(protocol_env *env, const char *expectation);
} dmutex_host_calls;

typedef struct dmutex_export {
    /* These two come first in every version. */
    const char *version;
    const char *interface; /* a hash of the headers, so it changes whenever a layout may have */

    const protocol *protocol;
    const memory_lock *memory;
    const dmutex_host_calls *host;
} dmutex_export;

#define DMUTEX_EXPORT_SYMBOL "dmutex_plugin_export"
