/* A counter under one of ARMCI-MPI's mutexes. */
#include <armci.h>
#include <mpi.h>
#include <stdio.h>

int main(int argc, char **argv) {
    enum { MAX_RANKS = 64, ROUNDS = 50 };
    int rank;
    MPI_Init(&argc, &argv);
    ARMCI_Init();
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    void *bases[MAX_RANKS];
    int value = 0;
    ARMCI_Malloc(bases, 64);
    ARMCI_Create_mutexes(rank == 0);
    if (rank == 0)
        ARMCI_Put(&value, bases[0], sizeof value, 0);
    ARMCI_Barrier();
    for (int i = 0; i < ROUNDS; i++) {
        ARMCI_Lock(0, 0); /* site: mutex */
        ARMCI_Get(bases[0], &value, sizeof value, 0);
        value++;
        ARMCI_Put(&value, bases[0], sizeof value, 0);
        ARMCI_Fence(0);
        ARMCI_Unlock(0, 0);
    }
    ARMCI_Barrier();
    ARMCI_Get(bases[0], &value, sizeof value, 0);
    if (rank == 0)
        printf("counted %d\n", value);
    ARMCI_Destroy_mutexes();
    ARMCI_Free(bases[rank]);
    ARMCI_Finalize();
    MPI_Finalize();
}
