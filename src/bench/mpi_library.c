/* MPI has no call that names the transport, so each family of libraries is asked in its own way. */
#include "bench/mpi_setup.h"
#include "mpi/components.h"

#include <ctype.h>
#include <dlfcn.h>
#include <link.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TRANSPORT_BYTES = 256 };

static bool append_component(char *text, const char *framework, const char *name) {
    if (name)
        text_append(text, TRANSPORT_BYTES, "%s%s=%.63s", *text ? " " : "", framework, name);
    return name;
}

static int is_loaded_btl(struct dl_phdr_info *object, size_t size, void *file) {
    return strstr(object->dlpi_name, file) != NULL;
}

/* Open MPI 4 unloads the byte transfer layers that it cannot use. Where even `self` is built in, as
 * in Open MPI 5, the loaded files tell nothing. */
static void append_btls(char *text) {
    static const char *const names[] = {"self", "vader", "smcuda", "tcp",   "openib",
                                        "uct",  "ofi",   "ugni",   "usnic", "portals4"};
    for (int i = 0; i < COUNT_OF(names); i++) {
        if (dl_iterate_phdr(is_loaded_btl, short_text_of("/mca_btl_%s.so", names[i]).text))
            text_append(text, TRANSPORT_BYTES, "%s%s", i ? "," : " btl=", names[i]);
        else if (i == 0)
            return;
    }
}

static void find_open_mpi_transport(char *text) {
    if (!append_component(text, "pml", mca_chosen_pml()))
        return;
    const mca_component *const *mtl = dlsym(RTLD_DEFAULT, "ompi_mtl_base_selected_component");
    if (!strcmp(text, "pml=cm") && mtl)
        append_component(text, "mtl", mca_name(*mtl, "mtl"));
    if (!strcmp(text, "pml=ob1"))
        append_btls(text);
}

/* MPICH lists its network modules, as in "ch4:ucx ofi", and takes the first unless told. */
static void find_mpich_transport(const char *version, char *text) {
    static const char *const choosers[] = {"MPIR_CVAR_CH4_NETMOD", "MPIR_PARAM_CH4_NETMOD",
                                           "MPICH_CH4_NETMOD"};
    const char *line = strstr(version, "MPICH Device:");
    if (!line || sscanf(line, "MPICH Device: %63[^ ,\n]", text) != 1 ||
        strncmp(text, "ch4:", 4) != 0)
        return;
    for (int i = 0; i < COUNT_OF(choosers); i++) {
        const char *chosen = getenv(choosers[i]);
        if (chosen && *chosen) {
            snprintf(text, TRANSPORT_BYTES, "ch4:%s", chosen);
            break;
        }
    }
    for (; *text; text++)
        *text = (char)tolower((unsigned char)*text);
}

void describe_mpi_library(row *out) {
    char version[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    MPI_Get_library_version(version, &length);
    char transport[TRANSPORT_BYTES] = "";
    find_mpich_transport(version, transport);
    if (!*transport)
        find_open_mpi_transport(transport);
    row_set(out, COL_transport, transport);

    version[strcspn(version, ",\n")] = '\0';
    for (char *tab; (tab = strchr(version, '\t'));)
        *tab = ' ';
    row_set(out, COL_mpi_library, version);
}
