#include "bench/mpi_setup.h"

#include <fnmatch.h>
#include <limits.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Patterns for NAME=VALUE. Whole families, since every release of a library adds to them. */
static const char *const transport_settings[] = {"OMPI_MCA_btl*",
                                                 "OMPI_MCA_pml*",
                                                 "OMPI_MCA_mtl*",
                                                 "OMPI_MCA_osc*",
                                                 "OMPI_MCA_smsc*",
                                                 "OMPI_MCA_opal_common_*",
                                                 "OMPI_MCA_mpi_yield_when_idle=*",
                                                 "UCX_*",
                                                 "FI_*",
                                                 "I_MPI_*",
                                                 "MPIR_CVAR_*",
                                                 "MPIR_PARAM_*",
                                                 "MPICH_*",
                                                 "MV2_*",
                                                 "MVP_*",
                                                 "PSM2_*",
                                                 "PSM3_*",
                                                 NULL};

/* Rows are compared only where their settings agree. So what a launcher sets anew for each job or
 * rank stays out, with what only concerns compilers, installation, pinning and messages. */
static const char *const irrelevant_names[] = {
    "*_HOSTNAME",     "*_UUID",       "*_KEY",
    "*_COMM_WORLD_*", "*_NODE_ID",    "*_NUM_NODES_IN_JOB",
    "I_MPI_HYDRA_*",  "I_MPI_INFO_*", "I_MPI_JOB_*",
    "I_MPI_PMI*",     "I_MPI_MPIRUN", "I_MPI_PERHOST",
    "I_MPI_PIN*",     "*_CC",         "*_CXX",
    "*_FC",           "*_F77",        "*_F90",
    "*ROOT",          "*_DIR",        "*_HOME",
    "*_PREFIX",       "*_BIN",        "*_LIB",
    "*_INC",          "*_INCLUDE",    "*_VERSION",
    "*_LOG_*",        "*DEBUG*",      "*_DISPLAY",
    "*_verbose",      "*_warn_*",     NULL};

typedef struct setting_list {
    char **items;
    size_t count;
} setting_list;

static bool matches_any(const char *const *patterns, const char *text) {
    for (; *patterns; patterns++)
        if (!fnmatch(*patterns, text, 0))
            return true;
    return false;
}

static void consider(setting_list *found, const char *origin, const char *entry) {
    char name[256];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(entry, "="), entry);
    if (!matches_any(transport_settings, entry) || matches_any(irrelevant_names, name))
        return;
    found->items = or_exit(realloc(found->items, (found->count + 1) * sizeof *found->items));
    if (asprintf(&found->items[found->count++], "%s%s", origin, entry) < 0)
        or_exit(NULL);
}

/* Lines are `name = value`, and in a file for mpirun's --tune also `--mca name value`. */
static void read_file(setting_list *found, const char *path, const char *prefix) {
    FILE *file = fopen(path, "re");
    if (!file)
        return;
    char *line = NULL;
    for (size_t size = 0; getline(&line, &size, file) > 0;) {
        char name[256];
        char value[1024];
        char entry[sizeof name + sizeof value + 16];
        const char *rest = line;
        for (int used = 0; sscanf(rest, " %*[-]mca %255s %1023s%n", name, value, &used) == 2;
             rest += used) {
            snprintf(entry, sizeof entry, "%s%s=%s", prefix, name, value);
            consider(found, "file:", entry);
        }
        if (sscanf(line, " %255[^#= \t] = %1023[^# \t\r\n]", name, value) == 2) {
            snprintf(entry, sizeof entry, "%s%s=%s", prefix, name, value);
            consider(found, "file:", entry);
        }
    }
    free(line);
    fclose(file);
}

static void read_file_in(setting_list *found, const char *folder, const char *name,
                         const char *prefix) {
    char path[PATH_MAX];
    if (folder && snprintf(path, sizeof path, "%s/%s", folder, name) < PATH_MAX)
        read_file(found, path, prefix);
}

static void read_mca_files(setting_list *found) {
#ifdef OPEN_MPI
    static const char *const lists[] = {"OMPI_MCA_mca_base_param_files", "OMPI_MCA_mca_param_files",
                                        "OMPI_MCA_mca_base_param_file_prefix",
                                        "OMPI_MCA_mca_base_envar_file_prefix"};
    for (int i = 0; i < COUNT_OF(lists); i++) {
        const char *list = getenv(lists[i]);
        char *paths = or_exit(strdup(list ? list : ""));
        for (char *rest = paths; rest;)
            read_file(found, strsep(&rest, ",:"), "OMPI_MCA_");
        free(paths);
    }
    /* The first two take its place. */
    if (!getenv(lists[0]) && !getenv(lists[1]))
        read_file_in(found, getenv("HOME"), ".openmpi/mca-params.conf", "OMPI_MCA_");
#endif
}

static int by_text(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

char *mpi_settings_collect(void) {
    setting_list found = {or_exit(malloc(sizeof *found.items)), 0};
    for (char **entry = environ; *entry; entry++)
        consider(&found, "", *entry);
    read_mca_files(&found);
    const char *ucx_folders[] = {getenv("HOME"), getenv("UCX_CONFIG_DIR"), "."};
    for (int i = 0; i < COUNT_OF(ucx_folders); i++)
        read_file_in(&found, ucx_folders[i], "ucx.conf", "");
    qsort(found.items, found.count, sizeof *found.items, by_text);

    char *text = NULL;
    size_t size;
    FILE *out = or_exit(open_memstream(&text, &size));
    for (size_t i = 0; i < found.count; i++)
        if (!i || strcmp(found.items[i], found.items[i - 1]) != 0)
            fprintf(out, "%s%s", i ? " " : "", found.items[i]);
    fclose(out);
    for (size_t i = 0; i < found.count; i++)
        free(found.items[i]);
    free(found.items);
    return or_exit(text);
}
