#include "profile/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PARTS "parts"

static const char *const table_names[] = {"profile.csv", "calls.csv", "ranks.csv", "stalls.txt"};

static path_text path_of(const char *folder, table which, int rank) {
    return rank == WHOLE_TABLE
               ? path_format("%s/%s", folder, table_names[which])
               : path_format("%s/" PARTS "/%d.%s", folder, rank, table_names[which]);
}

static path_text parts_of(const char *folder) {
    return path_format("%s/" PARTS, folder);
}

/* Counts the files that a run left in parts/, and no others. */
static int visit_parts(const char *folder, bool removes) {
    DIR *parts = opendir(parts_of(folder).text);
    if (!parts)
        return 0;
    int count = 0;
    for (const struct dirent *each; (each = readdir(parts));) {
        if (fnmatch("+([0-9]).@(@(profile|calls|ranks).csv|stalls.txt)?(.*.tmp)", each->d_name,
                    FNM_EXTMATCH))
            continue;
        count++;
        if (removes)
            unlinkat(dirfd(parts), each->d_name, 0);
    }
    closedir(parts);
    return count;
}

bool folder_has_profile(const char *folder) {
    for (table which = 0; which < TABLES; which++)
        if (!access(path_of(folder, which, WHOLE_TABLE).text, F_OK))
            return true;
    return visit_parts(folder, false);
}

static bool refuse_folder(const char *folder, problem *why) {
    return problem_set(why, "cannot write the profile to '%.600s': %s", folder, strerror(errno));
}

bool folder_could_be_written(const char *folder, problem *why) {
    path_text copy = path_format("%s", folder);
    char *nearest = copy.text;
    struct stat status = {0};
    while (stat(nearest, &status)) {
        if (errno != ENOENT || !strcmp(nearest, "."))
            return refuse_folder(folder, why);
        nearest = dirname(nearest);
    }
    errno = ENOTDIR;
    return (S_ISDIR(status.st_mode) && !access(nearest, W_OK | X_OK)) || refuse_folder(folder, why);
}

static bool make_folders(path_text folder) {
    for (char *slash = folder.text; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(folder.text, 0777);
        *slash = '/';
    }
    return !mkdir(folder.text, 0777) || errno == EEXIST;
}

static bool make_absolute(char folder[MAX_FOLDER]) {
    path_text absolute;
    if (!make_folders(path_format("%s", folder)) || !realpath(folder, absolute.text))
        return false;
    errno = ENAMETOOLONG;
    return snprintf(folder, MAX_FOLDER, "%s", absolute.text) < MAX_FOLDER - 16;
}

/* Of two jobs that start at once, one gets EEXIST. */
static bool create_table(const char *folder) {
    bool is_taken = folder_has_profile(folder);
    errno = EEXIST;
    int file = is_taken ? -1
                        : open(path_of(folder, TABLE_PROFILE, WHOLE_TABLE).text,
                               O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return file >= 0 && !close(file);
}

bool folder_claim(profile_settings *settings, bool *has_moved, problem *why) {
    char *folder = settings->folder;
    if (!make_absolute(folder))
        return refuse_folder(folder, why);
    if (settings->replaces_profile) {
        visit_parts(folder, true);
        for (table which = 0; which < TABLES; which++)
            unlink(path_of(folder, which, WHOLE_TABLE).text);
    }
    size_t length = strlen(folder);
    for (int number = 2; !create_table(folder); number++) {
        if (errno != EEXIST)
            return refuse_folder(folder, why);
        snprintf(folder + length, MAX_FOLDER - length, "-%d", number);
        mkdir(folder, 0777);
        *has_moved = true;
    }
    return true;
}

bool folder_prepare_parts(const char *folder) {
    return make_folders(parts_of(folder));
}

/* The last rank to do so removes the folder. */
void folder_remove_parts(const char *folder, int rank) {
    for (table which = NOTE_OF_STALLS + 1; which-- > 0;)
        unlink(path_of(folder, which, rank).text);
    rmdir(parts_of(folder).text);
}

bool draft_open(draft *self, const char *folder, table which, int rank, int writer) {
    self->final_path = path_of(folder, which, rank);
    self->path = path_format("%s.%d.tmp", self->final_path.text, writer);
    self->file = fopen(self->path.text, "we");
    return self->file;
}

bool draft_commit(draft *self) {
    bool is_whole = !ferror(self->file);
    if (!fclose(self->file) && is_whole && !rename(self->path.text, self->final_path.text))
        return true;
    int cause = errno;
    unlink(self->path.text);
    errno = cause;
    return false;
}

void draft_discard(draft *self) {
    fclose(self->file);
    unlink(self->path.text);
}

FILE *folder_open_part(const char *folder, table which, int rank) {
    return fopen(path_of(folder, which, rank).text, "re");
}

void folder_append_parts(const char *folder, table which, int ranks, FILE *out) {
    for (int rank = 0; rank < ranks; rank++) {
        FILE *part = folder_open_part(folder, which, rank);
        if (!part)
            continue;
        for (int in_header = 0; in_header != '\n' && in_header != EOF;)
            in_header = getc(part);
        char block[BUFSIZ];
        for (size_t size; (size = fread(block, 1, sizeof block, part));)
            fwrite(block, 1, size, out);
        fclose(part);
    }
}
