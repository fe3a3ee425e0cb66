#include "plugin/loader.h"

#include "algos/registry.h"
#include "plugin/descriptor.h"
#include "plugin/export.h"
#include "plugin/file_hash.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The registry gets copies of the descriptors, in which the missing texts are filled in. */
typedef struct loaded_plugin {
    plugin known;
    int file; /* open, for the alias */
    void *handle;
    protocol protocol;
    memory_lock memory;
} loaded_plugin;

static const dmutex_host_calls host_calls = {
    protocol_send,         protocol_send_to_others,   protocol_grant,     protocol_set_timer,
    protocol_pass_doorway, protocol_begin_slow_write, protocol_any_value, protocol_fault,
};

static const char lacks_export[] =
    "it exports no algorithm; end its source with "
    "DMUTEX_EXPORT_PROTOCOL(...); or DMUTEX_EXPORT_MEMORY_LOCK(...);";

static pthread_mutex_t loading = PTHREAD_MUTEX_INITIALIZER;
static loaded_plugin loaded[MOST_ENROLLED];
static atomic_int loaded_count;

/* The dynamic loader would crash on a library that is cut short. */
static bool is_whole_library(int file, problem *why) {
    struct stat status;
    if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode))
        return problem_set(why, "it is not a file");
    ElfW(Ehdr) header;
    if (read(file, &header, sizeof header) != sizeof header ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return problem_set(why, "it is not a shared library; build one from a .c file with "
                                "dmutex-check --plugin FILE.c --save-plugin FILE.so");
    return header.e_shoff + (uint64_t)header.e_shnum * header.e_shentsize <=
               (uint64_t)status.st_size ||
           problem_set(why, "the library is cut short; build or copy it again");
}

static bool enrol(loaded_plugin *self, problem *why) {
    /* For a path that it knows, dlopen returns the old code. */
    for (const loaded_plugin *other = loaded; other < self; other++)
        if (other->handle == self->handle)
            return problem_set(why, "it has changed since this process loaded it; start again");
    dmutex_export *found = dlsym(self->handle, DMUTEX_EXPORT_SYMBOL);
    if (!found)
        return problem_set(why, "%s", lacks_export);
    if (strcmp(found->interface, DMUTEX_INTERFACE_HASH) != 0)
        return problem_set(why,
                           "it was built for the interface version %.20s (%.20s), and this dmutex "
                           "has " DMUTEX_INTERFACE_VERSION " (" DMUTEX_INTERFACE_HASH
                           "); build it again",
                           found->version, found->interface);
    /* The driver and its library both load the file. Their calls do the same. */
    if (!found->host)
        found->host = &host_calls;
    if (found->protocol) {
        self->protocol = *found->protocol;
        if (!descriptor_accept_protocol(&self->protocol, why))
            return false;
        self->known.name = self->protocol.name;
        registry_enrol_protocol(&self->protocol);
    } else {
        self->memory = *found->memory;
        if (!descriptor_accept_memory_lock(&self->memory, why))
            return false;
        self->known.name = self->memory.name;
        registry_enrol_memory_lock(&self->memory);
    }
    return true;
}

static bool open_and_enrol(loaded_plugin *self, problem *why) {
    self->handle = dlopen(self->known.library, RTLD_NOW | RTLD_LOCAL);
    if (!self->handle) {
        const char *cause = dlerror();
        return problem_set(why, "%s", strstr(cause, DMUTEX_EXPORT_SYMBOL) ? lacks_export : cause);
    }
    if (enrol(self, why))
        return true;
    dlclose(self->handle);
    return false;
}

/* Finds the plug-in with the file's bytes in `loaded`, or adds it. */
static bool load_once(const char *library, int file, loaded_plugin **found, problem *why) {
    plugin wanted = {0};
    uint64_t hash = 0;
    snprintf(wanted.alias, sizeof wanted.alias, "/proc/self/fd/%d", file);
    if (!file_hash_add(wanted.alias, &hash))
        return problem_set(why, "%s", strerror(errno));
    snprintf(wanted.hash, sizeof wanted.hash, "%016" PRIx64, hash);
    for (*found = loaded; *found < loaded + loaded_count; ++*found)
        if (!strcmp((*found)->known.hash, wanted.hash))
            return true;
    if (loaded_count == MOST_ENROLLED)
        return problem_set(why, "a process can load at most %d plug-ins", MOST_ENROLLED);
    /* Absolute, or dlopen would search other folders. A deleted file that is open has no path. */
    if (!realpath(library, wanted.library))
        snprintf(wanted.library, sizeof wanted.library, "%s", library);
    **found = (loaded_plugin){wanted, file};
    if (!open_and_enrol(*found, why))
        return false;
    loaded_count++;
    return true;
}

const plugin *plugin_load(const char *library, problem *why) {
    int file = open(library, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0) {
        problem_set(why, "%s", strerror(errno));
        return NULL;
    }
    loaded_plugin *found = loaded;
    pthread_mutex_lock(&loading);
    bool ok = is_whole_library(file, why) && load_once(library, file, &found, why);
    pthread_mutex_unlock(&loading);
    if (!ok || found->file != file)
        close(file);
    return ok ? &found->known : NULL;
}

const plugin *plugin_named(const char *name) {
    for (int i = 0; i < loaded_count; i++)
        if (name_equal(loaded[i].known.name, name))
            return &loaded[i].known;
    return NULL;
}

const plugin *plugin_of(const lock_choice *choice) {
    return choice->protocol ? plugin_named(choice->protocol->name)
           : choice->memory ? plugin_named(choice->memory->name)
                            : NULL;
}
