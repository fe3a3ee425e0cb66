/* A story in words. */
#pragma once

#include "check/story.h"

#include <stdio.h>

/* The events from number `first` on: one step a line, with the state that it led to. */
void story_print_from(const story *self, size_t first, FILE *out);

/* The same as one sentence, without numbers and states. */
void story_print_sentence(const story *self, size_t first, FILE *out);

/* All of it; of a very long story, the end. */
void story_print(const story *self, FILE *out);

/* Each rank's last state, the messages still in flight, and the steps that reordered a channel. */
void story_print_ending(const story *self, FILE *out);

/* The lines of a counterexample file that are for drawing. */
void story_write(const story *self, FILE *out);
