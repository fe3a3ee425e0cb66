#include "profile/process.h"

#include "common/launcher_promise.h"
#include "measure/command.h"
#include "mpi/same_library.h"
#include "profile/folder.h"
#include "profile/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Rank 0 alone, since the others may not see the profile. Many programs close their standard error
 * before they exit, so it is copied. */
static struct {
    pid_t process;
    int errors;
} launched;

__attribute__((constructor)) static void note_launch(void) {
    enum { ABOVE_SHELLS_DESCRIPTORS = 100 };
    const char *process = getenv(PROCESS_VARIABLE);
    const char *folder = getenv(variable_of("--output").text);
    if (!process || !folder || strtol(process, NULL, 10) != getpid() ||
        launcher_promise_read().rank)
        return;
    launched.process = getpid();
    launched.errors = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, ABOVE_SHELLS_DESCRIPTORS);
    snprintf(settings.folder, sizeof settings.folder, "%s", folder);
}

/* A script may have run the MPI program as its child, which then made the profile. */
void process_explain_missing_profile(void) {
    if (launched.process != getpid() || folder_has_profile())
        return;
    launched.process = 0;
    dprintf(launched.errors,
            "dmutex-profile: no profile was made: '%s' ended without calling MPI_Init in a shared "
            "MPI library\n",
            program_invocation_name);
}

static void leave_preload_list(void) {
    const char *list = getenv("LD_PRELOAD");
    const char *name = list ? strstr(list, LIBRARY_NAME) : NULL;
    if (!name)
        return;
    const char *start = name;
    while (start > list && !strchr(": ", start[-1]))
        start--;
    const char *rest = name + strcspn(name, ": ");
    char *shorter;
    if (asprintf(&shorter, "%.*s%s", (int)(start - list), list, rest + !!*rest) < 0)
        return;
    if (*shorter)
        setenv("LD_PRELOAD", shorter, 1);
    else
        unsetenv("LD_PRELOAD");
    free(shorter);
}

void process_claim(void) {
    if (launched.process && launched.errors >= 0)
        close(launched.errors);
    launched.process = 0;
    leave_preload_list();
    problem why;
    refusal_speaker = settings_complain;
    refuse_unless(!program_has_another_mpi(why.text, sizeof why.text), &why);
    if (!dlsym(RTLD_DEFAULT, "dmutex_private_mode_of"))
        refuse("the program uses an older libdmutex; link it against this version's");
}
