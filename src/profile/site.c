#include "profile/site.h"

#include "common/random.h"

#include <string.h>

enum { MAX_SITES = 32768 };

const call_site other_sites = {.text = "other sites"};

static hash_table texts, sites;

const char *kept_text(const char *format, ...) {
    struct record {
        hash_entry entry;
        char text[1024];
    } wanted;
    va_list arguments;
    va_start(arguments, format);
    text_format(wanted.text, sizeof wanted.text, format, arguments);
    va_end(arguments);
    size_t size = offsetof(struct record, text) + strlen(wanted.text) + 1;
    const struct record *kept = hash_keep(&texts, (hash_key){mix_text(wanted.text)}, &wanted, size);
    return kept->text;
}

const call_site *site_named(const char *text, const char *function, const char *via) {
    call_site wanted = {.text = text, .function = function, .via = via};
    return hash_keep(&sites, (hash_key){(uintptr_t)text}, &wanted, sizeof wanted);
}

const call_site *site_called_from(const call_site *site, const char *caller) {
    hash_key key = {(uintptr_t)caller, (uintptr_t)site};
    const call_site *known = hash_find(&sites, key);
    if (known || !hash_has_room(&sites, MAX_SITES))
        return known ? known : site;
    call_site longer = {.text = site->text, .function = site->function, .via = site->via};
    longer.callers =
        site->callers ? kept_text("%s" BETWEEN_CALLERS "%s", site->callers, caller) : caller;
    return hash_keep(&sites, key, &longer, sizeof longer);
}
