#include "measure/results.h"

#include "measure/plan.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { FORMAT_AUTO, FORMAT_CSV, FORMAT_TABLE };
static const char *const format_names[] = {"auto", "csv", "table", NULL};

#define TABLE_LINE "%-19s %-12s %6s %6s %6s %10s %8s %8s %8s %7s %5s  %s\n"
#define ERASE_LINE "\r\033[K"

/* What a note's tag means for a reader of the table. */
static const struct {
    const char *tag, *mark, *meaning;
} caveats[] = {
    {"starved:", "!",
     "a rank was kept from running, so these rows show correctness and message counts, not speed"},
    {"overloaded:", "",
     "such a row did not sustain --rate, so its latencies grow with --time and rank no lock"},
    {"messages:", "",
     "such a row's count is outside the algorithm's own bounds, so distrust the row or the claim"},
    {"placement:", "",
     "such a row's ranks did not lie as asked, so see pin_obtained and ranks_per_node in the CSV"},
    {"no writes:", "",
     "such a row's timed entries were all reads, so they say nothing of how it treats writers"},
    {"few writes:", "", "such a row needs a longer --time before its writers' p99 means much"},
    {"model:", "", "such a row simulates a stated model of the lock, not an MPI library's code"},
};

void results_check_options(const command_line *line) {
    if (command_line_has(line, "--append") && command_line_has(line, "--force"))
        refuse("--append and --force exclude each other; choose one");
    if (command_line_has(line, "--append") && !command_line_has(line, "--output"))
        refuse("--append needs --output FILE");
    choice_of(option_of(line, "--format"), format_names);
}

bool results_show_table(const command_line *line, bool at_terminal) {
    int format = choice_of(option_of(line, "--format"), format_names);
    return format == FORMAT_TABLE || (format == FORMAT_AUTO && at_terminal);
}

/* Columns are only ever added at the end, so an earlier release wrote the first so many. */
static bool adopt_earlier_layout(results *self, const row *names, const command_line *line,
                                 problem *why) {
    for (int count = FIRST_RELEASE_COLUMNS; count < FIXED_COLUMNS; count++) {
        char *header = row_to_csv(names, (csv_layout){count, self->layout.events});
        if (output_file_starts_with(&self->csv, header))
            self->layout.fixed_columns = count;
        free(header);
    }
    int count = self->layout.fixed_columns;
    static const struct {
        const char *option, *implied; /* by a file without the column */
        column at;
    } telling[] = {{"--reads", "0", COL_read_fraction},
                   {"--kill", "", COL_kill},
                   {"--think-mode", "compute", COL_think_mode},
                   {"--think-spread", "100", COL_think_spread},
                   {"--plugin", "", COL_plugin_hash}};
    for (int i = 0; i < COUNT_OF(telling); i++)
        if (!name_equal(command_line_value(line, telling[i].option, telling[i].implied),
                        telling[i].implied) &&
            count <= (int)telling[i].at)
            return problem_set(why,
                               "'%.200s' has no column %s, so rows with %s would pass for rows "
                               "without; choose another --output",
                               self->csv.path, row_get(names, (int)telling[i].at),
                               telling[i].option);
    if (count < FIXED_COLUMNS)
        warn_user("'%s' has the columns of an earlier release, so rows are added without '%s' and "
                  "the columns after it",
                  self->csv.path, row_get(names, count));
    return true;
}

static bool begin_csv(results *self, const word_list *events, const command_line *line,
                      problem *why) {
    row names = {0};
    row_set_header(&names, events);
    bool ok = self->csv.policy != EXISTS_APPEND || adopt_earlier_layout(self, &names, line, why);
    char *header = row_to_csv(&names, self->layout);
    ok = ok && output_file_begin(&self->csv, header, why);
    free(header);
    row_clear(&names);
    return ok;
}

/* The trace first: it can back out, and the CSV, once begun, cannot. */
results results_open(const command_line *line, const word_list *events, bool at_terminal,
                     output_file *trace) {
    const char *path = option_of(line, "--output").value;
    const char *trace_path = option_of(line, "--trace").value;
    bool table = results_show_table(line, at_terminal);
    results self = {.csv = output_file_stdout(),
                    .writes_csv = path || !table,
                    .shows_table = table,
                    .shows_progress = table && at_terminal,
                    .layout = {FIXED_COLUMNS, events ? events->count : 0}};
    if_exists policy = command_line_has(line, "--force") ? EXISTS_REPLACE : EXISTS_REFUSE;
    if_exists csv_policy = command_line_has(line, "--append") ? EXISTS_APPEND : policy;
    problem why;
    if ((trace_path && !output_file_open(trace, trace_path, policy, "use --force", &why)) ||
        (path && !output_file_open(&self.csv, path, csv_policy, "use --append or --force", &why)) ||
        (self.writes_csv && !begin_csv(&self, events, line, &why))) {
        output_file_abandon(trace);
        output_file_abandon(&self.csv);
        refuse("%s", why.text);
    }
    if (table)
        printf(TABLE_LINE, "algorithm", "workload", "ranks", "hold", "think", "entries/s",
               "acq p50", "acq p99", "hand-off", "msgs", "jain", "status");
    return self;
}

void results_announce(results *self, const row *coming) {
    if (!self->shows_progress)
        return;
    printf(ERASE_LINE "[%" PRId64 "/%" PRId64 "] %s, %s ", self->rows_written + 1,
           self->rows_expected, row_get(coming, COL_algorithm), row_get(coming, COL_workload));
    fflush(stdout);
}

