/* The line of Python that the calling thread is running. */
#pragma once

#include "profile/site.h"

/* Whether this process is a Python of 3.9 or later. Ask before python_site. */
bool python_is_present(void);

/* It takes the GIL for a moment. NULL if the thread runs no Python. */
const call_site *python_site(const char *via);
