#include "bench/mpi_setup.h"
#include "common/path.h"

#include <argz.h>
#include <fnmatch.h>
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

/* Sorted, and each once, as an argz vector. */
typedef struct setting_list {
    char *entries;
    size_t size;
} setting_list;

static bool matches_any(const char *const *patterns, const char *text) {
    for (; *patterns; patterns++)
        if (!fnmatch(*patterns, text, 0))
            return true;
    return false;
}

static void consider(setting_list *found, const char *origin, const char *entry) {
    if (!matches_any(transport_settings, entry) ||
        matches_any(irrelevant_names, strndupa(entry, strcspn(entry, "="))))
        return;
    path_text added = path_format("%s%s", origin, entry);
    char *next = found->entries;
    while (next && strcmp(next, added.text) < 0)
        next = argz_next(found->entries, found->size, next);
    if ((!next || strcmp(next, added.text) != 0) &&
        argz_insert(&found->entries, &found->size, next, added.text))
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
        int used = 0;
        for (const char *rest = line;
             sscanf(rest, " %*[-]mca %255s %1023s%n", name, value, &used) == 2; rest += used)
            consider(found, "file:", path_format("%s%s=%s", prefix, name, value).text);
        if (sscanf(line, " %255[^#= \t] = %1023[^# \t\r\n]", name, value) == 2)
            consider(found, "file:", path_format("%s%s=%s", prefix, name, value).text);
    }
    free(line);
    fclose(file);
}

static void read_mca_files(setting_list *found) {
#ifdef OPEN_MPI
    static const char *const lists[] = {"OMPI_MCA_mca_base_param_files", "OMPI_MCA_mca_param_files",
                                        "OMPI_MCA_mca_base_param_file_prefix",
                                        "OMPI_MCA_mca_base_envar_file_prefix"};
    for (int i = 0; i < COUNT_OF(lists); i++) {
        const char *list = getenv(lists[i]);
        for (char *paths = list ? strdupa(list) : NULL; paths;)
            read_file(found, strsep(&paths, ",:"), "OMPI_MCA_");
    }
    /* The first two take its place. */
    if (!getenv(lists[0]) && !getenv(lists[1]) && getenv("HOME"))
        read_file(found, path_format("%s/.openmpi/mca-params.conf", getenv("HOME")).text,
                  "OMPI_MCA_");
#endif
}

void describe_mpi_settings(row *out) {
    setting_list found = {0};
    for (char **entry = environ; *entry; entry++)
        consider(&found, "", *entry);
    read_mca_files(&found);
    const char *ucx_folders[] = {getenv("HOME"), getenv("UCX_CONFIG_DIR"), "."};
    for (int i = 0; i < COUNT_OF(ucx_folders); i++)
        if (ucx_folders[i])
            read_file(&found, path_format("%s/ucx.conf", ucx_folders[i]).text, "");
    argz_stringify(found.entries, found.size, ' ');
    row_set(out, COL_mpi_settings, found.entries ? found.entries : "");
    free(found.entries);
}
