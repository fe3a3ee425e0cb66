/* host_program CASE: what the library must not assume about the program around it. */
#include "tests/lock/harness.h"

#include <dirent.h>
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static dmutex *lock;
static dmutex_request *request;

static void enter(dmutex *which) {
    OK(dmutex_acquire(which));
    OK(dmutex_release(which));
}

static void *ask_and_end(void *unused) {
    OK(dmutex_iacquire(lock, &request));
    return NULL;
}

static void *ask_too(void *unused) {
    CHECK(dmutex_acquire_timed(lock, NS_PER_MS) == DMUTEX_ERR_TIMEOUT);
    CHECK(dmutex_release(lock) == DMUTEX_ERR_NOT_HELD);
    return NULL;
}

static void *hold_and_end(void *unused) {
    OK(dmutex_wait(&request));
    return NULL;
}

/* Each of these threads gets the pthread_t of the one before. */
static void threads_inherit_nothing(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    dmutex_set *set;
    OK(create_set(MPI_COMM_WORLD, "naimi-trehel", ranks, "progress=none", &set));
    lock = dmutex_set_lock(set, rank);
    void *(*const lives[])(void *) = {ask_and_end, ask_too, hold_and_end, ask_too};
    for (int i = 0; i < COUNT_OF(lives); i++) {
        pthread_t thread;
        CHECK(pthread_create(&thread, NULL, lives[i], NULL) == 0);
        pthread_join(thread, NULL);
    }
}

/* The locale has a decimal comma, and its I is not the capital of its i. */
static void locale_does_not_matter(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    if (rank == 0)
        CHECK(setlocale(LC_ALL, "tr_TR.ISO-8859-9") && *localeconv()->decimal_point == ',');
    lock = new_lock("TOKEN-RING", "RING=PLACEMENT PAUSE=1.5us PROGRESS=DEDICATED");
    enter(lock);
    OK(dmutex_free(&lock));
}

static void hints_are_not_inherited(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    MPI_Info info;
    MPI_Comm comm;
    MPI_Info_create(&info);
    MPI_Info_set(info, "mpi_assert_no_any_source", "true");
    MPI_Info_set(info, "mpi_assert_allow_overtaking", "true");
    MPI_Comm_dup_with_info(MPI_COMM_WORLD, info, &comm);
    MPI_Info_free(&info);
    OK(dmutex_create(comm, "lamport", MPI_INFO_NULL, &lock));
    for (int i = 0; i < 50; i++)
        enter(lock);
    OK(dmutex_free(&lock));
    MPI_Comm_free(&comm);
}

static bool watches_names, hides_process;
static int names_seen;

int MPI_Iallreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op operation,
                   MPI_Comm comm, MPI_Request *started) {
    DIR *listing = watches_names ? opendir("/dev/shm") : NULL;
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        names_seen += !strncmp(entry->d_name, "dmutex-", 7) && !strstr(entry->d_name, "test");
    if (listing)
        closedir(listing);
    return PMPI_Iallreduce(from, to, count, type, operation, comm, started);
}

/* The linker's names. */
// NOLINTBEGIN(bugprone-reserved-identifier)
pid_t __real_getpid(void), __wrap_getpid(void);
pid_t __wrap_getpid(void) {
    return hides_process ? getppid() : __real_getpid();
}
// NOLINTEND(bugprone-reserved-identifier)

/* Over all ranks and collective steps, while the lock is created and used. */
static int count_names_in_shm(const char *algorithm) {
    names_seen = 0;
    watches_names = true;
    lock = new_lock(algorithm, "");
    enter(lock);
    OK(dmutex_free(&lock));
    watches_names = false;
    MPI_Allreduce(MPI_IN_PLACE, &names_seen, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    return names_seen;
}

/* What never has a name cannot be left behind by kill -9. Ranks in separate containers need one. */
static void shared_memory_has_no_name(void) {
    harness_start(MPI_THREAD_MULTIPLE);
    CHECK(count_names_in_shm("cohort") == 0);
    if (!is_one_node())
        return;
    CHECK(count_names_in_shm("bakery-shm") == 0);
    hides_process = true;
    CHECK(count_names_in_shm("cohort") > 0);
    hides_process = false;
    CHECK(count_names_in_shm("cohort") == 0);
}

#ifdef MPI_SESSION_NULL
static int sessions_alone(int count, char **algorithms) {
    MPI_Info info;
    MPI_Session session;
    MPI_Group group;
    MPI_Comm comm;
    MPI_Info_create(&info);
    MPI_Info_set(info, "thread_level", "MPI_THREAD_MULTIPLE");
    MPI_Session_init(info, MPI_ERRORS_RETURN, &session);
    MPI_Info_free(&info);
    MPI_Group_from_session_pset(session, "mpi://WORLD", &group);
    MPI_Comm_create_from_group(group, "dmutex-test", MPI_INFO_NULL, MPI_ERRORS_RETURN, &comm);
    MPI_Comm_rank(comm, &rank);
    for (int i = 0; i < count; i++) {
        OK(dmutex_create(comm, algorithms[i], MPI_INFO_NULL, &lock));
        enter(lock);
        OK(dmutex_free(&lock));
    }
    CHECK(dmutex_create(comm, "armci", MPI_INFO_NULL, &lock) == DMUTEX_ERR_UNSUPPORTED);
    MPI_Comm_free(&comm);
    MPI_Group_free(&group);
    MPI_Session_finalize(&session);
    return rank == 0 && puts("passed") < 0;
}
#else
static int sessions_alone(int count, char **algorithms) {
    return puts("absent") < 0;
}
#endif

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"threads", threads_inherit_nothing},
                 {"locale", locale_does_not_matter},
                 {"hints", hints_are_not_inherited},
                 {"shm", shared_memory_has_no_name}};
    if (argc > 2 && !strcmp(argv[1], "sessions"))
        return sessions_alone(argc - 2, argv + 2);
    for (int i = 0; i < COUNT_OF(cases); i++)
        if (argc == 2 && !strcmp(argv[1], cases[i].name))
            cases[i].run();
    CHECK(ranks);
    return harness_finish();
}
