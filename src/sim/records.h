/* The bytes that locks guard: where they lie, and what it costs to reach and to move them. */
#pragma once

#include "engine/engine.h"
#include "sim/process.h"

typedef struct records records;

/* One for each rank. */
records *records_open(const world *all);

/* For the engine_host's `node_bytes` and `transfer`. A transfer is complete when it returns. */
void *records_in_node(const world *all, const engine *own, size_t offset);
void records_transfer(process *self, const engine *own, engine_lock *lock,
                      const window_transfer *moved);

/* Gives a rank the memory for records that its engine needs. */
void records_provide(const world *all, const engine *own);

/* The rest lets no time pass: the rank owes it. */

/* For a holder that uses the record's first cache line. */
void *records_use(process *self, const engine *own, engine_lock *lock, bool writes);

/* An exclusive section stamps the copy with its version. */
void records_note_version(process *self, const engine *own, engine_lock *lock);

/* Pays for copying the record into a message or out of it, if that carries one. */
void records_copy_for(process *self, const engine *own, engine_lock *lock, const message *any,
                      bool is_received);
