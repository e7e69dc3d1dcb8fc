/* A change of tone, fitted as a smooth function of colour and place. See matching/edits/tone.py. */
#include "ranks.h"

enum { PER_KIND = 6, TERMS = 3 * PER_KIND, CHANNELS = 3, ROWS = TERMS + CHANNELS };
enum { ROUNDS = 2 };
static const double CONSTANT_RIDGE = 1e-4, RIDGE = 0.02;

/* Rows of one value per cell: the terms, then the differences that they should explain. */
static void fill_table(const float *ours, const float *theirs, int width, int height, size_t stride,
                       float *table) {
    memset(table, 0, ROWS * stride * sizeof *table);
    for (int cell = 0; cell < width * height; cell++, ours += CHANNELS, theirs += CHANNELS) {
        float x = (2 * (cell % width) + 1.0f) / width - 1;
        float y = (2 * (cell / width) + 1.0f) / height - 1;
        float luma = ours[0] / 128 - 1, blue = ours[1] / 64, red = ours[2] / 64;
        float place[] = {1, x, y, x * y, x * x, y * y};
        float colour[] = {luma * luma, luma * luma * luma, blue, red, blue * luma, red * luma};
        float *column = table + cell;
        UNROLLED_FOR (int i = 0; i < PER_KIND; i++) {
            column[i * stride] = place[i];
            column[(PER_KIND + i) * stride] = place[i] * luma;
            column[(2 * PER_KIND + i) * stride] = colour[i];
        }
        for (int i = 0; i < CHANNELS; i++) column[(TERMS + i) * stride] = theirs[i] - ours[i];
    }
}

/* Ridge regression on the cells whose weight is 1. Gives the fitted rows. */
static void regress(const float *table, const float *weights, size_t stride, float *fitted) {
    double system[TERMS][ROWS];
    for (int i = 0; i < TERMS; i++) {
        Floats sums[ROWS] = {0};
        for (size_t at = 0; at < stride; at += LANES) {
            Floats term = FLOATS_AT(table + i * stride + at) * FLOATS_AT(weights + at);
            UNROLLED_FOR (int j = 0; j < ROWS; j++)
                sums[j] += term * FLOATS_AT(table + j * stride + at);
        }
        for (int j = 0; j < ROWS; j++) system[i][j] = lane_sum(sums[j]);
        system[i][i] += i ? RIDGE : CONSTANT_RIDGE;
    }
    /* The ridge makes it positive definite, so elimination needs no pivoting. */
    for (int i = 0; i < TERMS; i++)
        for (int other = 0; other < TERMS; other++) {
            double factor = other == i ? 0 : system[other][i] / system[i][i];
            for (int j = i; j < ROWS; j++) system[other][j] -= factor * system[i][j];
        }
    memset(fitted, 0, CHANNELS * stride * sizeof *fitted);
    for (int channel = 0; channel < CHANNELS; channel++)
        for (int i = 0; i < TERMS; i++) {
            float weight = system[i][TERMS + channel] / system[i][i];
            for (size_t at = 0; at < stride; at += LANES)
                FLOATS_AT(fitted + channel * stride + at) +=
                    weight * FLOATS_AT(table + i * stride + at);
        }
}

/* A quantile, over the chosen cells, of the magnitude of luma and of that of both chromas. */
static void sizes_of(const float *rows, size_t stride, const bool *chosen, int cells, double share,
                     float *spare, float *sizes) {
    const float *blue = rows + stride, *red = blue + stride;
    for (int is_chroma = 0; is_chroma < 2; is_chroma++) {
        int count = 0;
        for (int i = 0; i < cells; count += chosen[i++])
            spare[count] = is_chroma ? sqrtf(blue[i] * blue[i] + red[i] * red[i]) : fabsf(rows[i]);
        sizes[is_chroma] = quantile(spare, count, share);
    }
}

/* Cells hold luma and two chromas. `figures` gets, each for luma and then chroma, the size of the
 * shift and the scatter that it leaves; then how colourful each picture is. */
KERNEL fit_tone(const float *ours, const float *theirs, const bool *inside, int width, int height,
                float *shift, float *figures) {
    int cells = width * height;
    size_t stride = padded(cells);
    SCRATCH(scratch);
    float *table = TAKE(scratch, float, ROWS *stride), *weights = TAKE(scratch, float, stride);
    float *fitted = TAKE(scratch, float, CHANNELS *stride);
    float *left = TAKE(scratch, float, CHANNELS *stride);
    float *gaps = TAKE(scratch, float, cells), *spare = TAKE(scratch, float, cells);
    bool *follows = TAKE(scratch, bool, cells);
    if (scratch.failed) return NO_MEMORY;
    fill_table(ours, theirs, width, height, stride, table);
    memset(weights, 0, stride * sizeof *weights);
    /* Starting from no change keeps a sticker or caption from pulling the fit towards itself. */
    memset(fitted, 0, CHANNELS * stride * sizeof *fitted);
    for (int round = 0; round <= ROUNDS; round++) {
        if (round) regress(table, weights, stride, fitted);
        for (size_t i = 0; i < CHANNELS * stride; i++)
            left[i] = table[TERMS * stride + i] - fitted[i];
        int count = 0;
        for (int i = 0; i < cells; count += inside[i++]) {
            float chroma = MAX(fabsf(left[stride + i]), fabsf(left[2 * stride + i]));
            spare[count] = gaps[i] = MAX(fabsf(left[i]), chroma);
        }
        float limit = 4 * quantile(spare, count, 0.4) + 4;
        for (int i = 0; i < cells; i++) weights[i] = follows[i] = inside[i] && gaps[i] <= limit;
    }
    sizes_of(fitted, stride, follows, cells, 0.9, spare, figures);
    sizes_of(left, stride, inside, cells, 0.6, spare, figures + 2);
    float our_colour = 0, their_colour = 0, followers = 0;
    for (int i = 0; i < cells; i++, ours += CHANNELS, theirs += CHANNELS) {
        for (int channel = 0; channel < CHANNELS; channel++)
            *shift++ = fitted[channel * stride + i];
        our_colour += weights[i] * MAX(fabsf(ours[1]), fabsf(ours[2]));
        their_colour += weights[i] * MAX(fabsf(theirs[1]), fabsf(theirs[2]));
        followers += weights[i];
    }
    figures[4] = our_colour / followers, figures[5] = their_colour / followers;
    return 0;
}
