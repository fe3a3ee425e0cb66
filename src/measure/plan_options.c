#include "measure/plan_options.h"

#include "measure/configuration.h"
#include "measure/plugin_option.h"

#include <stdio.h>

const command_option plan_options[] = {
    {"--algo", "LIST", "locks, as --list names them; all is every correct one", .fallback = "all"},
    PLUGIN_OPTION,
    {"--workload", "LIST", "workloads, named below", .fallback = "loop"},
    {"--param", "KEY=LIST", "for the locks and workloads that know the key; may be repeated", true},
    {"--hold", "LIST", "time inside a critical section", .fallback = "1us"},
    {"--think", "LIST", "mean time between them", .fallback = "0"},
    {"--think-dist", "LIST", "fixed, uniform or exponential", .fallback = "fixed"},
    {"--think-spread", "PERCENT", "how far uniform think times lie either side of the mean",
     .fallback = "100"},
    {"--think-mode", "LIST", "between entries: compute outside MPI, or poll MPI all the while",
     .fallback = "compute"},
    {"--rate", "LIST", "requests a second from all ranks together", .fallback = "10000"},
    {"--reads", "LIST", "fraction of the entries that take the lock shared, from 0 to 1",
     .fallback = "0"},
    {"--resources", "LIST", "locks in loop and rate, or accounts (default 1, but 16 in transfer)"},
    {"--progress", "LIST", "the thread that answers while a rank computes: shared, dedicated, none",
     .fallback = "shared"},
    {"--warmup", "DURATION", "untimed run before each repetition (default a tenth of --time)"},
    {"--seed", "N", "for think times, arrivals, reads and the choice of a lock", .fallback = "1"},
    {"--launch", "N", "number of this launch; it varies the random draws too", .fallback = "1"},
    {"--label", "TEXT", "copied into every row"},
    {"--output", "FILE", "write the CSV here, not to standard output"},
    {"--append", NULL, "add to an existing FILE that has the same columns"},
    {"--force", NULL, "replace existing files"},
    {"--format", "NAME", "standard output: csv, table, or auto (a table at a terminal)",
     .fallback = "auto"},
    {"--list", NULL, "list the locks"},
    {"--help", NULL, "show this help"},
    {"--version", NULL, "show the version"},
    {0},
};

void plan_print_algorithms(unsigned abilities) {
    for (int i = 0; i < catalog_count(); i++) {
        lock_kind kind = catalog_at(i);
        if ((kind.abilities & abilities) == abilities)
            printf("%-19s %-13s %s\n", kind.name, kind.family, kind.idea);
    }
}

static void print_params(const char *owner, const param_spec *specs) {
    for (; specs && specs->name; specs++) {
        short_text usual = short_text_of("%s=%s", specs->name, specs->fallback);
        printf("  %-13s %-22s %s", owner, usual.text, specs->help);
        for (int i = 0; specs->kind == PARAM_CHOICE && specs->words[i]; i++)
            printf("%s%s%s", i ? ", " : " (", specs->words[i], specs->words[i + 1] ? "" : ")");
        putchar('\n');
    }
}

void plan_print_workloads_and_params(void) {
    puts("\nWorkloads:");
    for (int i = 0; i < WORKLOAD_COUNT; i++)
        printf("  %-13s %s\n", workloads[i].name, workloads[i].help);
    puts("\nParameters, with their defaults:");
    for (int i = 0; i < catalog_count(); i++) {
        lock_kind kind = catalog_at(i);
        if (kind.abilities & LOCK_NESTS_PROTOCOL)
            print_params(kind.name, (const param_spec[]){{"protocol", "the algorithm between nodes",
                                                          kind.protocol->name},
                                                         {0}});
        else if (kind.protocol)
            print_params(kind.name, kind.protocol->params);
        print_params(kind.name, kind.params);
        if (kind.abilities & LOCK_NESTS_PROTOCOL)
            print_params(kind.name, local_params);
        if (kind.protocol && kind.protocol->wanted)
            print_params(kind.name, grace_params);
    }
    print_params("most locks", permit_params);
    print_params("most locks", data_params);
    printf("  %-13s %-22s %s\n", "with a window", WINDOW_HINT_PREFIX "HINT=VALUE",
           "an MPI info hint for the lock's window; write + for a comma");
    for (int i = 0; i < WORKLOAD_COUNT; i++)
        print_params(workloads[i].name, workloads[i].params);
    puts("\nLists are separated by commas, and every combination runs. Durations carry a unit:\n"
         "500ns, 2us, 1.5ms, 1s. Exit status: 0 success, 1 a violation or a failed run, 2 bad "
         "usage.");
}
