/* The options that the driver and the simulator share, and their help. */
#include "commit.h"
#include "measure/plan.h"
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
    {"--trace", "FILE", "record the first repetition of one configuration as a Chrome trace"},
    {"--trace-events", "N", "limit for the trace, over all ranks", .fallback = "20000"},
    {"--list", NULL, "list the locks"},
    {"--help", NULL, "show this help"},
    {"--version", NULL, "show the version"},
    {0},
};

static void print_algorithms(unsigned abilities) {
    for (int i = 0; i < catalog_count(); i++) {
        lock_kind kind = catalog_at(i);
        if ((kind.abilities & abilities) == abilities)
            printf("%-19s %-13s %s\n", kind.name, kind.family, kind.idea);
    }
}

static void print_param(const char *owner, const param_spec *spec) {
    short_text usual = short_text_of("%s=%s", spec->name, spec->fallback);
    printf("  %-13s %-22s %s", owner, usual.text, spec->help);
    for (int i = 0; spec->kind == PARAM_CHOICE && spec->words[i]; i++)
        printf("%s%s%s", i ? ", " : " (", spec->words[i], spec->words[i + 1] ? "" : ")");
    putchar('\n');
}

static void print_params(const char *owner, const param_spec *specs) {
    for (; specs && specs->name; specs++)
        print_param(owner, specs);
}

static void print_help(const command_line *line, const char *usage) {
    printf("%s\n\nOptions:\n", usage);
    for (int i = 0; line->tables[i]; i++)
        command_line_print_help(line->tables[i]);
    puts("\nWorkloads:");
    for (int i = 0; i < WORKLOAD_COUNT; i++)
        printf("  %-13s %s\n", workloads[i].name, workloads[i].help);
    puts("\nParameters, with their defaults:");
    for (int i = 0; i < catalog_count(); i++) {
        lock_kind kind = catalog_at(i);
        if (kind.abilities & LOCK_NESTS_PROTOCOL)
            print_param(kind.name, &(param_spec){"protocol", "the algorithm between nodes",
                                                 kind.protocol->name});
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
    print_param("with a window",
                &(param_spec){WINDOW_HINT_PREFIX "HINT",
                              "an MPI info hint for the lock's window; write + for a comma",
                              "VALUE"});
    for (workload_id id = 0; id < WORKLOAD_COUNT; id++)
        for (workload_param at = 0; at < WORKLOAD_PARAMS; at++)
            if (workload_takes(id, at))
                print_param(workloads[id].name, &workload_params[at]);
    puts("\nLists are separated by commas, and every combination runs. Durations carry a unit:\n"
         "500ns, 2us, 1.5ms, 1s. Exit status: 0 success, 1 a violation or a failed run, 2 bad "
         "usage.");
}

bool plan_answer_question(const command_line *line, const char *usage, unsigned abilities) {
    if (command_line_has(line, "--help"))
        print_help(line, usage);
    else if (command_line_has(line, "--version"))
        printf("%s " DMUTEX_VERSION_TEXT "%s\n", command_name,
               *DMUTEX_COMMIT ? " " DMUTEX_COMMIT : "");
    else if (command_line_has(line, "--list"))
        print_algorithms(abilities);
    else
        return false;
    return true;
}
