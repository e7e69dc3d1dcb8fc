/* The CCWT as banded filters down and across, in 16-bit integers. See transforms/ccwt.py. */
#include "kernel.h"

enum { FILTERS = 6, PRODUCTS = 13, DIRECTIONS = 8, MIXED = DIRECTIONS + 1, OPERATORS = 4 };
enum { FIRST_PASS_SHIFT = 8 };
/* The filters (down, across) of each product, in the order of the mixes' columns. */
static const int PAIRS[PRODUCTS][2] = {{0, 0}, {0, 3}, {0, 4}, {1, 4}, {2, 5}, {3, 0}, {3, 3},
                                       {4, 0}, {4, 1}, {4, 4}, {5, 0}, {5, 2}, {5, 5}};
/* Vectors of the first pass that are summed at once: as many as the registers hold. */
enum { AT_ONCE = LANES == 16 ? 2 : 1, COLUMN_PAIRS_AT_ONCE = AT_ONCE * LANES };

/* Output i weighs `pairs` pairs of samples of a periodic input, from pair `starts[i]` on. */
typedef struct {
    const int16_t *taps; /* (output, pair, filter, 2) */
    const int32_t *starts;
    int pairs, first, extent;
} Banded;

typedef float Filters __attribute__((vector_size(32), aligned(4), may_alias));

/* Folds a resizing into the wavelets, and rounds the taps so that their sums stay exact.
 *
 * wavelets (output, span, 8) weigh samples (output, span); each sample weighs `reach` inputs.
 */
KERNEL fold_taps(const float *wavelets, const int32_t *samples, int outputs, int span,
                 const int32_t *inputs, const float *weights, int reach, const int32_t *starts,
                 int pairs, int16_t *taps) {
    SCRATCH(scratch);
    Filters *folded = TAKE(scratch, Filters, 2 * pairs);
    if (scratch.failed) return NO_MEMORY;
    for (int output = 0; output < outputs; output++) {
        memset(folded, 0, 2 * pairs * sizeof *folded);
        for (int at = output * span; at < (output + 1) * span; at++)
            for (int tap = samples[at] * reach; tap < (samples[at] + 1) * reach; tap++)
                folded[inputs[tap] - 2 * starts[output]] +=
                    ((Filters *)wavelets)[at] * weights[tap];
        Filters owed = {0};
        for (int tap = 0; tap < 2 * pairs; tap++) {
            owed += folded[tap];
            Filters whole = (owed + 0x1.8p23f) - 0x1.8p23f;
            owed -= whole;
            int16_t *to = taps + (output * pairs + tap / 2) * 2 * FILTERS + tap % 2;
            UNROLLED_FOR (int filter = 0; filter < FILTERS; filter++)
                to[2 * filter] = whole[filter];
        }
    }
    return 0;
}

static Banded banded(const int16_t *taps, const int32_t *starts, int pairs, int outputs) {
    int first = starts[0], last = starts[0];
    for (int i = 1; i < outputs; i++) first = MIN(first, starts[i]), last = MAX(last, starts[i]);
    return (Banded){taps, starts, pairs, first, last + pairs - first};
}

INLINE Ints tap_pair(const int16_t *taps) {
    int32_t both;
    memcpy(&both, taps, sizeof both);
    return both + (Ints){0};
}

INLINE int wrapped(int index, int period) { return (index % period + period) % period; }

/* `count` pixels of a periodic row from `first` on, as three planes of that length. */
static void split_row(const uint8_t *restrict row, int columns, int first, size_t count,
                      uint8_t *restrict planes) {
    for (size_t done = 0, at = wrapped(first, columns); done < count; at = 0) {
        size_t run = MIN(columns - at, count - done);
        const uint8_t *from = row + 3 * at;
        uint8_t *red = planes + done, *green = red + count, *blue = green + count;
        for (size_t x = 0; x < run; x++)
            red[x] = from[3 * x], green[x] = from[3 * x + 1], blue[x] = from[3 * x + 2];
        done += run;
    }
}

/* Each 2×2 square of two rows becomes one 32-bit value. */
static void join_rows(const uint16_t *restrict upper, const uint16_t *restrict lower, size_t count,
                      uint32_t *restrict squares) {
    for (size_t x = 0; x < count; x++) squares[x] = upper[x] | (uint32_t)lower[x] << 16;
}

/* LANES output rows of one channel, as (pair of columns, filter) with a row in each lane. */
static void filter_down(const uint32_t *squares, size_t stride, size_t width, Banded down,
                        int first_row, Ints *filtered) {
    for (size_t x = 0; x < width; x += COLUMN_PAIRS_AT_ONCE) {
        Ints block[AT_ONCE][FILTERS][LANES];
        for (int lane = 0; lane < LANES; lane++) {
            int row = first_row + lane;
            const int16_t *taps = down.taps + (size_t)row * down.pairs * 2 * FILTERS;
            const uint32_t *from = squares + (down.starts[row] - down.first) * stride + x;
            Ints sums[2 * AT_ONCE][FILTERS] = {0};
            for (int pair = 0; pair < down.pairs; pair++, from += stride, taps += 2 * FILTERS) {
                Ints columns[2 * AT_ONCE]; /* even, then odd */
                UNROLLED_FOR (int i = 0; i < 2 * AT_ONCE; i++)
                    columns[i] = INTS_AT(from + i / 2 * LANES) >> 8 * (i % 2) & 0x00FF00FF;
                UNROLLED_FOR (int filter = 0; filter < FILTERS; filter++)
                    UNROLLED_FOR (int i = 0; i < 2 * AT_ONCE; i++)
                        sums[i][filter] += paired_products(columns[i], tap_pair(taps + 2 * filter));
            }
            const int half = 1 << (FIRST_PASS_SHIFT - 1);
            UNROLLED_FOR (int i = 0; i < AT_ONCE; i++)
                UNROLLED_FOR (int filter = 0; filter < FILTERS; filter++) {
                    Words even = (Words)(sums[2 * i][filter] + half) >> FIRST_PASS_SHIFT;
                    Words odd = (Words)(sums[2 * i + 1][filter] + half) << (16 - FIRST_PASS_SHIFT);
                    block[i][filter][lane] = (Ints)((even & 0xFFFF) | (odd & 0xFFFF0000));
                }
        }
        for (int i = 0; i < AT_ONCE; i++)
            for (int filter = 0; filter < FILTERS; filter++)
                transpose(block[i][filter], LANES, filtered + (x + i * LANES) * FILTERS + filter,
                          FILTERS * LANES);
    }
}

