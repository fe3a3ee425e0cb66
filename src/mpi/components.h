/* Which of its components Open MPI has chosen. MPI has no call that tells. */
#pragma once

#include <dlfcn.h>
#include <stddef.h>
#include <string.h>

/* How every component has begun since version 2. Its header is seldom installed. */
typedef struct mca_component {
    int mca_version[3];
    char project[16];
    int project_version[3];
    char framework[32];
    int framework_version[3];
    char name[64];
} mca_component;

/* NULL for no component of that framework, and if the layout has changed. */
static inline const char *mca_name(const mca_component *chosen, const char *framework) {
    return chosen && !strncmp(chosen->framework, framework, sizeof chosen->framework) ? chosen->name
                                                                                      : NULL;
}

/* The layer that passes messages, such as ob1 or ucx. NULL in another MPI library. */
static inline const char *mca_chosen_pml(void) {
    return mca_name(dlsym(RTLD_DEFAULT, "mca_pml_base_selected_component"), "pml");
}
