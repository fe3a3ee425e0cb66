/* The wrappers of the calls that are only timed. Each argument of an MPI function is an integer or
 * a pointer, and travels as one word, so a wrapper needs to know only how many there are. */
#include "profile/wrappers.h"

// clang-format off
#define EACH_1(f) f(a)
#define EACH_2(f) EACH_1(f), f(b)
#define EACH_3(f) EACH_2(f), f(c)
#define EACH_4(f) EACH_3(f), f(d)
#define EACH_5(f) EACH_4(f), f(e)
#define EACH_6(f) EACH_5(f), f(g)
#define EACH_7(f) EACH_6(f), f(h)
#define EACH_8(f) EACH_7(f), f(i)
#define EACH_9(f) EACH_8(f), f(j)
#define EACH_12(f) EACH_9(f), f(k), f(l), f(m)
// clang-format on

#define PARAMETER(word) intptr_t word
#define ARGUMENT(word) word
#define ZERO(word) 0

#define TIMES(function, kind, each)                                                                \
    _Static_assert(sizeof function(each(ZERO)) == sizeof(int), "mpi.h has as many arguments");     \
    int timed_##function(each(PARAMETER)) __asm__(#function);                                      \
    int timed_##function(each(PARAMETER)) {                                                        \
        return TIMED(#function, kind, NEXT_AS(timed_##function, "P" #function)(each(ARGUMENT)));   \
    }                                                                                              \
    int timed_P##function(each(PARAMETER)) __asm__("P" #function) __attribute__((alias(#function)))

/* LARGE has a second form, for large counts, from MPI 4 on. */
#define PLAIN(function, kind, arguments) TIMES(function, KIND_##kind, EACH_##arguments)
#if MPI_VERSION >= 4
#define LARGE(function, kind, arguments)                                                           \
    PLAIN(function, kind, arguments);                                                              \
    PLAIN(function##_c, kind, arguments)
#else
#define LARGE PLAIN
#endif

PLAIN(MPI_Waitany, MESSAGE, 4);
PLAIN(MPI_Waitsome, MESSAGE, 5);
PLAIN(MPI_Mprobe, MESSAGE, 5);
LARGE(MPI_Mrecv, MESSAGE, 5);
LARGE(MPI_Sendrecv, MESSAGE, 12);
LARGE(MPI_Sendrecv_replace, MESSAGE, 9);

PLAIN(MPI_Win_complete, ONE_SIDED, 1);
PLAIN(MPI_Win_wait, ONE_SIDED, 1);

PLAIN(MPI_Barrier, COLLECTIVE, 1);
LARGE(MPI_Bcast, COLLECTIVE, 5);
LARGE(MPI_Reduce, COLLECTIVE, 7);
LARGE(MPI_Allreduce, COLLECTIVE, 6);
LARGE(MPI_Reduce_scatter, COLLECTIVE, 6);
LARGE(MPI_Reduce_scatter_block, COLLECTIVE, 6);
LARGE(MPI_Scan, COLLECTIVE, 6);
LARGE(MPI_Exscan, COLLECTIVE, 6);
LARGE(MPI_Gather, COLLECTIVE, 8);
LARGE(MPI_Gatherv, COLLECTIVE, 9);
LARGE(MPI_Scatter, COLLECTIVE, 8);
LARGE(MPI_Scatterv, COLLECTIVE, 9);
LARGE(MPI_Allgather, COLLECTIVE, 7);
LARGE(MPI_Allgatherv, COLLECTIVE, 8);
LARGE(MPI_Alltoall, COLLECTIVE, 7);
LARGE(MPI_Alltoallv, COLLECTIVE, 9);
LARGE(MPI_Alltoallw, COLLECTIVE, 9);
LARGE(MPI_Neighbor_allgather, COLLECTIVE, 7);
LARGE(MPI_Neighbor_allgatherv, COLLECTIVE, 8);
LARGE(MPI_Neighbor_alltoall, COLLECTIVE, 7);
LARGE(MPI_Neighbor_alltoallv, COLLECTIVE, 9);
LARGE(MPI_Neighbor_alltoallw, COLLECTIVE, 9);
PLAIN(MPI_Comm_dup, COLLECTIVE, 2);
PLAIN(MPI_Comm_create, COLLECTIVE, 3);
PLAIN(MPI_Comm_create_group, COLLECTIVE, 4);
PLAIN(MPI_Comm_split, COLLECTIVE, 4);
PLAIN(MPI_Comm_split_type, COLLECTIVE, 5);
PLAIN(MPI_Cart_create, COLLECTIVE, 6);
PLAIN(MPI_Intercomm_create, COLLECTIVE, 6);
PLAIN(MPI_Intercomm_merge, COLLECTIVE, 3);
PLAIN(MPI_File_set_view, COLLECTIVE, 6);
PLAIN(MPI_File_set_size, COLLECTIVE, 2);
PLAIN(MPI_File_seek_shared, COLLECTIVE, 3);

PLAIN(MPI_File_get_position_shared, FILE, 2);
LARGE(MPI_File_read, FILE, 5);
LARGE(MPI_File_write, FILE, 5);
LARGE(MPI_File_read_at, FILE, 6);
LARGE(MPI_File_write_at, FILE, 6);
LARGE(MPI_File_read_all, FILE, 5);
LARGE(MPI_File_write_all, FILE, 5);
LARGE(MPI_File_read_at_all, FILE, 6);
LARGE(MPI_File_write_at_all, FILE, 6);
LARGE(MPI_File_read_ordered, FILE, 5);
LARGE(MPI_File_write_ordered, FILE, 5);
PLAIN(MPI_File_sync, FILE, 1);
