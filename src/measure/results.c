#include "measure/results.h"

#include "measure/output_file.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { FORMAT_AUTO, FORMAT_CSV, FORMAT_TABLE };
static const char *const format_names[] = {"auto", "csv", "table", NULL};

#define TABLE_LINE "%-19s %-12s %6s %6s %6s %10s %8s %8s %8s %7s %5s"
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

static struct {
    output_file csv, trace;
    int fixed_columns, events; /* a file that an earlier release began has fewer of the first */
    bool writes_csv, shows_table, shows_progress;
    bool saw_oversubscribed, saw_simulated, saw_caveat[COUNT_OF(caveats)];
    int64_t rows_written, rows_expected;
    results_state state;
} results = {.csv = {"standard output", STDOUT_FILENO}};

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

/* Columns are only ever added at the end, so an earlier release wrote the first so many. Returns
 * their number, or 0 for a file of another kind. */
static int count_columns_in_file(const row *names) {
    int found = 0;
    for (int count = FIRST_RELEASE_COLUMNS; count <= FIXED_COLUMNS; count++) {
        char *header = row_to_csv(names, count, results.events);
        found = output_file_starts_with(&results.csv, header) ? count : found;
        free(header);
    }
    return found;
}

static bool can_append(const row *names, const command_line *line, problem *why) {
    const char *path = results.csv.path;
    int count = results.fixed_columns = count_columns_in_file(names);
    if (!count)
        return problem_set(why,
                           "cannot append to '%s': its columns differ (another --papi, release or "
                           "program); choose another file",
                           path);
    if (!output_file_ends_line(&results.csv))
        return problem_set(why, "cannot append to '%s': its last line is cut off; remove that line",
                           path);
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
                               path, column_names[telling[i].at], telling[i].option);
    if (count < FIXED_COLUMNS)
        warn_user("'%s' has the columns of an earlier release, so rows are added without '%s' and "
                  "the columns after it",
                  path, column_names[count]);
    return true;
}

static bool begin_csv(const word_list *events, const command_line *line, problem *why) {
    row names = {0};
    row_set_header(&names, events);
    char *header = row_to_csv(&names, FIXED_COLUMNS, results.events);
    bool ok = results.csv.had_content && command_line_has(line, "--append")
                  ? can_append(&names, line, why)
                  : output_file_begin(&results.csv, header, why);
    free(header);
    row_clear(&names);
    return ok;
}

/* The trace first: it can back out, and the CSV, once begun, cannot. */
void results_open(const command_line *line, const word_list *events, bool at_terminal,
                  int64_t rows_expected) {
    const char *path = option_of(line, "--output").value;
    const char *trace = option_of(line, "--trace").value;
    results.shows_table = results_show_table(line, at_terminal);
    results.shows_progress = results.shows_table && at_terminal;
    results.writes_csv = path || !results.shows_table;
    results.fixed_columns = FIXED_COLUMNS;
    results.events = events ? events->count : 0;
    results.rows_expected = rows_expected;
    bool is_forced = command_line_has(line, "--force");
    const char *remedy =
        is_forced || command_line_has(line, "--append") ? NULL : "use --append or --force";
    problem why;
    if ((trace &&
         !output_file_open(&results.trace, trace, is_forced ? NULL : "use --force", &why)) ||
        (path && !output_file_open(&results.csv, path, remedy, &why)) ||
        (results.writes_csv && !begin_csv(events, line, &why))) {
        output_file_abandon(&results.trace);
        output_file_abandon(&results.csv);
        refuse("%s", why.text);
    }
    if (results.shows_table)
        printf(TABLE_LINE "  status\n", "algorithm", "workload", "ranks", "hold", "think",
               "entries/s", "acq p50", "acq p99", "hand-off", "msgs", "jain");
}

void results_announce(const row *coming) {
    if (!results.shows_progress)
        return;
    printf(ERASE_LINE "[%" PRId64 "/%" PRId64 "] %s, %s ", results.rows_written + 1,
           results.rows_expected, row_get(coming, COL_algorithm), row_get(coming, COL_workload));
    fflush(stdout);
}

static short_text as_duration(const row *shown, column at) {
    return *row_get(shown, at) ? duration_rounded(row_get_number(shown, at)) : (short_text){"-"};
}

static short_text as_number(const row *shown, column at, int decimals) {
    return *row_get(shown, at) ? short_text_of("%.*f", decimals, row_get_number(shown, at))
                               : (short_text){"-"};
}

