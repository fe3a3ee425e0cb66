/* Creates a lock on MPI_COMM_WORLD, or with the argument "self" on MPI_COMM_SELF, and prints how
 * that went. With "tool COMMAND" it is a plain MPI program, whose rank 0 runs the command. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* As in a program that was compiled against another installation: dmutex.h would refuse its mpi.h.
 */
int dmutex_create(MPI_Comm comm, const char *algorithm, MPI_Info info, void **lock);
int dmutex_free(void **lock);
const char *dmutex_last_error(void);

static void create(MPI_Comm comm) {
    void *lock;
    int ranks;
    MPI_Comm_size(comm, &ranks);
    int code = dmutex_create(comm, "auto", MPI_INFO_NULL, &lock);
    if (code)
        printf("error %d: %s\n", code, dmutex_last_error());
    else if (!dmutex_free(&lock))
        printf("a lock among %d\n", ranks);
}

int main(int argc, char **argv) {
    int provided;
    int rank;
    int status = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (argc > 2)
        status = rank ? 0 : system(argv[2]);
    else
        create(argc > 1 && !strcmp(argv[1], "self") ? MPI_COMM_SELF : MPI_COMM_WORLD);
    MPI_Finalize();
    return status != 0;
}
