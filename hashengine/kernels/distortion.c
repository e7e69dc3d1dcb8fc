/* The maps and sums of the distortion score. See scoring/distortion_maps.py. */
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

static double total_of(float *squares, int count, const bool *valid, size_t first) {
    if (valid)
        for (int i = 0; i < count; i++) squares[i] *= ((const uint8_t *)valid)[first + i] != 0;
    Floats sum = {0};
    FLOATS_AT(squares + count) = sum;
    for (int i = 0; i < count; i += LANES) sum += FLOATS_AT(squares + i);
    return lane_sum(sum);
}

/* Adds the squares of the contrast that was lost to sums[0], and of what is new to sums[1].
 * A change runs from 1 (all lost) to -1 (all new). Strong contrast masks a small one. */
KERNEL contrast_changes(const float *reference, const float *test, const bool *valid, int count,
                        float visible_squared, double *sums) {
    float lost[RUN + LANES], gained[RUN + LANES];
    for (int first = 0; first < count; first += RUN) {
        int run = MIN(RUN, count - first);
        for (int i = 0; i < run; i++) {
            float ours = reference[first + i], theirs = test[first + i], gap = ours - theirs;
            float change = gap * gap / (ours * ours + theirs * theirs + visible_squared);
            float square = change * change;
            lost[i] = gap > 0 ? square : 0, gained[i] = square - lost[i];
        }
        sums[0] += total_of(lost, run, valid, first),
            sums[1] += total_of(gained, run, valid, first);
    }
    return 0;
}

/* Adds the squared lengths of the differences of RGB colours, after a 3×3 matrix, to sums[0]. */
KERNEL colour_changes(const uint8_t *reference, const uint8_t *test, const bool *valid, int count,
                      const float *matrix, double *sums) {
    float squares[RUN + LANES];
    for (size_t first = 0; first < (size_t)count; first += RUN) {
        int run = MIN(RUN, count - first);
        for (int i = 0; i < run; i++) {
            const uint8_t *ours = reference + 3 * (first + i), *theirs = test + 3 * (first + i);
            float r = ours[0] - theirs[0], g = ours[1] - theirs[1], b = ours[2] - theirs[2];
            float square = 0;
            UNROLLED_FOR (int row = 0; row < 9; row += 3) {
                float shift = matrix[row] * r + matrix[row + 1] * g + matrix[row + 2] * b;
                square += shift * shift;
            }
            squares[i] = square;
        }
        sums[0] += total_of(squares, run, valid, first);
    }
    return 0;
}
