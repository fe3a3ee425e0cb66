/* Plays a scenario file. */
#pragma once

/* `output` names the run file, or is NULL. Returns the exit status. */
int play_scenario(const char *path, const char *output);
