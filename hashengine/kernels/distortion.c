/* The maps and sums of the distortion score. See scoring/distortion_{maps,losses}.py. */
#include "kernel.h"

enum { RUN = 1024 }; /* values summed in single precision, before they join the total */

INLINE int mirrored(int index, int length) {
    return length == 1 ? 0 : index < 0 ? -index : index < length ? index : 2 * length - 2 - index;
}

/* `luma` is mirrored one pixel past its top and left, and two past its bottom and right.
 * All sums are of integers, so the maps, at half size, are the same on every machine. */
KERNEL contrast_maps(const uint8_t *luma, int stride, int columns, int rows, float *edges,
                     float *texture) {
    size_t framed = columns + 2;
    SCRATCH(scratch);
    int16_t *sums = TAKE(scratch, int16_t, rows *framed);
    int16_t *restrict detail = TAKE(scratch, int16_t, 2 * (size_t)columns);
    int16_t *restrict light = TAKE(scratch, int16_t, 2 * (size_t)columns);
    if (scratch.failed) return NO_MEMORY;
    for (size_t y = 0; y < (size_t)rows; y++) {
        const uint8_t *above = luma + 2 * y * stride + 1, *upper = above + stride;
        const uint8_t *lower = upper + stride, *below = lower + stride;
        for (ptrdiff_t x = 0; x < 2 * (ptrdiff_t)columns; x++) {
            int16_t first = above[x] + lower[x] + upper[x - 1] + upper[x + 1] - 4 * upper[x];
            int16_t second = upper[x] + below[x] + lower[x - 1] + lower[x + 1] - 4 * lower[x];
            detail[x] = abs(first) + abs(second);
            light[x] = upper[x] + lower[x];
        }
        int16_t *restrict half = sums + y * framed + 1;
        float *restrict out = texture + y * columns;
        for (ptrdiff_t x = 0; x < columns; x++) {
            half[x] = light[2 * x] + light[2 * x + 1];
            out[x] = (detail[2 * x] + detail[2 * x + 1]) / 4.0f;
        }
        half[-1] = half[mirrored(-1, columns)], half[columns] = half[mirrored(columns, columns)];
    }
    for (int y = 0; y < rows; y++) {
        const int16_t *above = sums + mirrored(y - 1, rows) * framed, *here = sums + y * framed;
        const int16_t *below = sums + mirrored(y + 1, rows) * framed;
        float *restrict out = edges + (size_t)y * columns;
        for (ptrdiff_t x = 0; x < columns; x++) {
            int16_t rising = above[x + 2] - below[x], falling = below[x + 2] - above[x];
            int16_t across = rising + falling + 2 * (here[x + 2] - here[x]);
            int16_t down = falling - rising + 2 * (below[x + 1] - above[x + 1]);
            out[x] = sqrtf(across * across + down * down) / 16;
        }
    }
    return 0;
}

/* 1 for each valid point of a run and 0 for the others, to the end of its last vector. */
INLINE void weigh(const bool *valid, size_t first, int run, float *restrict counts) {
    if (valid)
        for (int i = 0; i < run; i++) counts[i] = ((const uint8_t *)valid)[first + i] != 0;
    else
        for (int i = 0; i < run; i++) counts[i] = 1;
    FLOATS_AT(counts + run) = splat(0);
}

INLINE Floats at_most(const float *values, int count) {
    if (count >= LANES) return FLOATS_AT(values);
    Floats some = {0};
    memcpy(&some, values, count * sizeof(float));
    return some;
}

/* A change runs from 0 to 1, and strong contrast masks a small one. Adds up: its square where
 * contrast was lost; the same weighted by the contrast; that where it is new; and the weights. */