static short_text as_duration(const row *shown, column at) {
    return *row_get(shown, at) ? duration_rounded(row_get_number(shown, at)) : (short_text){"-"};
}

static short_text as_number(const row *shown, column at, int decimals) {
    return *row_get(shown, at) ? short_text_of("%.*f", decimals, row_get_number(shown, at))
                               : (short_text){"-"};
}

static void show(results *self, const row *shown) {
    bool oversubscribed = !strcmp(row_get(shown, COL_oversubscribed), "1");
    self->saw_oversubscribed |= oversubscribed;
    self->saw_simulated |= !strcmp(row_get(shown, COL_source), "simulated");
    short_text ranks = short_text_of("%s%s", row_get(shown, COL_ranks), oversubscribed ? "*" : "");
    for (int i = 0; i < COUNT_OF(caveats); i++) {
        if (row_has_note(shown, caveats[i].tag)) {
            self->caveats_seen |= 1U << i;
            text_append(ranks.text, sizeof ranks.text, "%s", caveats[i].mark);
        }
    }

    char remarks[4096] = "";
    text_append(remarks, sizeof remarks, "%s", row_get(shown, COL_status));
    if (*row_get(shown, COL_params))
        text_append(remarks, sizeof remarks, "  %s", row_get(shown, COL_params));
    if (*row_get(shown, COL_chosen))
        text_append(remarks, sizeof remarks, "  chose %s", row_get(shown, COL_chosen));
    if (!strcmp(row_get(shown, COL_think_mode), think_mode_names[THINK_POLLS]))
        text_append(remarks, sizeof remarks, "  think-mode=poll");
    if (row_get_number(shown, COL_think_spread) < 100)
        text_append(remarks, sizeof remarks, "  think-spread=%s", row_get(shown, COL_think_spread));
    if (*row_get(shown, COL_rate_per_s))
        text_append(remarks, sizeof remarks, "  rate=%s", row_get(shown, COL_rate_per_s));
    if (strtol(row_get(shown, COL_resources), NULL, 10) > 1)
        text_append(remarks, sizeof remarks, "  resources=%s", row_get(shown, COL_resources));
    if (row_get_number(shown, COL_read_fraction) > 0)
        text_append(remarks, sizeof remarks, "  reads=%s", row_get(shown, COL_read_fraction));
    if (*row_get(shown, COL_killed_as))
        text_append(remarks, sizeof remarks,
                    "  rank %s killed as %s: all knew after %s, next entry after %s",
                    row_get(shown, COL_killed_rank), row_get(shown, COL_killed_as),
                    as_duration(shown, COL_notice_ns).text,
                    as_duration(shown, COL_next_entry_ns).text);
    if (*row_get(shown, COL_read_entries))
        text_append(remarks, sizeof remarks, "  readers=%s  p99: read %s, write %s",
                    row_get(shown, COL_readers), as_duration(shown, COL_read_acquire_p99_ns).text,
                    as_duration(shown, COL_write_acquire_p99_ns).text);
    if (*row_get(shown, COL_note))
        text_append(remarks, sizeof remarks, "  (%s)", row_get(shown, COL_note));

    printf("%s" TABLE_LINE, self->shows_progress ? ERASE_LINE : "", row_get(shown, COL_algorithm),
           row_get(shown, COL_workload), ranks.text, as_duration(shown, COL_hold_ns).text,
           as_duration(shown, COL_think_ns).text, as_number(shown, COL_entries_per_s, 0).text,
           as_duration(shown, COL_acquire_p50_ns).text, as_duration(shown, COL_acquire_p99_ns).text,
           as_duration(shown, COL_handoff_p50_ns).text,
           as_number(shown, COL_messages_per_entry, 2).text,
           as_number(shown, COL_jain_index, 2).text, remarks);
    fflush(stdout);
}

bool results_write(results *self, row *finished, problem *why) {
    char now[32];
    struct tm parts;
    strftime(now, sizeof now, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&(time_t){time(NULL)}, &parts));
    row_set(finished, COL_time, now);
    self->rows_written++;

    const char *status = row_get(finished, COL_status);
    bool is_news = strcmp(status, "unsupported") != 0 || !strcmp(row_get(finished, COL_rep), "1");
    if (self->shows_table)
        show(self, finished);
    else if (*status && strcmp(status, "ok") != 0 && is_news)
        fprintf(stderr, "%s: %s, %s: %s: %s\n", command_name, row_get(finished, COL_algorithm),
                row_get(finished, COL_workload), status, row_get(finished, COL_note));
    if (!self->writes_csv)
        return true;
    char *line = row_to_csv(finished, self->layout);
    bool ok = output_file_write(&self->csv, line, why);
    free(line);
    return ok;
}

void results_close(results *self) {
    if (self->saw_oversubscribed)
        puts("* oversubscribed: these rows show correctness and message counts, not speed");
    for (int i = 0; i < COUNT_OF(caveats); i++)
        if (self->caveats_seen & 1U << i)
            printf("%s%s%s %s\n", caveats[i].mark, *caveats[i].mark ? " " : "", caveats[i].tag,
                   caveats[i].meaning);
    if (self->saw_simulated)
        puts("All times are simulated, not measured.");
    output_file_close(&self->csv);
}
