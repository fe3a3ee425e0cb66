/* A holder finds the lock's record as the last writer left it, and nobody changes it meanwhile. The
 * bytes of each version are known in advance, so they add no states. */
#include "check/properties/properties.h"
#include "engine/layers/data/data.h"

#define HALF_WRITTEN UINT32_MAX

/* A record starts zeroed. Later its bytes differ by version, by lock and by place. */
static unsigned char byte_of(uint32_t version, const engine_lock *lock, size_t at) {
    if (!version || version == HALF_WRITTEN)
        return version ? UINT8_MAX : 0;
    return (unsigned char)((version + 101 * (size_t)lock->index + 31 * at) % (UINT8_MAX - 1) + 1);
}

static bool has_version(const world *now, engine_lock *lock, uint32_t version) {
    size_t size = now->tested->choice.data_size;
    const unsigned char *bytes = size ? data_of(now->host, lock) : NULL;
    for (size_t at = 0; at < size; at++)
        if (bytes[at] != byte_of(version, lock, at))
            return false;
    return true;
}

static void fill(const world *now, engine_lock *lock, uint32_t version) {
    size_t size = now->tested->choice.data_size;
    unsigned char *bytes = size ? data_of(now->host, lock) : NULL;
    for (size_t at = 0; at < size; at++)
        bytes[at] = byte_of(version, lock, at);
}

void record_check(world *now, engine_lock *lock, bool is_writer) {
    uint32_t last = ledger_in(now)->counts[lock->index];
    if (has_version(now, lock, last))
        return;
    const char *kind = is_writer ? "lost-update" : "stale-read";
    const char *verb = is_writer ? "updates" : "reads";
    for (uint32_t version = last; version-- > 0;)
        if (has_version(now, lock, version))
            world_blame(now, kind, "%s version %" PRIu32 " of the record, not %" PRIu32, verb,
                        version, last);
    world_blame(now, kind, "%s a damaged record, not version %" PRIu32, verb, last);
}

void record_begin_write(world *now, engine_lock *lock) {
    fill(now, lock, HALF_WRITTEN);
}

void record_end_write(world *now, engine_lock *lock) {
    if (!has_version(now, lock, HALF_WRITTEN))
        world_fail(now, "lost-update", "the record is replaced while rank %d writes it", now->rank);
    record_write(now, lock);
}

void record_write(world *now, engine_lock *lock) {
    if (is_checked(now, PROPERTY_SEQUENCE) || now->tested->choice.data_size)
        fill(now, lock, ++edit_ledger(now)->counts[lock->index]);
}
