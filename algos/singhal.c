/*
 * M. Singhal, "A dynamic information-structure mutual exclusion algorithm for distributed
 * systems", IEEE TPDS 3(1), 1992.
 *
 * Of any two ranks, exactly one must ask the other. The request sets start as a staircase: the
 * home asks nobody, the next rank asks the home, and the last asks everyone. A rank that enters
 * moves to the foot of the stairs, so frequent users ask few others.
 *
 * The rules are those of roucairol_carvalho.c: the paper's request set is the peers whose
 * permission a rank lacks, and its inform set the peers that the rank has deferred.
 */
#include "algos/roucairol_carvalho.h"

static void start(void *memory, protocol_env *env) {
    for (int above = (env->rank + 1) % env->ranks; above != env->home;
         above = (above + 1) % env->ranks)
        permissions_endow(memory, above);
}

const protocol singhal_protocol = {
    .name = "singhal",
    .family = "permission",
    .idea = "request sets form a staircase, on which frequent users ask few others",
    .source = "Singhal 1992",
    .message_names = {PERMISSION_MESSAGE_NAMES},
    .costs = permissions_costs,
    .formulas = {.messages = "0 to 2(N-1); mean N-1", .client_delay = "0 or 2", .sync_delay = "1"},
    .state_size = permissions_state_size,
    .max_payload = timestamp_size,
    .start = start,
    .request = permissions_request,
    .release = permissions_release,
    .receive = permissions_receive,
    .wanted = permissions_wanted,
    .clock = timestamp_clock,
    .describe_state = permissions_describe,
    .describe_payload = describe_timestamp,
    .describe_links = permissions_describe_links,
};
