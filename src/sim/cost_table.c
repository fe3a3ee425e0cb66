#include "sim/cost_table.h"

#include "measure/csv_cell.h"
#include "measure/entry_cost.h"
#include "measure/results.h"
#include "sim/recorder.h"
#include "sim/simulation.h"

#include <stdlib.h>
#include <unistd.h>

#define MACHINE "textbook"
#define DEFAULT_RANKS "13" /* they make a projective plane for maekawa */

/* A release takes a nanosecond, even there. */
#define TOLERANCE 0.01

/* With two ranks, turns are not drawn. */
enum { FEWEST_RANKS = 3, MOST_RANKS = 1024 };

/* Cheap entries are counted more often than dear ones, so that each lock takes about as long. */
enum { MESSAGES_TO_SIMULATE = 15000, MESSAGES_PER_TURN = 4, FEWEST_ENTRIES = 12 };
enum { ENTRIES_PER_HAND_OFF = 8, MOST_EVENTS_KEPT = 1 << 21 };

enum { CELLS = 9 };

void cost_table_prepare(command_line *line) {
    static const char *const allowed[] = {"--costs",  "--algo",   "--ranks",   "--param", "--seed",
                                          "--format", "--plugin", "--machine", NULL};
    static const setting defaults[] = {{"--machine", MACHINE}, {"--ranks", DEFAULT_RANKS}};
    command_line_allow_only(line, allowed, "--costs, which runs its own workloads");
    for (int i = 0; i < COUNT_OF(defaults) && line->count < MAX_ARGUMENTS; i++)
        if (!command_line_has(line, defaults[i].key))
            line->given[line->count++] = defaults[i];
    if (!name_equal(command_line_value(line, "--machine", ""), MACHINE))
        refuse("--machine does not go with --costs, which runs on the machine " MACHINE);
    word_list sizes = list_of(option_of(line, "--ranks"));
    for (int i = 0; i < sizes.count; i++)
        integer_of((setting){"--ranks with --costs", sizes.items[i]}, FEWEST_RANKS, MOST_RANKS);
}

/* Adds to `found` what the trace of `uncontended` or `handoff` shows. An entry's messages are those
 * from its request to the next one. False, with the reason, if the run does not end well. */
static bool count_in(const plan *whole, const configuration *config, cost_samples found[COST_KINDS],
                     problem *why) {
    row outcome = {0};
    simulation_run(whole, config, 1, &outcome);
    bool ok = row_is(&outcome, COL_status, "ok") ||
              problem_set(why, "%s: %s: %.800s", config->lock.kind.name,
                          row_get(&outcome, COL_status), row_get(&outcome, COL_note));
    bool hands_off = config->workload == WORKLOAD_HANDOFF;
    bool counts_messages = *row_get(&outcome, COL_messages_per_entry);
    double latency_ns = (double)machine.paths[BETWEEN_NODES].latency_ns;
    size_t count;
    const trace_event *events = recorder_events(&count);
    const trace_event *last = NULL;
    int messages = 0;
    for (const trace_event *event = events; event < events + count; event++) {
        messages += event->kind == TRACE_SEND && event->peer != event->rank;
        if (event->kind != (hands_off ? TRACE_HOLD : TRACE_WAIT))
            continue;
        if (last && hands_off)
            cost_samples_add(&found[COST_SYNC_DELAY],
                             (double)(event->begin - last->end) / latency_ns);
        if (last && !hands_off)
            cost_samples_add(&found[COST_CLIENT_DELAY],
                             (double)(last->end - last->begin) / latency_ns);
        if (last && !hands_off && counts_messages)
            cost_samples_add(&found[COST_LIGHT_MESSAGES], messages);
        last = event;
        messages = 0;
    }
    row_clear(&outcome);
    return ok;
}

/* Between free entries, ranks think until all has settled, and answer their peers meanwhile. */
static bool count_costs(const configuration *asked, int64_t seed, const placement *where,
                        cost_samples found[COST_KINDS], problem *why) {
    int64_t latency_ns = machine.paths[BETWEEN_NODES].latency_ns;
    int64_t settled_ns = settling_time(asked, where, latency_ns);
    plan whole = {.duration_ns = FEWEST_ENTRIES * settled_ns,
                  .timeout_ns = DURATION_MAX_NS,
                  .launch = 1,
                  .seed = seed,
                  .trace_events = MOST_EVENTS_KEPT};
    configuration config = {.lock = asked->lock,
                            .workload = WORKLOAD_UNCONTENDED,
                            .ranks = asked->ranks,
                            .resources = 1,
                            .hold_ns = latency_ns,
                            .think_ns = settled_ns,
                            .progress = PROGRESS_DEDICATED,
                            .fewest_turns = 1};
    cost_samples pilot[COST_KINDS] = {0};
    if (!count_in(&whole, &config, pilot, why))
        return false;
    const cost_samples *sent = &pilot[COST_LIGHT_MESSAGES];
    int entries = FEWEST_ENTRIES + (int)(MESSAGES_TO_SIMULATE /
                                         (MESSAGES_PER_TURN + sent->sum / fmax(1, sent->count)));

    whole.duration_ns = entries * settled_ns;
    whole.warmup_ns = whole.duration_ns / 2;
    if (!count_in(&whole, &config, found, why))
        return false;
    whole.duration_ns = 1;
    whole.warmup_ns = 0;
    config.workload = WORKLOAD_HANDOFF;
    config.fewest_turns = FEWEST_ENTRIES + entries / ENTRIES_PER_HAND_OFF;
    return lock_choice_holders(&config.lock, config.ranks) > 1 ||
           count_in(&whole, &config, found, why);
}

