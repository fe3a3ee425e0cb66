/* A counter under one of ARMCI-MPI's mutexes. Each rank prints how long it waited. */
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
    double acquiring = 0;
    double releasing = 0;
    double start = MPI_Wtime();
    for (int i = 0; i < ROUNDS; i++) {
        acquiring -= MPI_Wtime();
        ARMCI_Lock(0, 0); /* site: mutex */
        acquiring += MPI_Wtime();
        for (double end = MPI_Wtime() + 1e-3; MPI_Wtime() < end;) {
        }
        ARMCI_Get(bases[0], &value, sizeof value, 0);
        value++;
        ARMCI_Put(&value, bases[0], sizeof value, 0);
        ARMCI_Fence(0);
        releasing -= MPI_Wtime();
        ARMCI_Unlock(0, 0);
        releasing += MPI_Wtime();
    }
    ARMCI_Barrier();
    printf("timers %d %.0f %.0f %.0f\n", rank, 1e9 * acquiring, 1e9 * releasing,
           1e9 * (MPI_Wtime() - start));
    ARMCI_Get(bases[0], &value, sizeof value, 0);
    if (rank == 0)
        printf("counted %d\n", value);
    ARMCI_Destroy_mutexes();
    ARMCI_Free(bases[rank]);
    ARMCI_Finalize();
    MPI_Finalize();
}
