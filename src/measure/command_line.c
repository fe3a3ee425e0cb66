#include "measure/command_line.h"

#include "measure/csv_cell.h"

#include <stdio.h>
#include <string.h>

const command_option *command_option_find(const command_option *table, const char *name) {
    for (; table->name; table++)
        if (name_equal(table->name, name))
            return table;
    return NULL;
}

static bool refuse_option(const command_option *const *tables, const char *word, problem *why) {
    problem_set(why, "unknown option '%.100s'; choose from", word);
    for (; *tables; tables++)
        for (const command_option *option = *tables; option->name; option++)
            text_append(why->text, sizeof why->text, " %s", option->name);
    return false;
}

bool command_line_split(int argc, char **argv, const command_option *const *tables,
                        command_line *line, problem *why) {
    line->count = 0;
    for (int i = 1; i < argc; i++) {
        const char *word = strcmp(argv[i], "-h") ? argv[i] : "--help";
        const char *equals = strchr(word, '=');
        char name[64];
        snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
        const command_option *option = NULL;
        for (int table = 0; tables[table] && !option; table++)
            option = command_option_find(tables[table], name);
        if (!option)
            return refuse_option(tables, word, why);
        if (equals && !option->argument)
            return problem_set(why, "%s takes no value, but has '%.100s'", name, equals + 1);
        if (!equals && option->argument && (i + 1 == argc || !strncmp(argv[i + 1], "--", 2)))
            return problem_set(why, "%s needs a value: %s %s", name, name, option->argument);
        if (!option->repeats && command_line_has(line, option->name))
            return problem_set(why, "%s is given twice; a list is separated by commas", name);
        if (line->count == MAX_ARGUMENTS)
            return problem_set(why, "more than %d options", MAX_ARGUMENTS);
        const char *value = equals ? equals + 1 : option->argument ? argv[++i] : "";
        line->given[line->count++] = (setting){option->name, value};
    }
    return true;
}

const char *command_line_value(const command_line *line, const char *name, const char *fallback) {
    const char *value = setting_value(line->given, line->count, name);
    return value ? value : fallback;
}

const char *command_line_or_default(const command_line *line, const command_option *table,
                                    const char *name) {
    const command_option *option = command_option_find(table, name);
    return command_line_value(line, name, option ? option->fallback : NULL);
}

void command_line_print_help(const command_option *table) {
    for (; table->name; table++) {
        char usage[64];
        snprintf(usage, sizeof usage, "%s %s", table->name, table->argument ? table->argument : "");
        printf("  %-23s %s", usage, table->help);
        if (table->fallback)
            printf(" (default %s)", table->fallback);
        putchar('\n');
    }
}

void command_line_print_csv(const command_option *const *tables, const command_line *defaults) {
    puts("name,value,default,help");
    for (; *tables; tables++) {
        for (const command_option *option = *tables; option->name; option++) {
            const char *cells[] = {option->name, option->argument,
                                   command_line_value(defaults, option->name, option->fallback),
                                   option->help};
            for (int i = 0; i < COUNT_OF(cells); i++) {
                csv_write_cell(stdout, "", cells[i] ? cells[i] : "");
                putchar(i + 1 < COUNT_OF(cells) ? ',' : '\n');
            }
        }
    }
}

char *list_take_item(char **rest) {
    char *item = strsep(rest, ",");
    item += strspn(item, " ");
    for (char *end = strchr(item, '\0'); end > item && end[-1] == ' ';)
        *--end = '\0';
    return item;
}

bool word_list_split(const char *what, const char *text, word_list *list, problem *why) {
    if (snprintf(list->storage, sizeof list->storage, "%s", text) >= MAX_LIST_BYTES)
        return problem_set(why, "%s: '%.40s...' is longer than %d bytes", what, text,
                           MAX_LIST_BYTES - 1);
    list->count = 0;
    for (char *rest = list->storage; rest;) {
        const char *item = list_take_item(&rest);
        if (!*item)
            return problem_set(why, "%s: '%.100s' has an empty item", what, text);
        if (list->count == MAX_LIST_ITEMS)
            return problem_set(why, "%s: '%.40s...' has more than %d items", what, text,
                               MAX_LIST_ITEMS);
        list->items[list->count++] = item;
    }
    return true;
}
