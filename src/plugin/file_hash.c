#include "plugin/file_hash.h"

#include "common/random.h"

#include <stdio.h>

bool file_hash_add(const char *path, uint64_t *hash) {
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    uint64_t word = 0;
    for (size_t size; (size = fread(&word, 1, sizeof word, file)); word = 0)
        *hash = mix64(mix64(*hash + size) + word);
    bool is_whole = !ferror(file);
    fclose(file);
    return is_whole;
}
