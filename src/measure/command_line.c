#include "measure/command_line.h"

#include "measure/csv_cell.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const command_option *command_option_find(const command_option *table, const char *name) {
    for (; table->name; table++)
        if (name_equal(table->name, name))
            return table;
    return NULL;
}

static const command_option *find_in_tables(const command_option *const *tables, const char *name) {
    const command_option *option = NULL;
    for (; *tables && !option; tables++)
        option = command_option_find(*tables, name);
    return option;
}

static _Noreturn void refuse_option(const command_option *const *tables, const char *word) {
    char known[sizeof(problem)] = "";
    for (; *tables; tables++)
        for (const command_option *option = *tables; option->name; option++)
            text_append(known, sizeof known, " %s", option->name);
    refuse("unknown option '%.100s'; choose from%s", word, known);
}

command_line command_line_split(int argc, char **argv, const command_option *const *tables) {
    command_line line = {.tables = tables};
    for (int i = 1; i < argc; i++) {
        const char *word = strcmp(argv[i], "-h") ? argv[i] : "--help";
        const char *equals = strchr(word, '=');
        const command_option *option =
            find_in_tables(tables, short_text_of("%.*s", (int)strcspn(word, "="), word).text);
        if (!option)
            refuse_option(tables, word);
        const char *name = option->name;
        if (equals && !option->argument)
            refuse("%s takes no value, but has '%.100s'", name, equals + 1);
        if (!equals && option->argument && (i + 1 == argc || !strncmp(argv[i + 1], "--", 2)))
            refuse("%s needs a value: %s %s", name, name, option->argument);
        if (!option->repeats && command_line_has(&line, name))
            refuse("%s is given twice; a list is separated by commas", name);
        if (line.count == MAX_ARGUMENTS)
            refuse("more than %d options", MAX_ARGUMENTS);
        const char *value = equals ? equals + 1 : option->argument ? argv[++i] : "";
        line.given[line.count++] = (setting){name, value};
    }
    return line;
}

const char *command_line_value(const command_line *line, const char *name, const char *fallback) {
    const char *value = setting_value(line->given, line->count, name);
    return value ? value : fallback;
}

void command_line_allow_only(const command_line *line, const char *const *allowed,
                             const char *what) {
    for (int i = 0; i < line->count; i++)
        if (name_index(allowed, line->given[i].key) < 0)
            refuse("'%s' does not apply to %s", line->given[i].key, what);
}

void command_line_print_help(const command_option *table) {
    for (; table->name; table++) {
        if (table->heading)
            printf("\n%s:\n", table->heading);
        short_text usage =
            short_text_of("%s %s", table->name, table->argument ? table->argument : "");
        printf("  %-23s %s", usage.text, table->help);
        if (table->fallback)
            printf(" (default %s)", table->fallback);
        putchar('\n');
    }
}

void command_line_print_csv(const command_option *const *tables) {
    puts("name,value,default,help");
    for (; *tables; tables++) {
        for (const command_option *option = *tables; option->name; option++) {
            const char *cells[] = {option->name, option->argument, option->fallback, option->help};
            for (int i = 0; i < COUNT_OF(cells); i++) {
                csv_write_cell(stdout, "", cells[i] ? cells[i] : "");
                putchar(i + 1 < COUNT_OF(cells) ? ',' : '\n');
            }
        }
    }
}

setting option_of(const command_line *line, const char *name) {
    const command_option *option = find_in_tables(line->tables, name);
    return (setting){name, command_line_value(line, name, option ? option->fallback : NULL)};
}

int64_t integer_of(setting given, int64_t min, int64_t max) {
    problem why;
    int64_t value;
    refuse_unless(parse_integer(given.key, given.value, min, max, &value, &why), &why);
    return value;
}

double decimal_of(setting given, double min, double max) {
    problem why;
    double value;
    refuse_unless(parse_decimal(given.key, given.value, min, max, &value, &why), &why);
    return value;
}

int choice_of(setting given, const char *const *names) {
    problem why;
    int index;
    refuse_unless(parse_choice(given.key, given.value, names, &index, &why), &why);
    return index;
}

int64_t duration_of(setting given) {
    problem why;
    int64_t ns;
    refuse_unless(parse_duration(given.key, given.value, &ns, &why), &why);
    return ns;
}

int64_t positive_duration_of(setting given) {
    int64_t ns = duration_of(given);
    if (!ns)
        refuse("%s: '%.100s' must be more than 0", given.key, given.value);
    return ns;
}

static const char *bounded_text_of(setting given, int most_bytes) {
    if (strlen(given.value) > (size_t)most_bytes)
        refuse("%s: '%.40s...' is longer than %d bytes", given.key, given.value, most_bytes);
    return given.value;
}

const char *label_of(setting given) {
    enum { MAX_LABEL_BYTES = 1000 };
    return given.value ? bounded_text_of(given, MAX_LABEL_BYTES) : "";
}

/* The copy is never freed. It is remembered, so that a leak detector does not report it. */
static char *keep(const char *text) {
    static char **copies;
    static size_t count;
    copies = or_exit(reallocarray(copies, count + 1, sizeof *copies));
    return copies[count++] = or_exit(strdup(text));
}

word_list list_of(setting given) {
    word_list list = {0};
    for (char *rest = given.value ? keep(bounded_text_of(given, MAX_LIST_BYTES - 1)) : NULL;
         rest;) {
        const char *item = list_take_item(&rest);
        if (!*item)
            refuse("%s: '%.100s' has an empty item", given.key, given.value);
        word_list_add(&list, given.key, item);
    }
    return list;
}

void word_list_add(word_list *list, const char *what, const char *item) {
    if (list->count == MAX_LIST_ITEMS)
        refuse("%s has more than %d items", what, MAX_LIST_ITEMS);
    list->items[list->count++] = item;
}

char *trimmed(char *text) {
    text += strspn(text, " \t");
    for (char *end = strchr(text, '\0'); end > text && strchr(" \t", end[-1]);)
        *--end = '\0';
    return text;
}

char *list_take_item(char **rest) {
    return trimmed(strsep(rest, ","));
}
