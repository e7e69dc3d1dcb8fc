/* Gradient histograms around each blob, in the manner of RootSIFT, with a blob in each lane.
 *
 * Stored local codes depend on every constant here.
 */
#include "blobs.h"

enum { PATCH = 15, CELLS = 5, DIRECTIONS = 8, LENGTH = DIRECTIONS * CELLS * CELLS };
enum { ANGLE_PATCH = 9, ANGLE_BINS = 24, QUARTER = ANGLE_BINS / 4 };
static const float PATCH_STEP_SIGMAS = 1.1f, ANGLE_STEP_SIGMAS = 1.2f;
static const float LEAST_COSINE = 0.55f; /* between a gradient and a direction that it counts for */
static const float TURN = 6.2831853f;

typedef struct {
    float pooling[PATCH][CELLS], angle_window[ANGLE_PATCH], smoothing[ANGLE_BINS];
    float bin_edges[QUARTER], cosines[DIRECTIONS], sines[DIRECTIONS];
} Tables;

typedef struct {
    Floats x, y, sigma, last_x, last_y;
    Ints start, stride; /* of its plane, from `base` */
    const float *base;
} Batch;

static float bell(float x) { return expf(-x * x); }

static Tables make_tables(void) {
    Tables tables;
    float spacing = (PATCH - 2.0f) / CELLS;
    for (int i = 0; i < PATCH; i++)
        for (int cell = 0; cell < CELLS; cell++) {
            float offset = i - PATCH / 2, from_cell = offset / spacing - (cell - CELLS / 2);
            tables.pooling[i][cell] = bell(sqrtf(2) * from_cell) * bell(offset / (0.6f * PATCH));
        }
    for (int i = 0; i < ANGLE_PATCH; i++)
        tables.angle_window[i] = bell((i - ANGLE_PATCH / 2) / (0.3f * ANGLE_PATCH));
    for (int i = 0; i < ANGLE_BINS; i++)
        tables.smoothing[i] = expf(8 * (cosf(i * TURN / ANGLE_BINS) - 1));
    for (int i = 0; i < QUARTER; i++) tables.bin_edges[i] = tanf((i + 0.5f) * TURN / ANGLE_BINS);
    for (int i = 0; i < DIRECTIONS; i++) {
        tables.cosines[i] = cosf(i * TURN / DIRECTIONS);
        tables.sines[i] = sinf(i * TURN / DIRECTIONS);
    }
    return tables;
}

/* A square of bilinear samples around each blob, with this step along its rows. Borders repeat. */
static void sample(const Batch *batch, Floats step_x, Floats step_y, int side, Floats *patch) {
    Ints places[PATCH * PATCH];
    Floats right[PATCH * PATCH], down[PATCH * PATCH];
    for (int row = 0, i = 0; row < side; row++)
        for (int column = 0; column < side; column++, i++) {
            float u = column - side / 2, v = row - side / 2;
            Floats x = smaller(larger(batch->x + u * step_x - v * step_y, splat(0)), batch->last_x);
            Floats y = smaller(larger(batch->y + u * step_y + v * step_x, splat(0)), batch->last_y);
            Ints left = truncated(smaller(x, batch->last_x - 1));
            Ints top = truncated(smaller(y, batch->last_y - 1));
            places[i] = batch->start + top * batch->stride + left;
            right[i] = x - to_floats(left), down[i] = y - to_floats(top);
        }
    /* A blob at a time, since its samples share cache lines. */
    float corners[PATCH * PATCH][2][2 * LANES];
    for (int lane = 0; lane < LANES; lane++) {
        const float *upper = batch->base, *lower = upper + batch->stride[lane];
        for (int i = 0; i < side * side; i++) {
            int32_t place = ((const int32_t *)(places + i))[lane];
            memcpy(corners[i][0] + 2 * lane, upper + place, 2 * sizeof(float));
            memcpy(corners[i][1] + 2 * lane, lower + place, 2 * sizeof(float));
        }
    }
    for (int i = 0; i < side * side; i++) {
        Floats upper = evens(corners[i][0]), lower = evens(corners[i][1]);
        upper += right[i] * (odds(corners[i][0]) - upper);
        lower += right[i] * (odds(corners[i][1]) - lower);
        patch[i] = upper + down[i] * (lower - upper);
    }
}

INLINE Ints negated_where(Ints mask, Ints values) { return (values ^ mask) - mask; }

