/* A plug-in's own definitions of the functions of algos/protocol.h, each of which calls the program
 * that loaded it. So a plug-in links with nothing, and works in any such program. */
#pragma once

#include "plugin/export.h"

extern __attribute__((visibility("default"))) dmutex_export dmutex_plugin_export;

#define DMUTEX_EXPORT(descriptor)                                                                  \
    dmutex_export dmutex_plugin_export = {DMUTEX_INTERFACE_VERSION, DMUTEX_INTERFACE_HASH,         \
                                          descriptor}

/* Weak, since a plug-in may have several files that include this one. */
#define DMUTEX_FORWARDER __attribute__((weak, visibility("hidden")))

DMUTEX_FORWARDER void protocol_send(protocol_env *env, int to, int type, const void *payload,
                                    size_t size) {
    dmutex_plugin_export.host->send(env, to, type, payload, size);
}

DMUTEX_FORWARDER void protocol_send_to_others(protocol_env *env, int type, const void *payload,
                                              size_t size) {
    dmutex_plugin_export.host->send_to_others(env, type, payload, size);
}

DMUTEX_FORWARDER void protocol_grant(protocol_env *env) {
    dmutex_plugin_export.host->grant(env);
}

DMUTEX_FORWARDER void protocol_set_timer(protocol_env *env, int64_t delay_ns) {
    dmutex_plugin_export.host->set_timer(env, delay_ns);
}

DMUTEX_FORWARDER void protocol_pass_doorway(protocol_env *env) {
    dmutex_plugin_export.host->pass_doorway(env);
}

DMUTEX_FORWARDER bool protocol_begin_slow_write(protocol_env *env) {
    return dmutex_plugin_export.host->begin_slow_write(env);
}

DMUTEX_FORWARDER uint64_t protocol_any_value(protocol_env *env) {
    return dmutex_plugin_export.host->any_value(env);
}

DMUTEX_FORWARDER void protocol_fault(protocol_env *env, const char *expectation) {
    dmutex_plugin_export.host->fault(env, expectation);
}
