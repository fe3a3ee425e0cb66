/* Whether the program uses another MPI library than the one that the including module was built
 * for. Nothing here needs MPI_Init or passes a handle, since the other library's handles differ. */
#pragma once

#include <dlfcn.h>
#include <link.h>
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* The libraries of one family share an ABI: MPICH's has Intel MPI, MVAPICH and Cray MPICH. A
 * library of neither family may be a layer that loads a second one on purpose, as MPItrampoline
 * does. */
typedef enum mpi_family { FAMILY_OPEN_MPI, FAMILY_MPICH, FAMILY_UNKNOWN } mpi_family;

#if defined(OPEN_MPI)
static const mpi_family own_mpi_family = FAMILY_OPEN_MPI;
#elif defined(MPICH)
static const mpi_family own_mpi_family = FAMILY_MPICH;
#else
static const mpi_family own_mpi_family = FAMILY_UNKNOWN;
#endif

/* A loaded library is known by its PMPI_Initialized. */
typedef int (*mpi_library)(int *is_initialized);

typedef struct mpi_library_name {
    char text[400];
} mpi_library_name;

static inline const char *module_containing(const void *address) {
    Dl_info found;
    return dladdr(address, &found) ? found.dli_fname : "unknown";
}

/* Searches the module and what it is linked with, and not the rest of the process. */
static inline void *symbol_seen_by(const char *module, const char *name) {
    void *handle = dlopen(module, RTLD_LAZY | RTLD_NOLOAD);
    void *found = handle ? dlsym(handle, name) : NULL;
    if (handle)
        dlclose(handle);
    return found;
}

static inline mpi_library mpi_library_linked_to(const char *module) {
    return (mpi_library)symbol_seen_by(module, "PMPI_Initialized");
}

static inline mpi_library own_mpi_library(void) {
    static const char in_this_module;
    return mpi_library_linked_to(module_containing(&in_this_module));
}

/* Such as "MPICH Version: 4.0.2 (/lib/libmpich.so.12)". */
static inline mpi_library_name name_of_mpi_library(mpi_library library) {
    enum { LONGEST_VERSION_OF_ANY_LIBRARY = 8192 };
    const char *path = module_containing((const void *)library);
    int (*get_version)(char *, int *) = symbol_seen_by(path, "PMPI_Get_library_version");
    char version[LONGEST_VERSION_OF_ANY_LIBRARY + 1] = "MPI";
    int length;
    if (get_version)
        get_version(version, &length);
    version[strcspn(version, ",\n")] = '\0';
    char *end = version;
    for (const char *each = version; *each; each++)
        if (!strchr(" \t", *each) || (end > version && end[-1] != ' '))
            *end++ = (char)(*each == '\t' ? ' ' : *each);
    *end = '\0';
    mpi_library_name name;
    snprintf(name.text, sizeof name.text, "%.80s (%.300s)", version, path);
    return name;
}

static inline bool is_of_own_family(mpi_library library) {
    bool is_open_mpi =
        symbol_seen_by(module_containing((const void *)library), "ompi_mpi_comm_world");
    return is_open_mpi == (own_mpi_family == FAMILY_OPEN_MPI);
}

/* The program's library if this module cannot work with it, else NULL. */
static inline mpi_library foreign_mpi_library(void) {
    mpi_library own = own_mpi_library();
    if (!own || own_mpi_family == FAMILY_UNKNOWN)
        return NULL;
    /* The module's calls go to the library that the program links, if it links one. */
    mpi_library called = mpi_library_linked_to(module_containing((const void *)PMPI_Initialized));
    if (called && called != own && !is_of_own_family(called))
        return called;
    int is_running = 0;
    PMPI_Initialized(&is_running);
    /* A program that loads its library with dlopen, as Python does, hides it from those calls. */
    for (const struct link_map *each = _r_debug.r_map; !is_running && each; each = each->l_next) {
        mpi_library other =
            strstr(basename(each->l_name), "libmpi") ? mpi_library_linked_to(each->l_name) : NULL;
        if (other && other != own && other != called)
            return other;
    }
    return NULL;
}

/* Returns true, with the message, if the program has such a library. */
static inline bool program_has_another_mpi(char *message, size_t size) {
    mpi_library foreign = foreign_mpi_library();
    if (foreign)
        snprintf(message, size,
                 "the program uses %s, but dmutex was built for %s; build dmutex with the "
                 "program's MPI, or the program with dmutex's",
                 name_of_mpi_library(foreign).text, name_of_mpi_library(own_mpi_library()).text);
    return foreign;
}
