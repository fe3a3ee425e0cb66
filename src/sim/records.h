/* What it costs to reach and to move the bytes that locks guard. Only a transfer lets time pass;
 * for the rest, the rank owes it. */
#pragma once

#include "engine/core/engine.h"

/* For the engine_host. A transfer is complete when it returns. */
void *records_in_node(engine *own, size_t offset);
bool records_transfer(engine *own, engine_lock *lock, const window_transfer *moved);

/* For a holder that uses the record's first cache line. */
void *records_use(engine *own, engine_lock *lock, bool writes);

/* An exclusive section stamps the copy with its version. */
void records_note_version(engine *own, engine_lock *lock);

/* Pays for copying the record into a message or out of it, if that carries one. */
void records_copy_for(engine *own, engine_lock *lock, const message *any, bool is_received);
