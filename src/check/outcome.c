#include "check/outcome.h"

#include "algos/registry.h"
#include "check/story_text.h"
#include "check/subject.h"
#include "measure/output_file.h"

void print_verdict(verdict found, const check_plan *plan, const subject *rules) {
    static const char *const words[] = {"ok", "FAILED", "incomplete"};
    printf("%s: %s\n", words[found], rules->title);
}

void print_failure(const check_plan *plan, const world *end) {
    story_print(end->story, stdout);
    story_print_ending(end->story, stdout);
    printf("  %s: %s\n", end->failure.kind, end->failure.words);
    const protocol *algorithm = protocol_find(plan->algorithm);
    if (plan->reorder && algorithm && algorithm->traits & TRAIT_NEEDS_FIFO)
        printf("  %s says that it needs FIFO channels\n", algorithm->name);
    else if (plan->reorder && plan->tries && end->whole->layout.can_try)
        puts("  a try for a token needs FIFO channels");
}

bool save_text(const char *path, const char *text, const char *reader) {
    problem why;
    output_file file;
    if (!output_file_open(&file, path, EXISTS_REFUSE, "remove it or choose another name", &why))
        return complain(&why, false);
    if (!output_file_write(&file, text, &why)) {
        output_file_abandon(&file);
        return complain(&why, false);
    }
    output_file_close(&file);
    printf("  saved for %s: %s\n", reader, path);
    return true;
}
