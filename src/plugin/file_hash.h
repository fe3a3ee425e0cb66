/* Tells files apart by their bytes. It is no defence against forgery. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Mixes the file into `hash`. False, with errno set, if it cannot be read. */
bool file_hash_add(const char *path, uint64_t *hash);
