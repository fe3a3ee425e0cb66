/* Programs whose profiles are known, and the ways in which a program can end. */
#include "tests/profile/scenario.h"

#include <malloc.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

static void counts(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < 100; i++) {
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, i % ranks, 0, window); /* site: exclusive */
        MPI_Win_unlock(i % ranks, window);
    }
    for (int i = 0; i < 30; i++) {
        MPI_Win_lock(MPI_LOCK_SHARED, 0, 0, window); /* site: shared */
        MPI_Win_unlock(0, window);
    }
    meet();
    MPI_Win_lock_all(0, window); /* site: all */
    MPI_Win_unlock_all(window);
    MPI_Win_lock_all(MPI_MODE_NOCHECK, window); /* site: nocheck */
    MPI_Win_unlock_all(window);
    MPI_Win_free(&window);

    MPI_Comm reversed;
    long words[WORDS];
    MPI_Comm_split(MPI_COMM_WORLD, 0, -rank, &reversed);
    MPI_Win_create(words, sizeof words, 1, MPI_INFO_NULL, reversed, &window); /* site: create */
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);                           /* site: reversed */
    MPI_Win_unlock(0, window);
    MPI_Win_free(&window);
    MPI_Comm_free(&reversed);
}

/* Rank 1 asks while rank 0 holds. Each prints what its own clock saw, around the calls. */
static void known_times(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    int64_t start = now_ns();
    if (rank == 0) {
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window); /* site: holder */
        meet();
        MPI_Recv(NULL, 0, MPI_INT, 1, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        pass_time(300 * NS_PER_MS);
        MPI_Win_unlock(0, window);
    } else {
        meet();
        MPI_Send(NULL, 0, MPI_INT, 0, 0, MPI_COMM_WORLD);
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window); /* site: waiter */
        get(window, 0, 0);
        pass_time(10 * NS_PER_MS);
        MPI_Win_unlock(0, window);
        pass_time(20 * NS_PER_MS);
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 1, 0, window); /* site: thinker */
        MPI_Win_unlock(1, window);
    }
    printf("elapsed %d %ld\n", rank, (long)(now_ns() - start));
    MPI_Win_free(&window);
}

static void *lock_own_window(void *window) {
    for (int i = 0; i < 500; i++) {
        MPI_Win_lock(MPI_LOCK_SHARED, rank, 0, *(MPI_Win *)window); /* site: thread */
        MPI_Win_unlock(rank, *(MPI_Win *)window);
    }
    return NULL;
}

static void threads(void) {
    MPI_Win windows[3];
    pthread_t all[COUNT_OF(windows)];
    for (int i = 0; i < COUNT_OF(all); i++)
        windows[i] = new_window(MPI_COMM_WORLD, NULL);
    for (int round = 0; round < 4; round++) {
        for (int i = 0; i < COUNT_OF(all); i++)
            pthread_create(&all[i], NULL, lock_own_window, &windows[i]);
        for (int i = 0; i < COUNT_OF(all); i++)
            pthread_join(all[i], NULL);
    }
    for (int i = 0; i < COUNT_OF(all); i++)
        MPI_Win_free(&windows[i]);
}

static void make_windows(int count) {
    for (int i = 0; i < count; i++) {
        MPI_Win window = new_window(MPI_COMM_SELF, NULL);
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window); /* site: endless */
        MPI_Win_unlock(0, window);
        MPI_Win_free(&window);
    }
}

static void endless_windows(void) {
    make_windows(300);
    long before = (long)mallinfo2().uordblks;
    make_windows(2000);
    printf("grew %ld\n", (long)mallinfo2().uordblks - before);
}

static void children(void) {
    const char *preloaded = getenv("LD_PRELOAD");
    CHECK(!preloaded || !strstr(preloaded, "dmutex"));
    CHECK(!getenv("DMUTEX_PROFILE_OUTPUT"));
    pid_t child = fork();
    if (!child)
        _exit(5);
    int status;
    CHECK(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 5);
    CHECK(wait(NULL) < 0);
    CHECK(!chdir("/"));
}

