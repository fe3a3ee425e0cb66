#pragma once

/* Words that different ranks write are kept this far apart. */
enum { CACHE_LINE = 64 };