static Floats dominant_angles(const Batch *batch, const Tables *tables) {
    Floats patch[ANGLE_PATCH * ANGLE_PATCH], counts[ANGLE_BINS] = {0}, votes[ANGLE_BINS] = {0};
    sample(batch, batch->sigma * ANGLE_STEP_SIGMAS, splat(0), ANGLE_PATCH, patch);
    for (int row = 1; row < ANGLE_PATCH - 1; row++)
        for (int column = 1; column < ANGLE_PATCH - 1; column++) {
            const Floats *here = patch + row * ANGLE_PATCH + column;
            Floats across = here[1] - here[-1], down = here[ANGLE_PATCH] - here[-ANGLE_PATCH];
            Ints bin = {0};
            UNROLLED_FOR (int i = 0; i < QUARTER; i++)
                bin -= absolute(down) > tables->bin_edges[i] * absolute(across);
            bin = negated_where(across < 0, bin) + ((across < 0) & ANGLE_BINS / 2);
            bin = negated_where(down < 0, bin);
            bin += (bin < 0) & ANGLE_BINS;
            Floats weight = root(across * across + down * down) *
                            (tables->angle_window[row] * tables->angle_window[column]);
            UNROLLED_FOR (int i = 0; i < ANGLE_BINS; i++)
                counts[i] += (Floats)((bin == i) & (Ints)weight);
        }
    for (int i = 0; i < ANGLE_BINS; i++)
        UNROLLED_FOR (int j = 0; j < ANGLE_BINS; j++)
            votes[j] += counts[i] * tables->smoothing[abs(i - j)];
    Floats peak = splat(-1), best = {0}, before = {0}, after = {0};
    for (int i = 0; i < ANGLE_BINS; i++) {
        Ints leads = votes[i] > peak;
        peak = where(leads, votes[i], peak), best = where(leads, splat(i), best);
        before = where(leads, votes[(i + ANGLE_BINS - 1) % ANGLE_BINS], before);
        after = where(leads, votes[(i + 1) % ANGLE_BINS], after);
    }
    Floats offset = (after - before) / (2 * (2 * peak - before - after) + 1e-9f);
    return (best + offset) * (TURN / ANGLE_BINS);
}

/* (direction, row of cells, column of cells), of unit length. */
static void histograms(const Batch *batch, Floats angle, const Tables *tables, Floats *cells) {
    Floats patch[PATCH * PATCH], cosine, sine, step = batch->sigma * PATCH_STEP_SIGMAS;
    for (int lane = 0; lane < LANES; lane++)
        cosine[lane] = cosf(angle[lane]), sine[lane] = sinf(angle[lane]);
    sample(batch, step * cosine, step * sine, PATCH, patch);
    memset(cells, 0, padded(LENGTH) * sizeof *cells);
    for (int row = 1; row < PATCH - 1; row++) {
        Floats across[PATCH], down[PATCH], least[PATCH];
        for (int i = 1; i < PATCH - 1; i++) {
            const Floats *here = patch + row * PATCH + i;
            across[i] = here[1] - here[-1], down[i] = here[PATCH] - here[-PATCH];
            least[i] = LEAST_COSINE * root(across[i] * across[i] + down[i] * down[i]);
        }
        for (int direction = 0; direction < DIRECTIONS; direction++) {
            Floats sums[CELLS] = {0}, *out = cells + direction * CELLS * CELLS;
            for (int i = 1; i < PATCH - 1; i++) {
                Floats along = tables->cosines[direction] * across[i] - least[i];
                along = larger(along + tables->sines[direction] * down[i], splat(0));
                UNROLLED_FOR (int cell = 0; cell < CELLS; cell++)
                    sums[cell] += tables->pooling[i][cell] * along;
            }
            UNROLLED_FOR (int cell = 0; cell < CELLS * CELLS; cell++)
                out[cell] += tables->pooling[row][cell / CELLS] * sums[cell % CELLS];
        }
    }
    Floats total = splat(1e-6f);
    for (int i = 0; i < LENGTH; i++) total += cells[i];
    for (int i = 0; i < LENGTH; i++) cells[i] = root(cells[i] * (1 / total));
}

/* Up to `count` rows of x, y, size (all in pixels) and angle, and their descriptors. */
KERNEL describe(const uint8_t *luma, int width, int height, int count, float *poses,
                float *descriptors) {
    SCRATCH(scratch);
    Blob *blobs = TAKE(scratch, Blob, count);
    Floats *cells = TAKE(scratch, Floats, padded(LENGTH));
    float *rows = TAKE(scratch, float, LANES *padded(LENGTH));
    if (scratch.failed) return NO_MEMORY;
    count = find_blobs(luma, width, height, count, &scratch, blobs);
    Tables tables = make_tables();
    for (int first = 0; first < count; first += LANES) {
        Batch batch = {.base = blobs->plane.values};
        for (int lane = 0; lane < LANES; lane++) {
            const Blob *blob = blobs + MIN(first + lane, count - 1);
            batch.x[lane] = blob->x, batch.y[lane] = blob->y, batch.sigma[lane] = blob->sigma;
            batch.last_x[lane] = blob->plane.width - 1, batch.last_y[lane] = blob->plane.height - 1;
            batch.start[lane] = blob->plane.values - batch.base;
            batch.stride[lane] = blob->plane.stride;
        }
        Floats angle = dominant_angles(&batch, &tables);
        histograms(&batch, angle, &tables, cells);
        for (int i = 0; i < LENGTH; i += LANES)
            transpose(cells + i, LANES, rows + i, padded(LENGTH));
        for (int lane = 0; lane < MIN(LANES, count - first); lane++) {
            const Blob *blob = blobs + first + lane;
            float pose[] = {blob->x * blob->zoom, blob->y * blob->zoom, blob->sigma * blob->zoom,
                            angle[lane]};
            memcpy(poses + (first + lane) * 4, pose, sizeof pose);
            memcpy(descriptors + (first + lane) * LENGTH, rows + lane * padded(LENGTH),
                   LENGTH * sizeof(float));
        }
    }
    return count;
}
