/*
 * How a coordinator is chosen: by parameter, or by the ring election of E. Chang and R. Roberts,
 * "An improved algorithm for decentralized extrema-finding in circular configurations of
 * processes", CACM 22(5), 1979.
 *
 * Every rank stands, and sends its name to its successor. A rank passes on a stronger candidate
 * and drops a weaker one, so only the strongest hears its own name again; it then announces itself
 * around the ring. Strength is the distance from the lock's home, so different homes elect
 * different ranks.
 */
#pragma once

#include "algos/protocol.h"

/* The first message types of an algorithm that elects. */
enum { ELECTION_CANDIDATE, ELECTION_WINNER, ELECTION_TYPES };
enum { ELECTION_MESSAGES = (1 << ELECTION_TYPES) - 1 };
#define ELECTION_MESSAGE_NAMES [ELECTION_CANDIDATE] = "candidate", [ELECTION_WINNER] = "elected"

extern const param_spec election_params[];

/* The algorithm does the sending, so that it can add its clock to the rank that is `named`. */
typedef void election_sender(void *state, protocol_env *env, int to, int type, int32_t named);

/* The coordinator that the parameters fix, or NOBODY if it is elected. */
int election_appointee(const protocol_env *env);

/* The coordinator, whether appointed or elected. */
int election_outcome(const protocol_env *env);

/* Whether this rank needs room for the coordinator's records. */
bool election_may_lead(const protocol_env *env);

/* Both return the coordinator if this event makes it known, and otherwise NOBODY. */
int election_start(void *state, protocol_env *env, election_sender *send);
int election_receive(void *state, protocol_env *env, election_sender *send, int type,
                     int32_t named);

/* Request, grant and release, all free for the coordinator itself. The election is not counted. */
protocol_costs coordinator_costs(const protocol_env *env);
