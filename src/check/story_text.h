/* A story in words. */
#pragma once

#include "check/story.h"

#include <stdio.h>

typedef enum story_style {
    STEP_BY_STEP, /* one step a line, with the state that it led to */
    AS_SENTENCE,  /* without numbers and states */
} story_style;

/* The events from number `first` on. */
void story_print_events(const story *self, size_t first, story_style style, FILE *out);

/* All of it; of a very long story, the end. */
void story_print(const story *self, FILE *out);

/* Each rank's last state, the messages still in flight, and the steps that reordered a channel. */
void story_print_ending(const story *self, FILE *out);

/* The lines of a counterexample file that are for drawing. */
void story_write(const story *self, FILE *out);
