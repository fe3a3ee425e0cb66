/* How a command speaks on standard error, and how it ends when it cannot go on. */
#pragma once

#include "common/text.h"

/* It begins every message. */
extern const char *command_name;

/* Returns `status`. */
int complain(const problem *why, int status);

void warn_user(const char *format, ...) PRINTF_LIKE(1);

/* Ends the command for bad input, with one message and EXIT_BAD_USAGE. */
_Noreturn void refuse(const char *format, ...) PRINTF_LIKE(1);
void refuse_unless(bool is_fine, const problem *why);

/* Unless NULL, it says the message of a refusal: of a command's many ranks, only one should. */
extern void (*refusal_speaker)(const problem *why);

/* Ends the command if an allocation has failed. */
void *or_exit(void *pointer);