static void print_cells(const char *const cells[CELLS], bool as_table) {
    static const char *const columns[CELLS] = {"%-19s", " %5s",    "  %-12s", " %6s", " %7s",
                                               " %6s",  "  %-22s", " %-12s",  " %s"};
    for (int at = 0; at < CELLS; at++) {
        if (as_table) {
            printf(columns[at], cells[at]);
        } else {
            fputs(at ? "," : "", stdout);
            csv_write_cell(stdout, "", cells[at]);
        }
    }
    putchar('\n');
    fflush(stdout);
}

/* False, with the reason, if a run fails or a cost lies outside its bounds. */
static bool print_lock(const configuration *config, int64_t seed, bool as_table, problem *why) {
    static const char *const names[] = {"messages", "client delay", "sync delay"};
    static int storage[4 * MOST_RANKS + 1];
    const lock_choice *lock = &config->lock;
    int ranks = config->ranks;
    placement where = placement_in_blocks(ranks, 1, storage);
    cost_samples found[COST_KINDS] = {0};
    if (!count_costs(config, seed, &where, found, why))
        return false;
    const protocol *bare = lock->kind.backend == BACKEND_PROTOCOL ? lock->protocol : NULL;
    protocol_env env = lock_choice_env(lock, ranks, &where);
    cost_formulas all = bare ? bare->formulas : (cost_formulas){0};
    const char *formulas[] = {all.messages, all.client_delay, all.sync_delay};
    char params[512] = "";
    lock_choice_format(lock, params, sizeof params);
    bool ok = true;
    for (cost_kind kind = 0; kind <= COST_SYNC_DELAY; kind++) {
        const cost_samples *seen = &found[kind];
        cost_range claim = bare ? cost_claimed(bare->costs(&env), kind) : seen->range;
        short_text bounds = bare ? cost_range_in_words(claim) : (short_text){""};
        short_text least = {""}, mean = {""}, most = {""};
        if (seen->count) {
            least = cost_in_words(seen->range.min);
            mean = cost_in_words(seen->sum / seen->count);
            most = cost_in_words(seen->range.max);
        }
        print_cells((const char *[CELLS]){lock->kind.name, short_text_of("%d", ranks).text,
                                          names[kind], least.text, mean.text, most.text,
                                          formulas[kind] ? formulas[kind] : "", bounds.text,
                                          params},
                    as_table);
        if (seen->count &&
            (seen->range.min < claim.min - TOLERANCE || seen->range.max > claim.max + TOLERANCE))
            ok = problem_set(why, "%s at %d ranks: %s: %s to %s, but it claims %s", lock->kind.name,
                             ranks, names[kind], least.text, most.text, bounds.text);
    }
    return ok;
}

int cost_table_print(const command_line *line, const plan *plans, int plan_count) {
    bool as_table = results_show_table(line, isatty(STDOUT_FILENO));
    bool only_protocols = name_equal(command_line_value(line, "--algo", "all"), "all");
    int status = EXIT_SUCCESS;
    print_cells((const char *[CELLS]){"algorithm", "ranks", "cost", "least", "mean", "most",
                                      "formula", "bounds", "params"},
                as_table);
    for (const plan *whole = plans; whole < plans + plan_count; whole++) {
        for (int i = 0; i < whole->count; i++) {
            const configuration *config = &whole->configurations[i];
            problem why;
            if ((!only_protocols || config->lock.kind.backend == BACKEND_PROTOCOL) &&
                !print_lock(config, whole->seed, as_table, &why))
                status = complain(&why, EXIT_FAILED_RUN);
        }
    }
    if (as_table)
        puts("\n"
             "Simulated, one entry at a time, with requesters drawn evenly. Delays are in "
             "latencies.\n"
             "N: ranks. K: the size of a quorum. D: the longest path that the tree can have.\n"
             "H(n) = 1 + 1/2 + ... + 1/n.\n"
             "Empty: one-sided operations are not counted, and beside several holders nobody "
             "waits.");
    return status;
}
