/* The handlers of roucairol_carvalho.c, which singhal.c runs from another start. */
#pragma once

#include "algos/support/timestamp.h"

enum { PERMISSION_REQUEST, PERMISSION_REPLY };
#define PERMISSION_MESSAGE_NAMES [PERMISSION_REQUEST] = "request", [PERMISSION_REPLY] = "reply"

/* For `start`: this rank begins with `peer`'s permission. */
void permissions_endow(void *memory, int peer);

void permissions_request(void *memory, protocol_env *env);
void permissions_release(void *memory, protocol_env *env);
void permissions_receive(void *memory, protocol_env *env, const message *received);
bool permissions_wanted(const void *memory, const protocol_env *env);
size_t permissions_state_size(const protocol_env *env);
protocol_costs permissions_costs(const protocol_env *env);
void permissions_describe(const void *memory, const protocol_env *env, description *out);
void permissions_describe_links(const void *memory, const protocol_env *env, picture *out);
