/* On one node all ranks share one copy, so there is nothing to do but place it. */
#include "engine/layers/barging.h"
#include "engine/layers/data/copy.h"

static void init(layer *base) {
    if (base->below->kind != &barging_layer) {
        data_init(base, NULL);
        return;
    }
    data_part *self = (data_part *)base;
    self->copies_at = barging_words(base->below)->common_at;
    self->stride = barging_words(base->below)->stride;
}

const layer_kind node_data_layer = {
    .size = sizeof(data_part), .init = init, .acquire = acquire_below, .release = release_below};
