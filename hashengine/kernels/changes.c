/* Differences and contrast in square cells of a plane, and which stand out. See
 * matching/edits/changes.py. */
#include "ranks.h"

enum { CELL = 4, MAX_CELLS_MEASURED = 6000, MIN_CELLS_PER_LEVEL = 24 };
enum { CONTRAST_LEVELS = 7 }; /* octaves, from 4 grey levels up */
static const float GROWTH_PER_LEVEL = 1.4f, TAIL_TIMES = 3, MAX_TAIL = 2;
static const double TAIL_QUANTILE = 0.96;

INLINE int cells_in(int pixels) { return (pixels + CELL - 1) / CELL; }

/* The largest of each cell, or with `sign` -1 the negated smallest. `less` may be subtracted
 * first, and then the magnitude counts. `line` has room for whole vectors of cells. */
INLINE void cell_maxima(const float *plane, const float *less, float sign, int width, int height,
                        float *restrict line, float *maxima, size_t stride) {
    size_t columns = cells_in(width);
    for (size_t x = width; x < CELL * padded(columns); x++) line[x] = -INFINITY;
    for (int top = 0; top < height; top += CELL, maxima += stride) {
        size_t rows[CELL];
        for (int i = 0; i < CELL; i++) rows[i] = (size_t)MIN(top + i, height - 1) * width;
        for (int x = 0; x < width; x++) {
            float most = -INFINITY;
            UNROLLED_FOR (int i = 0; i < CELL; i++) {
                float value = plane[rows[i] + x];
                value = less ? fabsf(value - less[rows[i] + x]) : sign * value;
                most = MAX(most, value);
            }
            line[x] = most;
        }
        for (size_t x = 0; x < columns; x++) {
            const float *cell = line + CELL * x;
            maxima[x] = MAX(MAX(cell[0], cell[1]), MAX(cell[2], cell[3]));
        }
    }
}

/* The largest magnitude of first - second in each cell. */
KERNEL cell_differences(const float *first, const float *second, int width, int height,
                        float *worst) {
    SCRATCH(scratch);
    float *line = TAKE(scratch, float, CELL *padded(cells_in(width)));
    if (scratch.failed) return NO_MEMORY;
    if (second) cell_maxima(first, second, 1, width, height, line, worst, cells_in(width));
    else cell_maxima(first, NULL, 1, width, height, line, worst, cells_in(width));
    return 0;
}

/* The range of values in each cell and the eight around it. */
KERNEL cell_contrast(const float *plane, int width, int height, float *contrast) {
    size_t columns = cells_in(width), rows = cells_in(height), stride = columns + 2;
    SCRATCH(scratch);
    float *line = TAKE(scratch, float, CELL *padded(columns));
    float *framed = TAKE(scratch, float, stride *(rows + 2));
    if (scratch.failed) return NO_MEMORY;
    for (size_t i = 0; i < stride * (rows + 2); i++) framed[i] = -INFINITY;
    memset(contrast, 0, rows * columns * sizeof *contrast);
    for (float sign = -1; sign <= 1; sign += 2) {
        cell_maxima(plane, NULL, sign, width, height, line, framed + stride + 1, stride);
        for (size_t y = 0; y < rows; y++)
            for (size_t x = 0; x < columns; x++) {
                float most = -INFINITY;
                UNROLLED_FOR (int i = 0; i < 9; i++) {
                    float value = framed[(y + i / 3) * stride + x + i % 3];
                    most = MAX(most, value);
                }
                contrast[y * columns + x] += most;
            }
    }
    return 0;
}

INLINE int level_of(float contrast) {
    return (bits_of(CLAMP(contrast, 2.0f, (float)(1 << CONTRAST_LEVELS))) >> 23) - 128;
}

/* The median difference at each level of contrast. It never falls, and grows where unmeasured. */
static void typical_by_level(const float *values, const uint8_t *levels, int count, float overall,
                             float *grouped, float *typical) {
    int counts[CONTRAST_LEVELS] = {0}, ends[CONTRAST_LEVELS] = {0};
    for (int i = 0; i < count; i++) counts[levels[i]]++;
    for (int level = 1; level < CONTRAST_LEVELS; level++)
        ends[level] = ends[level - 1] + counts[level - 1];
    for (int i = 0; i < count; i++) grouped[ends[levels[i]]++] = values[i];
    bool measured = false;
    for (int level = 0; level < CONTRAST_LEVELS; level++) {
        int cells = counts[level];
        typical[level] = measured ? typical[level - 1] * GROWTH_PER_LEVEL : overall;
        if (cells < MIN_CELLS_PER_LEVEL) continue;
        float median = ranked(grouped + ends[level] - cells, cells, cells / 2);
        typical[level] = measured ? MAX(typical[level - 1], median) : median;
        for (int lower = 0; lower < level && !measured; lower++) typical[lower] = median;
        measured = true;
    }
}

/* Each cell's worst difference over what is tolerated there, and the median of those differences.
 * `ours` and `theirs` are contrasts. `inside` and `more_allowed` may be missing. */
KERNEL cell_excess(const float *worst, const float *ours, const float *theirs, const bool *inside,
                   const float *more_allowed, int cells, float floor, float times, float ceiling,
                   float per_contrast, float *excess, float *overall) {
    SCRATCH(scratch);
    int *sample = TAKE(scratch, int, cells), count = 0;
    float *values = TAKE(scratch, float, cells), *spare = TAKE(scratch, float, cells);
    uint8_t *levels = TAKE(scratch, uint8_t, cells);
    if (scratch.failed) return NO_MEMORY;
    for (int i = 0; i < cells; i++) sample[count] = i, count += !inside || inside[i];
    int step = count / MAX_CELLS_MEASURED | 1;
    count = (count + step - 1) / step;
    for (int i = 0; i < count; i++) {
        int at = sample[i] = sample[i * step];
        spare[i] = values[i] = worst[at];
        /* Measuring by the lower contrast keeps a word on a plain ground from vouching for itself.
         */
        levels[i] = level_of(MIN(ours[at], theirs[at]));
    }
    float allowed[CONTRAST_LEVELS];
    *overall = quantile(spare, count, 0.5);
    typical_by_level(values, levels, count, *overall, spare, allowed);
    for (int level = 0; level < CONTRAST_LEVELS; level++)
        allowed[level] = MIN(floor + times * allowed[level], ceiling);
    for (int i = 0; i < cells; i++) {
        float limit =
            allowed[level_of(MAX(ours[i], theirs[i]))] + (more_allowed ? more_allowed[i] : 0);
        limit += per_contrast * MIN(ours[i], theirs[i]);
        excess[i] = (!inside || inside[i]) * worst[i] / limit;
    }
    /* Where many cells come near the limit, the worst is only the tail of the same damage. */
    for (int i = 0; i < count; i++) spare[i] = excess[sample[i]];
    float tail = quantile(spare, count, TAIL_QUANTILE) * TAIL_TIMES;
    for (int i = 0; i < cells; i++) excess[i] /= CLAMP(tail, 1, MAX_TAIL);
    return 0;
}
