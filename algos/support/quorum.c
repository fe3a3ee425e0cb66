#include "algos/support/quorum.h"

#include <math.h>
#include <stdbool.h>

enum { MAX_ORDER = 256 };

/* The finite field of `order` elements: polynomials, written as numbers in base `prime`. */
typedef struct field {
    int order, prime;
    int power[MAX_ORDER]; /* of a generator */
    int log[MAX_ORDER];
} field;

static int smallest_factor(int number) {
    int factor = 2;
    while (factor < number && number % factor)
        factor++;
    return factor;
}

/* 0 if no plane that can be built here has this many points. */
static int plane_order(quorum_kind kind, int ranks) {
    int order = (int)sqrt(ranks);
    if (kind != QUORUM_AUTO || order > MAX_ORDER || order * order + order + 1 != ranks)
        return 0;
    int prime = smallest_factor(order);
    int rest = order;
    while (rest % prime == 0)
        rest /= prime;
    return rest == 1 ? order : 0;
}

/* a + times * b, digit by digit. */
static int add_multiple(const field *f, int a, int times, int b) {
    int sum = 0;
    for (int place = 1; place < f->order; place *= f->prime)
        sum += (a / place + times * (b / place)) % f->prime * place;
    return sum;
}

/* Whether x generates the field when its overflowing power is taken to equal `carry`. */
static bool try_generator(field *f, int carry) {
    int element = 1;
    for (int exponent = 0; exponent < f->order - 1; exponent++) {
        if (element == 0 || (element == 1 && exponent > 0))
            return false;
        f->power[exponent] = element;
        f->log[element] = exponent;
        int shifted = element * f->prime;
        element = add_multiple(f, shifted % f->order, shifted / f->order, carry);
    }
    return element == 1;
}

static void field_build(field *f, int order) {
    *f = (field){.order = order, .prime = smallest_factor(order)};
    for (int carry = 1; !try_generator(f, carry);)
        carry++;
}

static int multiply(const field *f, int a, int b) {
    return a && b && f->order > 1 ? f->power[(f->log[a] + f->log[b]) % (f->order - 1)] : 0;
}

/* Point (x, y) is rank x * q + y; the q slopes follow, and then the vertical direction. Each point
 * gets a different line through it: (x, y) the one of slope x, except that (x, 0) leaves that line
 * to the point of slope x and takes its vertical. The vertical direction gets the horizon. */
static void plane_line(int q, int rank, int32_t *members) {
    int column = rank / q;
    int y = rank % q;
    if (rank == q * q + q || (column < q && y == 0)) {
        for (int i = 0; i < q; i++)
            members[i] = (column < q ? rank : q * q) + i;
        members[q] = q * q + q;
        return;
    }
    int slope = column < q ? column : y;
    field f;
    field_build(&f, q);
    int intercept = add_multiple(&f, column < q ? y : 0, f.prime - 1, multiply(&f, slope, slope));
    for (int x = 0; x < q; x++)
        members[x] = x * q + add_multiple(&f, intercept, 1, multiply(&f, slope, x));
    members[q] = q * q + slope;
}

/* Only the last row may be short, so of any two ranks one's row meets the other's column. */
static int grid_width(int ranks) {
    return (int)ceil(sqrt(ranks));
}

int quorum_size(quorum_kind kind, int ranks, int rank) {
    int order = plane_order(kind, ranks);
    if (order)
        return order + 1;
    int width = grid_width(ranks);
    int from_row_start = ranks - rank / width * width;
    int in_row = from_row_start < width ? from_row_start : width;
    int in_column = (ranks - rank % width + width - 1) / width;
    return in_row + in_column - 1;
}

void quorum_members(quorum_kind kind, int ranks, int rank, int32_t *members) {
    int order = plane_order(kind, ranks);
    if (order) {
        plane_line(order, rank, members);
        return;
    }
    int width = grid_width(ranks);
    int row_start = rank - rank % width;
    for (int above = rank % width; above < rank; above += width)
        *members++ = above;
    for (int beside = row_start; beside < row_start + width && beside < ranks; beside++)
        *members++ = beside;
    for (int below = rank + width; below < ranks; below += width)
        *members++ = below;
}
