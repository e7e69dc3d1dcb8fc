/* Scale-invariant blobs: maxima of the determinant of the Hessian in a Gaussian pyramid.
 *
 * Stored local codes depend on every constant here.
 */
#include "blobs.h"

enum { LEVELS_PER_OCTAVE = 2, LEVELS = LEVELS_PER_OCTAVE + 2, MIN_OCTAVE_SIDE = 12, RIM = 2 };
enum { SPREAD_CELLS = 5 };
static const float FIRST_SIGMA = 1.25f, SOURCE_SIGMA = 0.5f;
static const float MIN_RESPONSE = 0.15f; /* squared grey levels; flat areas round to less */
static const float CROWDING_PENALTY = 0.7f;

static float sigma_of(float level) { return FIRST_SIGMA * exp2f(level / LEVELS_PER_OCTAVE); }

/* The scale-normalised determinant. Its first and last rows and columns mean nothing. */
static void respond(Plane plane, float sigma, Plane response) {
    float gain = sigma * sigma * sigma * sigma;
    ptrdiff_t row = plane.stride;
    memset(response.values, 0, (row + 1) * sizeof(float));
    memset(row_of(response, plane.height - 1), 0, row * sizeof(float));
    for (ptrdiff_t at = row + 1; at < (plane.height - 1) * row; at += LANES) {
        const float *here = plane.values + at;
        Floats twice = 2 * FLOATS_AT(here);
        Floats across = FLOATS_AT(here - 1) + FLOATS_AT(here + 1) - twice;
        Floats down = FLOATS_AT(here - row) + FLOATS_AT(here + row) - twice;
        Floats cross = (FLOATS_AT(here + row + 1) - FLOATS_AT(here + row - 1)) -
                       (FLOATS_AT(here - row + 1) - FLOATS_AT(here - row - 1));
        FLOATS_AT(response.values + at) = (across * down - cross * cross / 16) * gain;
    }
}

/* Offset of the top of the parabola through three samples. */
INLINE float vertex(float before, float peak, float after) {
    return (after - before) / (2 * (2 * peak - before - after) + 1e-6f);
}

/* Appends the points of a level that no neighbour in place, nor the same place in scale, beats. */
static Blob *add_peaks(const Plane *responses, int level, Plane plane, float zoom, Blob *blob) {
    ptrdiff_t row = plane.stride;
    for (int y = RIM; y < plane.height - RIM; y++) {
        const float *finer = row_of(responses[level - 1], y), *line = row_of(responses[level], y);
        const float *coarser = row_of(responses[level + 1], y);
        for (int first = RIM; first < plane.width - RIM; first += LANES) {
            Floats rival = larger(FLOATS_AT(finer + first), FLOATS_AT(coarser + first));
            UNROLLED_FOR (int i = 0; i < 9; i++)
                rival = larger(rival, FLOATS_AT(line + first + (i / 3 - 1) * row + i % 3 - 1));
            Floats own = FLOATS_AT(line + first);
            unsigned peaks = lanes_set((own >= rival) & (own > MIN_RESPONSE));
            for (; peaks; peaks &= peaks - 1) {
                int x = first + __builtin_ctz(peaks);
                if (x >= plane.width - RIM) break;
                float peak = line[x], sigma = sigma_of(level + vertex(finer[x], peak, coarser[x]));
                /* Large blobs are fewer, and survive shrinking and blur, so they count for more. */
                *blob++ = (Blob){plane,
                                 x + vertex(line[x - 1], peak, line[x + 1]),
                                 y + vertex(line[x - row], peak, line[x + row]),
                                 sigma,
                                 zoom,
                                 peak * sigma * zoom};
            }
        }
    }
    return blob;
}

/* Indices from the largest positive value down, ties in order: a radix sort of their bits. */
static void order_by(const float *values, int count, int *order, int *spare) {
    for (int i = 0; i < count; i++) order[i] = i;
    for (int shift = 0; shift < 32; shift += 8) {
        int starts[257] = {0};
        for (int i = 0; i < count; i++) starts[1 + (~bits_of(values[i]) >> shift & 255)]++;
        for (int digit = 0; digit < 256; digit++) starts[digit + 1] += starts[digit];
        for (int i = 0; i < count; i++)
            spare[starts[~bits_of(values[order[i]]) >> shift & 255]++] = order[i];
        memcpy(order, spare, count * sizeof *order);
    }
}

