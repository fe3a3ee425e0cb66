#include "measure/axes.h"

#include <stdio.h>
#include <string.h>

static axis *begin_axis(axes *self, const char *name, int length, bool is_param) {
    if (self->count == MAX_AXES)
        refuse("there are more than %d lists and keys of --param", MAX_AXES);
    axis *begun = &self->all[self->count];
    begun->is_param = is_param;
    if (snprintf(begun->name, sizeof begun->name, "%.*s", length, name) >= (int)sizeof begun->name)
        refuse("--param: the key '%s...' is too long", begun->name);
    for (int i = 0; i < self->count; i++)
        if (name_equal(self->all[i].name, begun->name))
            refuse("--param: '%s' is given twice; write %s=A,B", begun->name, begun->name);
    self->count++;
    return begun;
}

void axes_add(axes *self, const char *option, word_list words) {
    begin_axis(self, option, (int)strlen(option), false)->words = words;
}

void axes_add_params(axes *self, setting given) {
    word_list list = list_of(given);
    axis *current = NULL;
    for (int i = 0; i < list.count; i++) {
        const char *item = list.items[i];
        const char *equals = strchr(item, '=');
        if (equals ? equals == item : !current)
            refuse("--param: '%.100s' is not KEY=VALUE", given.value);
        if (equals)
            current = begin_axis(self, item, (int)(equals - item), true);
        word_list_add(&current->words, given.key, equals ? equals + 1 : item);
    }
}

int axes_combinations(const axes *self) {
    double count = 1;
    for (int i = 0; i < self->count; i++)
        count *= self->all[i].words.count;
    if (count > MAX_COMBINATIONS)
        refuse("the lists make %.0f combinations; the limit is %d", count, MAX_COMBINATIONS);
    return (int)count;
}

combination axes_select(const axes *self, const command_line *line, int number) {
    combination chosen = {.options.tables = line->tables};
    int stride = axes_combinations(self);
    for (const axis *along = self->all; along < self->all + self->count; along++) {
        stride /= along->words.count;
        setting word = {along->name, along->words.items[number / stride % along->words.count]};
        if (along->is_param)
            chosen.params[chosen.param_count++] = word;
        else
            chosen.options.given[chosen.options.count++] = word;
    }
    return chosen;
}
