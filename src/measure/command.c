#include "measure/command.h"

#include <stdio.h>
#include <stdlib.h>

const char *command_name = "dmutex";
void (*refusal_speaker)(const problem *why);

int complain(const problem *why, int status) {
    fflush(stdout);
    fprintf(stderr, "%s: %s\n", command_name, why->text);
    return status;
}

void warn_user(const char *format, ...) {
    problem warning;
    va_list arguments;
    va_start(arguments, format);
    text_format(warning.text, sizeof warning.text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s: warning: %s\n", command_name, warning.text);
}

void refuse(const char *format, ...) {
    problem why;
    va_list arguments;
    va_start(arguments, format);
    text_format(why.text, sizeof why.text, format, arguments);
    va_end(arguments);
    if (refusal_speaker)
        refusal_speaker(&why);
    else
        complain(&why, EXIT_BAD_USAGE);
    exit(EXIT_BAD_USAGE);
}

void refuse_unless(bool is_fine, const problem *why) {
    if (!is_fine)
        refuse("%s", why->text);
}

void *or_exit(void *pointer) {
    if (!pointer)
        exit(complain(&(problem){"out of memory"}, EXIT_FAILED_RUN));
    return pointer;
}