/* One channel's directions and share of the low band, as (output column, MIXED). */
static void filter_across(const Ints *filtered, Banded across, const float *mix, int size,
                          Floats *mixed) {
    const int16_t *taps = across.taps;
    for (int column = 0; column < size; column++) {
        const Ints *from = filtered + (across.starts[column] - across.first) * FILTERS;
        Ints sums[PRODUCTS] = {0};
        for (int pair = 0; pair < across.pairs; pair++, from += FILTERS, taps += 2 * FILTERS)
            UNROLLED_FOR (int i = 0; i < PRODUCTS; i++)
                sums[i] += paired_products(from[PAIRS[i][0]], tap_pair(taps + 2 * PAIRS[i][1]));
        Floats products[PRODUCTS];
        UNROLLED_FOR (int i = 0; i < PRODUCTS; i++) products[i] = to_floats(sums[i]);
        /* Only the low band has a share of the first product, and it has no other. */
        UNROLLED_FOR (int band = 0; band < DIRECTIONS; band++) {
            Floats sum = {0};
            UNROLLED_FOR (int i = 1; i < PRODUCTS; i++)
                sum += mix[band * PRODUCTS + i] * products[i];
            mixed[column * MIXED + band] = sum;
        }
        mixed[column * MIXED + DIRECTIONS] = mix[DIRECTIONS * PRODUCTS] * products[0];
    }
}

/* The low band, then white-black, red-cyan, green-magenta and blue-yellow, for LANES rows. */
static void apply_operators(const Floats *mixed, int size, float *bands) {
    for (int first = 0; first < size; first += LANES) {
        Floats block[1 + OPERATORS][LANES];
        for (int lane = 0; lane < LANES; lane++) {
            const Floats *r = mixed + (first + lane) * MIXED;
            const Floats *g = r + size * MIXED, *b = g + size * MIXED;
            Floats sums[OPERATORS] = {0};
            UNROLLED_FOR (int i = 0; i < DIRECTIONS; i++) {
                sums[0] += absolute(r[i] + g[i] + b[i]);
                sums[1] += absolute(r[i] - g[i] - b[i]);
                sums[2] += absolute(g[i] - r[i] - b[i]);
                sums[3] += absolute(b[i] - r[i] - g[i]);
            }
            block[0][lane] = r[DIRECTIONS] + g[DIRECTIONS] + b[DIRECTIONS];
            for (int i = 0; i < OPERATORS; i++) block[1 + i][lane] = sums[i];
        }
        for (int band = 0; band <= OPERATORS; band++)
            transpose(block[band], LANES, bands + band * size * size + first, size);
    }
}

/* `across` and `mixes` have a part for each channel. `bands` is (5, size, size). */
KERNEL ccwt_bands(const uint8_t *pixels, int rows, int columns, const int16_t *down_taps,
                  const int32_t *down_starts, int down_pairs, const int16_t *across_taps,
                  const int32_t *across_starts, int across_pairs, const float *mixes, int size,
                  float *bands) {
    Banded down = banded(down_taps, down_starts, down_pairs, size);
    Banded across = banded(across_taps, across_starts, across_pairs, size);
    size_t width = across.extent + -(size_t)across.extent % COLUMN_PAIRS_AT_ONCE;
    size_t stride = 3 * width | LANES; /* an odd number of vectors spreads over the cache's sets */
    SCRATCH(scratch);
    uint16_t *planes = TAKE(scratch, uint16_t, 2 * 3 * width);
    uint32_t *squares = TAKE(scratch, uint32_t, down.extent *stride);
    Ints *filtered = TAKE(scratch, Ints, width * FILTERS);
    Floats *mixed = TAKE(scratch, Floats, 3 * size * MIXED);
    if (scratch.failed) return NO_MEMORY;

    for (int pair = 0; pair < down.extent; pair++) {
        for (int i = 0; i < 2; i++) {
            size_t row = wrapped(2 * (down.first + pair) + i, rows);
            split_row(pixels + 3 * row * columns, columns, 2 * across.first, 2 * width,
                      (uint8_t *)(planes + 3 * width * i));
        }
        join_rows(planes, planes + 3 * width, 3 * width, squares + pair * stride);
    }
    for (int row = 0; row < size; row += LANES) {
        for (int channel = 0; channel < 3; channel++) {
            across.taps = across_taps + (size_t)channel * size * across_pairs * 2 * FILTERS;
            filter_down(squares + channel * width, stride, width, down, row, filtered);
            filter_across(filtered, across, mixes + channel * MIXED * PRODUCTS, size,
                          mixed + channel * size * MIXED);
        }
        apply_operators(mixed, size, bands + row * size);
    }
    return 0;
}
