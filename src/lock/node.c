#include "lock/node.h"

#include "lock/collective.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static int count_usable_cpus(MPI_Comm node, int *count) {
    cpu_set_t cpus;
    /* It fails on a machine with more CPUs than the mask has bits. */
    if (sched_getaffinity(0, sizeof cpus, &cpus))
        memset(&cpus, 0xff, sizeof cpus);
    MPI_Request request;
    int code = collective_finish(
        MPI_Iallreduce(MPI_IN_PLACE, &cpus, sizeof cpus, MPI_BYTE, MPI_BOR, node, &request),
        &request);
    *count = CPU_COUNT(&cpus);
    return code;
}

int node_survey(dmutex_set *set) {
    MPI_Comm node;
    int code = from_mpi(
        MPI_Comm_split_type(set->comm, MPI_COMM_TYPE_SHARED, set->rank, MPI_INFO_NULL, &node));
    if (code)
        return code;
    int neighbours;
    int cpus = 0;
    int64_t lowest = set->rank;
    MPI_Comm_size(node, &neighbours);
    code = collective_reduce(node, &lowest, 1, MPI_MIN);
    if (!code)
        code = count_usable_cpus(node, &cpus);
    MPI_Comm_free(&node);
    if (code)
        return code;
    set->oversubscribed = neighbours > cpus;

    MPI_Request request;
    int leader = (int)lowest;
    code = collective_finish(MPI_Iallgather(&leader, 1, MPI_INT, set->placement_storage, 1, MPI_INT,
                                            set->comm, &request),
                             &request);
    if (!code)
        set->placement = placement_build(set->ranks, set->placement_storage);
    return code;
}

static int map_by_name(const char *name, bool creates, size_t size, shared_block *block) {
    int file = shm_open(name, creates ? O_RDWR | O_CREAT | O_EXCL : O_RDWR, 0600);
    int error = file < 0 ? errno : 0;
    /* Reserve the pages now: a full /dev/shm would otherwise be a SIGBUS later. */
    if (!error && creates)
        error = posix_fallocate(file, 0, (off_t)size);
    if (!error) {
        void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (base == MAP_FAILED)
            error = errno;
        else
            *block = (shared_block){base, size};
    }
    if (file >= 0)
        close(file);
    return error ? fail_because(DMUTEX_ERR_RESOURCE, "cannot map %zu bytes of shared memory: %s",
                                size, strerror(error))
                 : DMUTEX_SUCCESS;
}

int shared_block_map(dmutex_set *set, int creator, size_t size, shared_block *block) {
    char name[64];
    snprintf(name, sizeof name, "/dmutex-%" PRIx64 "-%d", set->id, creator);
    bool creates = set->rank == creator;
    int code = collective_agree(set->comm, creates ? map_by_name(name, true, size, block) : 0);
    if (!code)
        code = collective_agree(set->comm, creates ? 0 : map_by_name(name, false, size, block));
    /* Without a name it vanishes with the last process, however that ends. */
    if (creates)
        shm_unlink(name);
    return code;
}

void shared_block_unmap(shared_block *block) {
    if (block->base)
        munmap(block->base, block->size);
}
