/* Kills this rank in the middle of one of the library's collective calls. */
#pragma once

/* It dies as the calling thread is about to begin its `steps`th collective step from now. */
void light_fuse(int steps);