KERNEL contrast_changes(const float *reference, const float *test, const bool *valid, int count,
                        float test_factor, float visible_squared, double *sums) {
    float counts[RUN + LANES];
    for (size_t first = 0; first < (size_t)count; first += RUN) {
        int run = MIN(RUN, count - first);
        weigh(valid, first, run, counts);
        Floats totals[4] = {0};
        for (int i = 0; i < run; i += LANES) {
            Floats ours = at_most(reference + first + i, run - i);
            Floats theirs = at_most(test + first + i, run - i) * test_factor, gap = ours - theirs;
            Floats energy = ours * ours + theirs * theirs + visible_squared, weight = root(energy);
            Floats change = gap * gap / energy, square = change * change * FLOATS_AT(counts + i);
            Floats lost = where(gap > 0, square, splat(0));
            totals[0] += lost, totals[1] += lost * weight;
            totals[2] += where(gap > 0, splat(0), square) * weight;
            totals[3] += FLOATS_AT(counts + i) * weight;
        }
        UNROLLED_FOR (int k = 0; k < 4; k++) sums[k] += lane_sum(totals[k]);
    }
    return 0;
}

/* Adds up, for the reference's luma y above mid-grey and its change d: y, d, y², y d and d². */
KERNEL tone_moments(const uint8_t *reference, const uint8_t *test, const bool *valid, int count,
                    double *sums) {
    float counts[RUN + LANES], lumas[RUN + LANES], shifts[RUN + LANES];
    for (size_t first = 0; first < (size_t)count; first += RUN) {
        int run = MIN(RUN, count - first);
        weigh(valid, first, run, counts);
        for (int i = 0; i < run; i++) {
            const uint8_t *a = reference + 3 * (first + i), *b = test + 3 * (first + i);
            uint16_t ours = 77 * a[0] + 150 * a[1] + 29 * a[2]; /* in 256ths */
            uint16_t theirs = 77 * b[0] + 150 * b[1] + 29 * b[2];
            lumas[i] = ours / 256.0f - 128, shifts[i] = (theirs - ours) / 256.0f;
        }
        FLOATS_AT(lumas + run) = FLOATS_AT(shifts + run) = splat(0);
        Floats totals[5] = {0};
        for (int i = 0; i < run; i += LANES) {
            Floats y = FLOATS_AT(lumas + i) * FLOATS_AT(counts + i);
            Floats d = FLOATS_AT(shifts + i) * FLOATS_AT(counts + i);
            totals[0] += y, totals[1] += d;
            totals[2] += y * y, totals[3] += y * d, totals[4] += d * d;
        }
        UNROLLED_FOR (int k = 0; k < 5; k++) sums[k] += lane_sum(totals[k]);
    }
    return 0;
}

/* Adds up the change of chroma, which a 2×3 matrix gives from RGB. Strong colour masks it. */
KERNEL colour_changes(const uint8_t *reference, const uint8_t *test, const bool *valid, int count,
                      float test_factor, float visible_squared, const float *matrix, double *sum) {
    float counts[RUN + LANES], changes[RUN + LANES];
    for (size_t first = 0; first < (size_t)count; first += RUN) {
        int run = MIN(RUN, count - first);
        weigh(valid, first, run, counts);
        for (int i = 0; i < run; i++) {
            const uint8_t *a = reference + 3 * (first + i), *b = test + 3 * (first + i);
            /* Each row of the matrix sums to 0, so differences from green say it all. */
            float red = a[0] - a[1], red_gap = red - (b[0] - b[1]) * test_factor;
            float blue = a[2] - a[1], blue_gap = blue - (b[2] - b[1]) * test_factor;
            float square = 0, energy = visible_squared;
            UNROLLED_FOR (int row = 0; row < 6; row += 3) {
                float ours = matrix[row] * red + matrix[row + 2] * blue;
                float gap = matrix[row] * red_gap + matrix[row + 2] * blue_gap;
                square += gap * gap, energy += ours * ours + (ours - gap) * (ours - gap);
            }
            changes[i] = square / energy;
        }
        Floats total = FLOATS_AT(changes + run) = splat(0);
        for (int i = 0; i < run; i += LANES)
            total += FLOATS_AT(changes + i) * FLOATS_AT(counts + i);
        *sum += lane_sum(total);
    }
    return 0;
}
