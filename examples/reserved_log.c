/* Ranks append lines to one log. With `dmutex`, an operation reserves each line's offset, and the
 * ranks then write side by side. With `mpi`, they use MPI's shared file pointer. FILE must be new:
 * mpirun -n 4 ./reserved_log FILE [dmutex|mpi [LINES]] */
#include "common.h"

#include <stdbool.h>
#include <string.h>

enum { DEFAULT_LINES = 20000, LONGEST_LINE = 128 };

/* The record is the end of the log. */
static void reserve(void *data, const void *argument, size_t size, void *result) {
    MPI_Offset *end = data;
    *(MPI_Offset *)result = *end;
    *end += *(const int *)argument;
}

/* Lines differ in length, so no rank could compute its offsets. */
static int format_line(char *line, int rank, long number) {
    return snprintf(line, LONGEST_LINE, "%d wrote line %ld %.*s\n", rank, number,
                    (int)((number * 7 + rank) % 41), "........................................");
}

/* Each rank's lines must be there whole, once and in order, with nothing between them. */
static bool is_complete(const char *path, int ranks, long lines) {
    FILE *log = fopen(path, "r");
    long *next = calloc((size_t)ranks, sizeof *next);
    bool is_right = log && next;
    char found[LONGEST_LINE], expected[LONGEST_LINE];
    while (is_right && fgets(found, sizeof found, log)) {
        long rank = strtol(found, NULL, 10);
        is_right = rank >= 0 && rank < ranks && format_line(expected, (int)rank, next[rank]++) &&
                   !strcmp(found, expected);
    }
    for (int rank = 0; rank < ranks && is_right; rank++)
        is_right = next[rank] == lines;
    free(next);
    if (log)
        fclose(log);
    return is_right;
}

int main(int argc, char **argv) {
    bool uses_dmutex = argc < 3 || !strcmp(argv[2], "dmutex");
    long lines = argc > 3 ? strtol(argv[3], NULL, 10) : DEFAULT_LINES;
    if (argc < 2 || (!uses_dmutex && strcmp(argv[2], "mpi") != 0) || lines < 1) {
        fputs("usage: reserved_log FILE [dmutex|mpi [LINES]]\n", stderr);
        return 2;
    }
    int provided, rank, ranks;
    MPI_Init_thread(&argc, &argv, uses_dmutex ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_File log;
    if (MPI_File_open(MPI_COMM_WORLD, argv[1], MPI_MODE_CREATE | MPI_MODE_EXCL | MPI_MODE_WRONLY,
                      MPI_INFO_NULL, &log)) {
        fprintf(stderr, "%s exists, or cannot be created\n", argv[1]);
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
    MPI_File_set_errhandler(log, MPI_ERRORS_ARE_FATAL);
    dmutex_set *end = uses_dmutex ? create_locks(1, sizeof(MPI_Offset)) : NULL;
    int reserving = 0;
    if (end)
        check(dmutex_set_add_operation(end, reserve, DMUTEX_EXCLUSIVE, sizeof(MPI_Offset),
                                       &reserving));

    MPI_Barrier(MPI_COMM_WORLD);
    double start = MPI_Wtime();
    for (long number = 0; number < lines; number++) {
        char line[LONGEST_LINE];
        int length = format_line(line, rank, number);
        if (end) {
            MPI_Offset at;
            check(dmutex_apply(dmutex_set_lock(end, 0), reserving, &length, sizeof length, &at));
            MPI_File_write_at(log, at, line, length, MPI_CHAR, MPI_STATUS_IGNORE);
        } else {
            MPI_File_write_shared(log, line, length, MPI_CHAR, MPI_STATUS_IGNORE);
        }
    }
    MPI_Barrier(MPI_COMM_WORLD);
    double seconds = MPI_Wtime() - start;

    MPI_File_close(&log);
    MPI_Barrier(MPI_COMM_WORLD);
    bool is_right = rank || is_complete(argv[1], ranks, lines);
    if (rank == 0)
        printf("%ld lines in %.4f s: %s\n", lines * ranks, seconds, is_right ? "right" : "WRONG");
    if (end)
        check(dmutex_set_free(&end));
    MPI_Finalize();
    return !is_right;
}