/* With the marks that the lines below the table explain. */
static short_text mark_ranks(const row *shown) {
    bool oversubscribed = row_is(shown, COL_oversubscribed, "1");
    short_text ranks = short_text_of("%s%s", row_get(shown, COL_ranks), oversubscribed ? "*" : "");
    results.saw_oversubscribed |= oversubscribed;
    results.saw_simulated |= row_is(shown, COL_source, "simulated");
    for (int i = 0; i < COUNT_OF(caveats); i++) {
        if (row_has_note(shown, caveats[i].tag)) {
            results.saw_caveat[i] = true;
            text_append(ranks.text, sizeof ranks.text, "%s", caveats[i].mark);
        }
    }
    return ranks;
}

/* Unless the cell is empty, or has its `usual` value. */
static void remark(const row *shown, const char *name, column at, const char *usual) {
    if (*row_get(shown, at) && !row_is(shown, at, usual))
        printf("  %s%s", name, row_get(shown, at));
}

static void show(const row *shown) {
    printf("%s" TABLE_LINE, results.shows_progress ? ERASE_LINE : "", row_get(shown, COL_algorithm),
           row_get(shown, COL_workload), mark_ranks(shown).text,
           as_duration(shown, COL_hold_ns).text, as_duration(shown, COL_think_ns).text,
           as_number(shown, COL_entries_per_s, 0).text, as_duration(shown, COL_acquire_p50_ns).text,
           as_duration(shown, COL_acquire_p99_ns).text, as_duration(shown, COL_handoff_p50_ns).text,
           as_number(shown, COL_messages_per_entry, 2).text,
           as_number(shown, COL_jain_index, 2).text);
    remark(shown, "", COL_status, "");
    remark(shown, "", COL_params, "");
    remark(shown, "chose ", COL_chosen, "");
    remark(shown, "think-mode=", COL_think_mode, "compute");
    remark(shown, "think-spread=", COL_think_spread, "100");
    remark(shown, "rate=", COL_rate_per_s, "");
    remark(shown, "resources=", COL_resources, "1");
    remark(shown, "reads=", COL_read_fraction, "0");
    if (*row_get(shown, COL_killed_as))
        printf("  rank %s killed as %s: all knew after %s, next entry after %s",
               row_get(shown, COL_killed_rank), row_get(shown, COL_killed_as),
               as_duration(shown, COL_notice_ns).text, as_duration(shown, COL_next_entry_ns).text);
    if (*row_get(shown, COL_read_entries))
        printf("  readers=%s  p99: read %s, write %s", row_get(shown, COL_readers),
               as_duration(shown, COL_read_acquire_p99_ns).text,
               as_duration(shown, COL_write_acquire_p99_ns).text);
    if (*row_get(shown, COL_note))
        printf("  (%s)", row_get(shown, COL_note));
    putchar('\n');
    fflush(stdout);
}

void results_write(row *finished) {
    char now[32];
    struct tm parts;
    strftime(now, sizeof now, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&(time_t){time(NULL)}, &parts));
    row_set(finished, COL_time, now);
    results.rows_written++;

    const char *status = row_get(finished, COL_status); /* empty in a plan */
    bool is_unsupported = row_is(finished, COL_status, "unsupported");
    bool is_bad = *status && !is_unsupported && !row_is(finished, COL_status, "ok");
    if (is_bad && results.state == ALL_WELL)
        results.state = BAD_ROW;
    if (results.shows_table)
        show(finished);
    else if (is_bad || (is_unsupported && row_is(finished, COL_rep, "1")))
        fprintf(stderr, "%s: %s, %s: %s: %s\n", command_name, row_get(finished, COL_algorithm),
                row_get(finished, COL_workload), status, row_get(finished, COL_note));
    problem why;
    char *line = row_to_csv(finished, results.fixed_columns, results.events);
    if (results.writes_csv && !output_file_write(&results.csv, line, &why))
        results.state = (results_state)complain(&why, CANNOT_WRITE);
    free(line);
    row_clear(finished);
}

void results_write_trace(const char *text) {
    problem why;
    if (!output_file_begin(&results.trace, text, &why))
        results.state = (results_state)complain(&why, CANNOT_WRITE);
}

int64_t results_rows_written(void) {
    return results.rows_written;
}

results_state results_so_far(void) {
    return results.state;
}

int results_close(void) {
    if (results.saw_oversubscribed)
        puts("* oversubscribed: these rows show correctness and message counts, not speed");
    for (int i = 0; i < COUNT_OF(caveats); i++)
        if (results.saw_caveat[i])
            printf("%s%s%s %s\n", caveats[i].mark, *caveats[i].mark ? " " : "", caveats[i].tag,
                   caveats[i].meaning);
    if (results.saw_simulated)
        puts("All times are simulated, not measured.");
    fflush(stdout);
    results.writes_csv = false;
    output_file_abandon(&results.trace); /* unless it was written */
    return results.state == ALL_WELL ? EXIT_SUCCESS : EXIT_FAILED_RUN;
}