/* The best `count`, with each cell's later points marked down so that text cannot win all. */
static int spread(const Blob *found, int total, int width, int height, int count, Blob *kept) {
    float cells_per_pixel = SPREAD_CELLS / sqrtf((float)width * height);
    int columns = (int)(width * cells_per_pixel) + 1, rows = (int)(height * cells_per_pixel) + 1;
    SCRATCH(scratch);
    int *order = TAKE(scratch, int, total), *spare = TAKE(scratch, int, total);
    int *crowds = TAKE(scratch, int, columns *rows);
    float *merits = TAKE(scratch, float, total);
    if (scratch.failed) return NO_MEMORY;
    memset(crowds, 0, columns * rows * sizeof *crowds);
    for (int i = 0; i < total; i++) merits[i] = found[i].strength;
    order_by(merits, total, order, spare);
    for (int i = 0; i < total; i++) {
        const Blob *blob = found + order[i];
        float scale = blob->zoom * cells_per_pixel;
        int rank = crowds[(int)(blob->y * scale) * columns + (int)(blob->x * scale)]++;
        merits[order[i]] *= powf(rank + 2, -2 * CROWDING_PENALTY);
    }
    order_by(merits, total, order, spare);
    for (int i = 0; i < total; i++) spare[order[i]] = i;
    for (int i = 0; i < total; i++)
        if (spare[i] < count) *kept++ = found[i];
    return MIN(total, count);
}

int find_blobs(const uint8_t *luma, int width, int height, int count, Scratch *scratch,
               Blob *blobs) {
    size_t area = 0;
    for (int w = width, h = height; MIN(w, h) >= MIN_OCTAVE_SIDE; w = (w + 1) / 2, h = (h + 1) / 2)
        area += padded(w) * h;
    if (!area) return 0;
    float *pyramid = TAKE(*scratch, float, LEVELS_PER_OCTAVE *area);
    SCRATCH(own);
    size_t room = padded(width) * height;
    float *passing = TAKE(own, float, (2 * LEVELS - LEVELS_PER_OCTAVE) * room);
    float *line = take_line(&own, width);
    Blob *found = TAKE(own, Blob, LEVELS_PER_OCTAVE * area), *end = found;
    if (scratch->failed || own.failed) return NO_MEMORY;

    Plane base = plane_at(pyramid, width, height), source = plane_at(passing, width, height);
    fill_from_bytes(luma, source);
    gaussian_blur(source, sqrtf(FIRST_SIGMA * FIRST_SIGMA - SOURCE_SIGMA * SOURCE_SIGMA), line,
                  base);
    for (float zoom = 1;; zoom *= 2) {
        Plane stack[LEVELS], responses[LEVELS];
        room = base.stride * base.height;
        for (int level = 0; level < LEVELS; level++) {
            stack[level] = responses[level] = base;
            responses[level].values = passing + level * room;
            stack[level].values = level < LEVELS_PER_OCTAVE
                                      ? base.values + level * room
                                      : passing + (LEVELS + level - LEVELS_PER_OCTAVE) * room;
        }
        for (int level = 1; level < LEVELS; level++) {
            float from = sigma_of(level - 1), to = sigma_of(level);
            gaussian_blur(stack[level - 1], sqrtf(to * to - from * from), line, stack[level]);
        }
        for (int level = 0; level < LEVELS; level++)
            respond(stack[level], sigma_of(level), responses[level]);
        for (int level = 1; level <= LEVELS_PER_OCTAVE; level++)
            end = add_peaks(responses, level, stack[level - 1], zoom, end);

        float *next = base.values + LEVELS_PER_OCTAVE * room;
        base = plane_at(next, (base.width + 1) / 2, (base.height + 1) / 2);
        if (MIN(base.width, base.height) < MIN_OCTAVE_SIDE) break;
        for (int y = 0; y < base.height; y++)
            for (int x = 0; x < base.width; x += LANES)
                FLOATS_AT(row_of(base, y) + x) =
                    evens(row_of(stack[LEVELS_PER_OCTAVE], 2 * y) + 2 * x);
    }
    return spread(found, end - found, width, height, count, blobs);
}
