#include "sim/cost_table.h"

#include "measure/csv_cell.h"
#include "measure/results.h"
#include "sim/entry_costs.h"

#include <stdlib.h>
#include <unistd.h>

#define MACHINE "textbook"
#define DEFAULT_RANKS "13" /* they make a projective plane for maekawa */
#define TABLE_LINE "%-19s %5s  %-12s %6s %7s %6s  %-22s %-12s %s\n"

/* With two ranks, turns are not drawn. */
enum { FEWEST_RANKS = 3, MOST_RANKS = 1024 };

/* A release takes a nanosecond, even there. */
#define TOLERANCE 0.01

enum { ALGORITHM, RANKS, COST, LEAST, MEAN, MOST, FORMULA, BOUNDS, PARAMS, CELLS };

static bool has_use_for(const setting *given, problem *why) {
    static const char *const taken[] = {"--costs", "--algo",   "--ranks",  "--param",
                                        "--seed",  "--format", "--plugin", NULL};
    return name_index(taken, given->key) >= 0 ||
           (name_equal(given->key, "--machine") && name_equal(given->value, MACHINE)) ||
           problem_set(
               why,
               "%s does not go with --costs, which runs its own workloads on the machine " MACHINE
               "; it takes --algo, --plugin, --ranks, --param, --seed and --format",
               given->key);
}

bool cost_table_prepare(command_line *line, problem *why) {
    static const setting defaults[] = {{"--machine", MACHINE}, {"--ranks", DEFAULT_RANKS}};
    for (int i = 0; i < line->count; i++)
        if (!has_use_for(&line->given[i], why))
            return false;
    for (int i = 0; i < COUNT_OF(defaults) && line->count < MAX_ARGUMENTS; i++)
        if (!command_line_has(line, defaults[i].key))
            line->given[line->count++] = defaults[i];
    word_list sizes = list_of(option_of(line, "--ranks"));
    bool ok = true;
    for (int i = 0; ok && i < sizes.count; i++)
        ok = parse_integer("--ranks with --costs", sizes.items[i], FEWEST_RANKS, MOST_RANKS,
                           &(int64_t){0}, why);
    return ok;
}

static void print_cells(const char *const cells[CELLS], bool as_table) {
    if (as_table) {
        printf(TABLE_LINE, cells[ALGORITHM], cells[RANKS], cells[COST], cells[LEAST], cells[MEAN],
               cells[MOST], cells[FORMULA], cells[BOUNDS], cells[PARAMS]);
    } else {
        for (int at = 0; at < CELLS; at++) {
            csv_write_cell(stdout, "", cells[at]);
            putchar(at == CELLS - 1 ? '\n' : ',');
        }
    }
    fflush(stdout);
}

static short_text rounded(double value) {
    return short_text_of("%g", round(value / TOLERANCE) * TOLERANCE);
}

static short_text in_words(cost_range range) {
    short_text out = rounded(range.min);
    if (isinf(range.max))
        text_append(out.text, sizeof out.text, " or more");
    else if (range.max > range.min)
        text_append(out.text, sizeof out.text, " to %s", rounded(range.max).text);
    return out;
}

static const char *formula_of(const configuration *config, cost_kind kind) {
    const cost_formulas *all = &config->lock.protocol->formulas;
    const char *texts[COST_KINDS] = {all->messages, all->client_delay, all->sync_delay};
    return texts[kind] ? texts[kind] : "";
}

/* False, with the reason, if a cost lies outside its bounds. */
static bool print_lock(const configuration *config, const entry_costs *found, bool as_table,
                       problem *why) {
    static const char *const names[COST_KINDS] = {"messages", "client delay", "sync delay"};
    cost_range claimed[COST_KINDS];
    bool has_claims = entry_costs_claimed(config, claimed);
    char params[512] = "";
    lock_choice_format(&config->lock, params, sizeof params);
    bool ok = true;
    for (cost_kind kind = 0; kind < COST_KINDS; kind++) {
        const cost_samples *seen = &found->of[kind];
        short_text texts[CELLS] = {[RANKS] = short_text_of("%d", config->ranks)};
        if (seen->count) {
            texts[LEAST] = rounded(seen->least);
            texts[MEAN] = rounded(seen->sum / seen->count);
            texts[MOST] = rounded(seen->most);
        }
        if (has_claims)
            texts[BOUNDS] = in_words(claimed[kind]);
        print_cells((const char *[CELLS]){config->lock.kind.name, texts[RANKS].text, names[kind],
                                          texts[LEAST].text, texts[MEAN].text, texts[MOST].text,
                                          has_claims ? formula_of(config, kind) : "",
                                          texts[BOUNDS].text, params},
                    as_table);
        if (has_claims && seen->count &&
            (seen->least < claimed[kind].min - TOLERANCE ||
             seen->most > claimed[kind].max + TOLERANCE))
            ok = problem_set(why, "%s at %d ranks: %s: %s to %s, but it claims %s",
                             config->lock.kind.name, config->ranks, names[kind], texts[LEAST].text,
                             texts[MOST].text, texts[BOUNDS].text);
    }
    return ok;
}

int cost_table_print(const char *command, const command_line *line, const model *machine,
                     const plan *plans, int plan_count) {
    bool as_table = results_show_table(line, isatty(STDOUT_FILENO));
    bool only_protocols = name_equal(command_line_value(line, "--algo", "all"), "all");
    int status = EXIT_SUCCESS;
    print_cells((const char *[CELLS]){"algorithm", "ranks", "cost", "least", "mean", "most",
                                      "formula", "bounds", "params"},
                as_table);
    for (const plan *whole = plans; whole < plans + plan_count; whole++) {
        for (int i = 0; i < whole->count; i++) {
            const configuration *config = &whole->configurations[i];
            if (only_protocols && config->lock.kind.backend != BACKEND_PROTOCOL)
                continue;
            entry_costs found;
            problem why;
            if (entry_costs_count(&(simulation){machine, whole, config}, &found, &why) &&
                print_lock(config, &found, as_table, &why))
                continue;
            fprintf(stderr, "%s: %s\n", command, why.text);
            status = EXIT_FAILED_RUN;
        }
    }
    if (as_table)
        puts("\nSimulated, one entry at a time, with requesters drawn evenly. Delays are in "
             "latencies.\n"
             "N: ranks. K: the size of a quorum. D: the longest path that the tree can have.\n"
             "H(n) = 1 + 1/2 + ... "
             "+ 1/n.\n"
             "Empty: one-sided operations are not counted, and beside several holders nobody "
             "waits.");
    return status;
}
