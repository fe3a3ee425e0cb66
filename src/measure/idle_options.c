#include "measure/idle_options.h"

#define THREADLESS_ADVICE "--think-mode poll keeps the ranks inside MPI"

static bool any(const plan *whole, bool test(const configuration *config)) {
    for (int i = 0; i < whole->count; i++)
        if (test(&whole->configurations[i]))
            return true;
    return false;
}

static unsigned traits_of(const plan *whole) {
    unsigned traits = 0;
    for (int i = 0; i < whole->count; i++)
        traits |= workloads[whole->configurations[i].workload].traits;
    return traits;
}

static bool holds(const configuration *config) {
    return !workload_has(config, WORKLOAD_NEVER_HOLDS);
}

static bool thinks_uniformly(const configuration *config) {
    return config->think_dist == THINK_UNIFORM;
}

static bool gives_up(const configuration *config) {
    return strategy_of(config) == DEADLOCK_TIMEOUT;
}

/* Whether the option was given with a value other than `neutral`, which asks for nothing. */
static bool asks(const command_line *line, const char *option, const char *neutral) {
    const char *given = command_line_value(line, option, neutral);
    int64_t ns;
    bool is_no_time = parse_duration("", given, &ns, &(problem){""}) && !ns;
    return !name_equal(is_no_time ? "0" : given, neutral);
}

static void refuse_if_given(const command_line *line, const char *option, const char *need) {
    if (command_line_has(line, option))
        refuse("%s '%.100s' has no effect without %s", option, option_of(line, option).value, need);
}

void idle_options_refuse(const command_line *line, const plan *whole) {
    if (!(traits_of(whole) & WORKLOAD_HAS_RATE))
        refuse_if_given(line, "--rate", "--workload rate");
    if (!(traits_of(whole) & (WORKLOAD_DRAWS_LOCK | WORKLOAD_KEEPS_ACCOUNTS)))
        refuse_if_given(line, "--resources", "--workload loop, rate, bank or transfer");
    if (asks(line, "--think-spread", "100") && any(whole, has_think_time) &&
        !any(whole, thinks_uniformly))
        refuse_if_given(line, "--think-spread", "--think-dist uniform");
    word_list modes = list_of(option_of(line, "--progress"));
    for (int i = 0; i < modes.count; i++)
        if (name_equal(modes.items[i], "dedicated") && !any(whole, may_have_thread))
            refuse("--progress 'dedicated' has no effect, since no selected lock has a progress "
                   "thread; " THREADLESS_ADVICE);
}

void idle_options_warn(const command_line *line, const plan *whole) {
    if (asks(line, "--hold", "0") && !any(whole, holds))
        warn_user("--hold has no effect on partner, whose work is --param inside");
    if (asks(line, "--think", "0") && !(traits_of(whole) & WORKLOAD_THINKS))
        warn_user("--think has no effect on these workloads, which have no think time");
    if (asks(line, "--think-dist", "fixed") && !any(whole, has_think_time))
        warn_user("--think-dist has no effect without a think time");
    if (asks(line, "--think-spread", "100") && !any(whole, has_think_time))
        warn_user("--think-spread has no effect without a think time");
    if (asks(line, "--think-mode", "compute") && !any(whole, has_time_between_entries))
        warn_user("--think-mode has no effect without a think time or a rate");
    if (whole->has_patience && !any(whole, gives_up))
        warn_user("patience has no effect without deadlock=timeout");
    if (command_line_has(line, "--trace-events") && !command_line_has(line, "--trace"))
        warn_user("--trace-events has no effect without --trace");

    char threadless[512] = "";
    for (const configuration *each = whole->configurations;
         each < whole->configurations + whole->count; each++)
        if (each->lock.kind.name && !may_have_thread(each))
            name_list_add(threadless, sizeof threadless, each->lock.kind.name);
    if (*threadless && command_line_has(line, "--progress"))
        warn_user("--progress has no effect on the locks without a progress thread: "
                  "%s; " THREADLESS_ADVICE,
                  threadless);
}
