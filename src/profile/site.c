#include "profile/site.h"

#include "common/random.h"
#include "profile/hash_table.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_SITES = 4096 };

const call_site other_sites = {"other sites", "", ""};

typedef struct named_site {
    hash_entry entry;
    call_site site;
    char texts[];
} named_site;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static hash_table sites = EMPTY_HASH_TABLE(sites);

const call_site *site_named(const char *text, const char *function, const char *via) {
    hash_key key = {mix_text(text), strlen(text)};
    pthread_mutex_lock(&mutex);
    named_site *found = hash_find(&sites, key);
    if (!found && sites.count < MAX_SITES &&
        (found = malloc(sizeof *found + strlen(text) + strlen(function) + 2))) {
        char *second = stpcpy(found->texts, text) + 1;
        stpcpy(second, function);
        found->site = (call_site){found->texts, second, via};
        hash_insert(&sites, &found->entry, key);
    }
    pthread_mutex_unlock(&mutex);
    return found ? &found->site : &other_sites;
}
