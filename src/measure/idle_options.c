/* Options that were given, but change nothing in the run. Unmentioned, they would let a row pass
 * for the measurement that the user asked for. */
#include "measure/plan.h"

#define THREADLESS_ADVICE "--think-mode poll keeps the ranks inside MPI"

/* What any configuration of a plan does. */
typedef struct uses {
    unsigned traits;
    bool holds, thinks, thinks_uniformly, gives_up, has_thread;
    char threadless[512]; /* the names of such locks */
} uses;

static uses uses_of(const plan *whole) {
    uses any = {0};
    for (int i = 0; i < whole->count; i++) {
        const configuration *config = &whole->configurations[i];
        any.traits |= workloads[config->workload].traits;
        any.holds |= !workload_has(config, WORKLOAD_NEVER_HOLDS);
        any.thinks |= has_think_time(config);
        any.thinks_uniformly |= config->think_dist == THINK_UNIFORM;
        any.gives_up |= strategy_of(config) == DEADLOCK_TIMEOUT;
        any.has_thread |= may_have_thread(config);
        if (config->lock.kind.name && !may_have_thread(config))
            name_list_add(any.threadless, sizeof any.threadless, config->lock.kind.name);
    }
    return any;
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
    uses any = uses_of(whole);
    if (!(any.traits & WORKLOAD_HAS_RATE))
        refuse_if_given(line, "--rate", "--workload rate");
    if (!(any.traits & (WORKLOAD_DRAWS_LOCK | WORKLOAD_KEEPS_ACCOUNTS)))
        refuse_if_given(line, "--resources", "--workload loop, rate, bank or transfer");
    if (asks(line, "--think-spread", "100") && any.thinks && !any.thinks_uniformly)
        refuse_if_given(line, "--think-spread", "--think-dist uniform");
    word_list modes = list_of(option_of(line, "--progress"));
    for (int i = 0; i < modes.count; i++)
        if (name_equal(modes.items[i], "dedicated") && !any.has_thread)
            refuse("--progress 'dedicated' has no effect, since no selected lock has a progress "
                   "thread; " THREADLESS_ADVICE);
}

void idle_options_warn(const command_line *line, const plan *whole) {
    uses any = uses_of(whole);
    if (asks(line, "--hold", "0") && !any.holds)
        warn_user("--hold has no effect on partner, whose work is --param inside");
    if (asks(line, "--think", "0") && !(any.traits & WORKLOAD_THINKS))
        warn_user("--think has no effect on these workloads, which have no think time");
    if (asks(line, "--think-dist", "fixed") && !any.thinks)
        warn_user("--think-dist has no effect without a think time");
    if (asks(line, "--think-spread", "100") && !any.thinks)
        warn_user("--think-spread has no effect without a think time");
    if (asks(line, "--think-mode", "compute") && !any.thinks && !(any.traits & WORKLOAD_HAS_RATE))
        warn_user("--think-mode has no effect without a think time or a rate");
    if (whole->has_patience && !any.gives_up)
        warn_user("patience has no effect without deadlock=timeout");
    if (command_line_has(line, "--trace-events") && !command_line_has(line, "--trace"))
        warn_user("--trace-events has no effect without --trace");
    if (*any.threadless && command_line_has(line, "--progress"))
        warn_user("--progress has no effect on the locks without a progress thread: "
                  "%s; " THREADLESS_ADVICE,
                  any.threadless);
}
