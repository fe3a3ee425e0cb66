#include "lock/set.h"

extern const backend protocol_backend, cohort_backend, win_lock_backend, mcs_rma_backend,
    mcs_p2p_backend, armci_backend, dijkstra_shm_backend, bakery_shm_backend;

const backend *backend_of(backend_id id) {
    static const backend *const table[] = {
        [BACKEND_PROTOCOL] = &protocol_backend,         [BACKEND_COHORT] = &cohort_backend,
        [BACKEND_WIN_LOCK] = &win_lock_backend,         [BACKEND_MCS_RMA] = &mcs_rma_backend,
        [BACKEND_MCS_P2P] = &mcs_p2p_backend,           [BACKEND_ARMCI] = &armci_backend,
        [BACKEND_DIJKSTRA_SHM] = &dijkstra_shm_backend, [BACKEND_BAKERY_SHM] = &bakery_shm_backend,
    };
    return table[id];
}
