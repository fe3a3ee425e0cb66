#include "measure/axes.h"

#include "measure/row.h"

#include <stdlib.h>
#include <string.h>

static void *with_one_more(void *items, int count, size_t size) {
    return or_exit(reallocarray(items, (size_t)count + 1, size));
}

static axis *find_or_begin(axes *self, const char *name, bool is_param) {
    for (int i = 0; i < self->count; i++)
        if (self->all[i].is_param == is_param && name_equal(self->all[i].name, name))
            return &self->all[i];
    self->all = with_one_more(self->all, self->count, sizeof *self->all);
    self->all[self->count] = (axis){.name = name, .is_param = is_param};
    return &self->all[self->count++];
}

static void lengthen(axis *along, const char *word) {
    along->words = with_one_more(along->words, along->count, sizeof *along->words);
    along->words[along->count++] = word;
}

/* A copy to split, or NULL if the list is refused. */
static char *keep_list(axes *self, const char *what, const char *list, problem *why) {
    if (!word_list_split(what, list, &(word_list){0}, why))
        return NULL;
    self->texts = with_one_more(self->texts, self->text_count, sizeof *self->texts);
    return self->texts[self->text_count++] = or_exit(strdup(list));
}

void axes_add_word(axes *self, const char *name, const char *word) {
    lengthen(find_or_begin(self, name, false), word);
}

bool axes_add_list(axes *self, const char *name, const char *list, problem *why) {
    char *rest = keep_list(self, name, list, why);
    if (!rest)
        return false;
    while (rest)
        axes_add_word(self, name, list_take_item(&rest));
    return true;
}

bool axes_add_params(axes *self, const char *text, problem *why) {
    char *rest = keep_list(self, "--param", text, why);
    if (!rest)
        return false;
    for (axis *current = NULL; rest;) {
        char *item = list_take_item(&rest);
        char *equals = strchr(item, '=');
        if (equals ? equals == item : !current)
            return problem_set(why, "--param: '%.100s' is not KEY=VALUE", text);
        if (equals) {
            *equals = '\0';
            current = find_or_begin(self, item, true);
            if (current->count)
                return problem_set(why, "--param: '%.100s' is given twice; write %.100s=A,B", item,
                                   item);
        }
        lengthen(current, equals ? equals + 1 : item);
    }
    return true;
}

double axes_combinations(const axes *self) {
    double combinations = 1;
    for (int i = 0; i < self->count; i++)
        combinations *= self->all[i].count;
    return combinations;
}

bool axes_select(const axes *self, int number, setting *combination) {
    for (int i = self->count - 1; i >= 0; i--) {
        const axis *along = &self->all[i];
        combination[i] = (setting){along->name, along->words[number % along->count]};
        number /= along->count;
    }
    return number == 0;
}

void axes_free(axes *self) {
    for (int i = 0; i < self->count; i++)
        free(self->all[i].words);
    for (int i = 0; i < self->text_count; i++)
        free(self->texts[i]);
    free(self->all);
    free(self->texts);
}