static void status_7(void) {
    MPI_Finalize();
    exit(7);
}

extern bool finalizes_in_destructor;

static void ends_in_destructor(void) {
    finalizes_in_destructor = true;
    exit(0);
}

static MPI_Win wrapped;

static inline __attribute__((always_inline)) void lock_inline(void) {
    MPI_Win_lock(MPI_LOCK_SHARED, rank, 0, wrapped); /* site: wrapper */
    MPI_Win_unlock(rank, wrapped);
}

__attribute__((noinline, used)) static void lock_wrapped(void) {
    lock_inline(); /* site: inlined */
}

/* As on some CPUs, the address that it returns to does not lie in its frame. */
#ifdef __x86_64__
void call_hiding_caller(void (*function)(void));
__asm__(".text; .type call_hiding_caller, @function; call_hiding_caller: .cfi_startproc\n"
        "pop %rax; push %rbx; mov %rax, %rbx; .cfi_offset rbx, -8; .cfi_register rip, rbx\n"
        "push %rax; movq $0, (%rsp); .cfi_adjust_cfa_offset 8; call *%rdi\n"
        "pop %rax; mov %rbx, %rax; pop %rbx; push %rax; ret\n"
        ".cfi_endproc; .size call_hiding_caller, . - call_hiding_caller");
#else
#define call_hiding_caller(function) function()
#endif

static void wrappers(void) {
    wrapped = new_window(MPI_COMM_WORLD, NULL);
    for (int i = 0; i < 3; i++) {
        lock_wrapped(); /* site: one caller */
        for (int again = 0; again < 2; again++)
            lock_wrapped(); /* site: other caller */
    }
    call_hiding_caller(lock_wrapped); /* site: hidden once */
    for (int i = 0; i < 5; i++)
        call_hiding_caller(lock_wrapped); /* site: hidden often */
    MPI_Win_free(&wrapped);
}

#if MPI_VERSION >= 4
#define LARGE(call) call##_c
#else
#define LARGE(call) call
#endif

static void large_counts(void) {
    long word = 1;
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window);
    LARGE(MPI_Put)(&word, 1, MPI_LONG, 0, 0, 1, MPI_LONG, window);
    MPI_Win_unlock(0, window);
    LARGE(MPI_Bcast)(&word, 1, MPI_LONG, 0, MPI_COMM_WORLD);
    LARGE(MPI_Send)(&word, 1, MPI_LONG, MPI_PROC_NULL, 0, MPI_COMM_WORLD);
    MPI_Win_free(&window);
}

static void aborts(void) {
    if (rank == ranks - 1)
        MPI_Abort(MPI_COMM_WORLD, 9);
    meet();
}

static void exits(void) {
    exit(3);
}

static void open_epochs(void) {
    for (int i = 0; i < 100; i++)
        MPI_Win_lock_all(MPI_MODE_NOCHECK, new_window(MPI_COMM_WORLD, NULL));
}

/* Until it is killed. */
static void hangs(void) {
    MPI_Win window = new_window(MPI_COMM_WORLD, NULL);
    printf("process %d\n", getpid());
    fflush(stdout);
    if (rank == 0)
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window); /* site: never released */
    meet();
    if (rank)
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window); /* site: never granted */
    if (rank)
        get(window, 0, 0);
    pass_time(60 * NS_PER_S);
}

int main(int argc, char **argv) {
    static const scenario scenarios[] = {
        {"counts", counts},
        {"times", known_times},
        {"threads", threads},
        {"children", children},
        {"open_epochs", open_epochs},
        {"hangs", hangs},
        {"status_7", status_7},
        {"wrappers", wrappers},
        {"ends_in_destructor", ends_in_destructor},
        {"large_counts", large_counts},
        {"aborts", aborts},
        {"exits", exits},
        {"endless_windows", endless_windows},
        {0},
    };
    return run_scenarios(argc, argv, scenarios);
}
