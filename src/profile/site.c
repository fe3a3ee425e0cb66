#include "profile/site.h"

#include "common/random.h"
#include "common/text.h"
#include "profile/hash_table.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_SITES = 32768 };

const call_site other_sites = {"other sites", "", "", ""};

typedef struct named_site {
    hash_entry entry;
    call_site site;
    char texts[];
} named_site;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static hash_table sites = EMPTY_HASH_TABLE(sites);

const call_site *site_named(call_site wanted) {
    hash_key key = {mix_text(wanted.text), mix_text(wanted.callers)};
    size_t size = strlen(wanted.text) + strlen(wanted.callers) + strlen(wanted.function) + 3;
    pthread_mutex_lock(&mutex);
    named_site *found = hash_find(&sites, key);
    if (!found && sites.count < MAX_SITES && (found = malloc(sizeof *found + size))) {
        char *callers = stpcpy(found->texts, wanted.text) + 1;
        char *function = stpcpy(callers, wanted.callers) + 1;
        stpcpy(function, wanted.function);
        found->site = (call_site){found->texts, callers, function, wanted.via};
        hash_insert(&sites, &found->entry, key);
    }
    pthread_mutex_unlock(&mutex);
    return found ? &found->site : &other_sites;
}

const call_site *site_called_from(const call_site *site, const char *caller) {
    char callers[1024] = "";
    text_append(callers, sizeof callers, "%s%s%s", site->callers,
                *site->callers ? BETWEEN_CALLERS : "", caller);
    const call_site *longer =
        site_named((call_site){site->text, callers, site->function, site->via});
    return longer == &other_sites ? site : longer;
}

const char *kept_text(const char *text) {
    const call_site *kept = site_named((call_site){text, "", "", ""});
    return kept == &other_sites ? "" : kept->text;
}
