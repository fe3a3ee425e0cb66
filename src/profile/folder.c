#include "profile/folder.h"

#include "common/path.h"
#include "profile/settings.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The files that a run leaves in parts/. */
#define PART_PATTERN "+([0-9]).@(@(profile|calls|ranks).csv|stalls.txt)?(.*.tmp)"

static const char *const table_names[] = {"profile.csv", "calls.csv", "ranks.csv", "stalls.txt"};

static path_text path_of(const char *name) {
    return path_format("%s/%s", settings.folder, name);
}

static path_text path_of_part(table which, int rank) {
    return path_format("%s/parts/%d.%s", settings.folder, rank, table_names[which]);
}

static int count_files(bool removes) {
    int count = 0;
    for (table which = 0; which < TABLES; which++) {
        path_text path = path_of(table_names[which]);
        count += removes ? !unlink(path.text) : !access(path.text, F_OK);
    }
    DIR *parts = opendir(path_of("parts").text);
    if (!parts)
        return count;
    for (const struct dirent *each; (each = readdir(parts));)
        if (!fnmatch(PART_PATTERN, each->d_name, FNM_EXTMATCH))
            count += !removes || !unlinkat(dirfd(parts), each->d_name, 0);
    closedir(parts);
    return count;
}

bool folder_has_profile(void) {
    return count_files(false);
}

/* Of several failures, the first is told. */
static bool warn_of_failure(void) {
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&has_warned))
        fprintf(stderr, "dmutex-profile: cannot write the profile to '%s': %s\n", settings.folder,
                strerror(errno));
    return false;
}

static bool make_folders(path_text folder) {
    for (char *slash = folder.text; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(folder.text, 0777);
        *slash = '/';
    }
    return !mkdir(folder.text, 0777) || errno == EEXIST;
}

/* Of two jobs that start at once, one gets EEXIST. */
static bool create_table(void) {
    if (folder_has_profile()) {
        errno = EEXIST;
        return false;
    }
    int file = open(path_of(*table_names).text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return file >= 0 && !close(file);
}

bool folder_claim(void) {
    char absolute[PATH_MAX];
    if (!make_folders(path_of("")) || !realpath(settings.folder, absolute))
        return warn_of_failure();
    errno = ENAMETOOLONG;
    if (snprintf(settings.folder, MAX_FOLDER, "%s", absolute) >= MAX_FOLDER - 16)
        return warn_of_failure();
    if (settings.replaces_profile)
        count_files(true);
    size_t length = strlen(absolute);
    for (int number = 2; !create_table(); number++) {
        if (errno != EEXIST)
            return warn_of_failure();
        snprintf(settings.folder + length, MAX_FOLDER - length, "-%d", number);
        mkdir(settings.folder, 0777);
    }
    if (settings.folder[length])
        fprintf(stderr, "dmutex-profile: a profile is already there, so this one goes to '%s'\n",
                settings.folder);
    return true;
}

void folder_prepare_parts(void) {
    if (!make_folders(path_of("parts")))
        warn_of_failure();
}

/* The last rank to do so removes the folder. */
void folder_remove_parts(int rank) {
    for (table which = NOTE_OF_STALLS + 1; which-- > 0;)
        unlink(path_of_part(which, rank).text);
    rmdir(path_of("parts").text);
}

char *folder_read_part(table which, int rank) {
    FILE *part = fopen(path_of_part(which, rank).text, "re");
    if (!part)
        return NULL;
    char *text = NULL;
    ssize_t length = getdelim(&text, &(size_t){0}, '\0', part);
    fclose(part);
    if (length > 0)
        return text;
    free(text);
    return NULL;
}

/* Writes the parts of the ranks from `first` to before `end` under one header, or nothing if all
 * are missing. Every part is fetched, also if nothing can be written: its rank may be waiting. */
static bool write_file(path_text path, table which, part_source *source, int first, int end,
                       int writer) {
    path_text draft = path_format("%s.%d.tmp", path.text, writer);
    FILE *out = fopen(draft.text, "we");
    if (!out)
        warn_of_failure();
    int found = 0;
    for (int rank = first; rank < end; rank++) {
        char *part = source(which, rank);
        char *end_of_header = part ? strchr(part, '\n') : NULL;
        if (end_of_header && out)
            fputs(found++ ? end_of_header + 1 : part, out);
        free(part);
    }
    bool is_whole = out && !ferror(out);
    if (out && !fclose(out) && is_whole && found && !rename(draft.text, path.text))
        return found == end - first;
    if (found)
        warn_of_failure();
    unlink(draft.text);
    return false;
}

void folder_write_part(table which, part_source *source, int rank) {
    write_file(path_of_part(which, rank), which, source, rank, rank + 1, rank);
}

bool folder_join(table which, part_source *source, int ranks, int writer) {
    return write_file(path_of(table_names[which]), which, source, 0, ranks, writer);
}
