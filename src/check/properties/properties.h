/* What a step is checked against; claims.h says which checks apply. Each function is about the
 * step's actor, and is in the file of its first word. */
#pragma once

#include "check/parts.h"

/* Before a granted lock counts as held: exclusion, and the sequence number. */
void entry_check(world *now, const user *actor, const engine_lock *lock);
/* Its second half, for a holder that has downgraded. */
void entry_check_sequence(world *now, const engine_lock *lock);
/* For a post that runs: nobody holds the lock but its owner on this rank. */
void entry_check_alone(world *now, const engine_lock *lock);
/* Raises the subject's most_readers. */
void entry_count_readers(world *now);

/* A memory lock's user asks. A protocol's requests are noticed by the next two. */
void order_request(world *now, bool is_shared);
void order_send(world *now, const engine_lock *lock, packet *header);
void order_end_event(world *now, const engine_lock *lock, const outcome *done);
/* The doorway ends when this many packets marked `in_doorway` have arrived. */
void order_end_doorway(world *now, int after_messages);
/* After each step of a memory lock. */
void order_look_for_wait(world *now);
void order_receive(world *now, const packet *received);
void order_enter(world *now);

/* When a user enters, and when a reader leaves. */
void record_check(world *now, engine_lock *lock, bool is_writer);
/* A writer keeps the record half written while it is inside. The end is a record_write. */
void record_begin_write(world *now, engine_lock *lock);
void record_end_write(world *now, engine_lock *lock);
/* Counts an exclusive section, and leaves the next version. */
void record_write(world *now, engine_lock *lock);

/* Before the engine hears of any request. */
void tries_note_request(world *now, const user *asker, int lock);
/* Before anything else that may be in a try's way: a post, a courier, or the fast path. */
void tries_note_rival(world *now);
void tries_note_cancel(world *now);
void tries_check_refusal(world *now);
/* While a try or a downgrade is open, the search for liveness counts on no release. */
bool tries_must_end(const world *now);
/* After a step: forgets a promise that has been kept. */
void tries_tidy(world *now);

/* The cohort has got the token, or is taking or releasing a global memory lock. */
void passes_begin_turn(world *now);
void passes_count_entry(world *now);

/* The rank is told that it is the victim, and its request is still open. */
void victim_check(world *now);
/* The rank is about to cancel. A cycle that it breaks may have been confirmed already. */
void victim_excuse_cycle(world *now);

void fencing_enter(world *now, const user *holder);
void fencing_leave(world *now, const user *holder);
void fencing_die_inside(world *now, const user *holder);
void fencing_recover(world *now);

/* When a thread is let in beside another of its rank. */
void promises_check_joiner(world *now);
/* These three follow each step. */
void promises_check(world *now);
void promises_check_withdrawal(world *now);
void invariant_check(world *now);
