/* Runs the C compiler, $CC or else cc, on a plug-in's source, against the headers and the support
 * library that are installed beside the running command. */
#pragma once

#include "common/text.h"

/* Differs between compilers and installations that may build differently. */
uint64_t compiler_identity(void);

/* Writes the library, and as a rule for make the files that went into it. The compiler's messages
 * go to standard error, unless `is_quiet`. */
bool compiler_run(const char *source, const char *library, const char *rule, bool is_quiet,
                  problem *why);

/* Mixes into `hash` each file of such a rule. False if the rule or one of them cannot be read. */
bool compiler_hash_inputs(const char *rule, uint64_t *hash);
