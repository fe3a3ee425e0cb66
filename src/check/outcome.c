#include "check/outcome.h"

#include "algos/registry.h"
#include "check/story_text.h"
#include "measure/output_file.h"

#include <stdlib.h>

void print_verdict(verdict found, const subject *tested) {
    static const char *const words[] = {"ok", "FAILED", "incomplete"};
    printf("%s: %s\n", words[found], tested->title);
}

void print_failure(const world *end) {
    const check_plan *plan = &end->whole->plan;
    story_print(end->story, stdout);
    story_print_ending(end->story, stdout);
    printf("  %s: %s\n", end->failure.kind, end->failure.words);
    const protocol *algorithm = protocol_find(plan->algorithm);
    if (plan->reorder && algorithm && algorithm->traits & TRAIT_NEEDS_FIFO)
        printf("  %s says that it needs FIFO channels\n", algorithm->name);
    else if (plan->reorder && plan->tries && end->whole->layout.can_try)
        puts("  a try for a token needs FIFO channels");
}

bool save_text(const char *path, char *text, const char *reader) {
    problem why;
    output_file file;
    bool is_open =
        output_file_open(&file, path, EXISTS_REFUSE, "remove it or choose another name", &why);
    bool is_written = is_open && output_file_write(&file, text, &why);
    free(text);
    if (is_open && !is_written)
        output_file_abandon(&file);
    if (!is_written)
        return complain(&why, false);
    output_file_close(&file);
    printf("  saved for %s: %s\n", reader, path);
    return true;
}
