/* The two passes over every pixel that the proof of a copy makes: resampling, and block errors. */
#include "kernel.h"

#define BLOCK 8
#define BANDS 3
#define SUMS (2 * BANDS + 4)
#define NEARLY_CLIPPED 10
#define LIGHT_STEPS 4095

typedef float Row __attribute__((vector_size(4 * BLOCK), aligned(4), may_alias));
typedef int32_t RowMask __attribute__((vector_size(4 * BLOCK), aligned(4), may_alias));

/* One new row, still as long as an old one: `taps` rows of bytes or of floats, weighed. */
INLINE void weigh_rows(const void **rows, bool are_bytes, const float *weights, int taps,
                       size_t length, float *line) {
    enum { AT_ONCE = 8 };
    size_t x = 0;
    for (; x + AT_ONCE * LANES <= length; x += AT_ONCE * LANES) {
        Floats sums[AT_ONCE] = {0};
        for (int tap = 0; tap < taps; tap++)
            UNROLLED_FOR (int i = 0; i < AT_ONCE; i++)
                sums[i] += weights[tap] * load(rows[tap], x + i * LANES, are_bytes);
        UNROLLED_FOR (int i = 0; i < AT_ONCE; i++) FLOATS_AT(line + x + i * LANES) = sums[i];
    }
    memset(line + x, 0, (length - x) * sizeof *line);
    for (int tap = 0; tap < taps; tap++)
        for (size_t i = x; i < length; i++)
            line[i] +=
                weights[tap] * (are_bytes ? ((uint8_t *)rows[tap])[i] : ((float *)rows[tap])[i]);
}

/* RGB through a separable filter. Each new row or column is `taps` weights from its start on,
 * all inside the picture, and starts never go back. With `to_light`, it works in linear light, and
 * `from_light` is indexed by the root of that. */
KERNEL resample(const uint8_t *pixels, int width, const int32_t *tops, const float *down,
                int down_taps, const int32_t *lefts, const float *across, int across_taps,
                const float *to_light, const uint8_t *from_light, int columns, int rows,
                uint8_t *result) {
    SCRATCH(scratch);
    size_t count = 3 * (size_t)width, new_count = 3 * (size_t)columns;
    size_t stride = padded(MAX(count, new_count)) | LANES;
    float *ring = TAKE(scratch, float, to_light ? stride * down_taps : 0);
    float *lines = TAKE(scratch, float, LANES *stride);
    /* These two have a row in each lane. */
    Floats *old = TAKE(scratch, Floats, padded(count));
    Floats *new = TAKE(scratch, Floats, padded(new_count));
    const void **sources = TAKE(scratch, const void *, down_taps);
    if (scratch.failed) return NO_MEMORY;
    memset(lines, 0, LANES * stride * sizeof *lines);
    memset(new, 0, padded(new_count) * sizeof *new);
    for (int first = 0, ready = 0; first < rows; first += LANES) {
        int end = MIN(first + LANES, rows);
        for (int row = first; row < end; row++) {
            const float *weights = down + (size_t)row * down_taps;
            float *line = lines + (row - first) * stride;
            if (!to_light) {
                for (int tap = 0; tap < down_taps; tap++)
                    sources[tap] = pixels + (tops[row] + tap) * count;
                weigh_rows(sources, true, weights, down_taps, count, line);
                continue;
            }
            for (ready = MAX(ready, tops[row]); ready < tops[row] + down_taps; ready++) {
                const uint8_t *restrict from = pixels + ready * count;
                float *restrict to = ring + ready % down_taps * stride;
                for (size_t i = 0; i < count; i++) to[i] = to_light[from[i]];
            }
            for (int tap = 0; tap < down_taps; tap++)
                sources[tap] = ring + (tops[row] + tap) % down_taps * stride;
            weigh_rows(sources, false, weights, down_taps, count, line);
        }
        for (size_t x = 0, column = 0, turned = 0; column < (size_t)columns; column++, x += 3) {
            /* Turned just before they are needed, and so still in the nearest cache. */
            for (; turned < 3 * (size_t)(lefts[column] + across_taps); turned += LANES)
                transpose(lines + turned, stride, old + turned, LANES);
            const Floats *from = old + 3 * (size_t)lefts[column];
            const float *weights = across + column * across_taps;
            Floats sums[3] = {0};
            for (int tap = 0; tap < across_taps; tap++)
                UNROLLED_FOR (int i = 0; i < 3; i++) sums[i] += weights[tap] * from[3 * tap + i];
            UNROLLED_FOR (int i = 0; i < 3; i++) new[x + i] = sums[i];
        }
        for (size_t x = 0; x < new_count; x += LANES) transpose(new + x, LANES, lines + x, stride);
        for (int row = first; row < end; row++) {
            const float *restrict sums = lines + (row - first) * stride;
            uint8_t *restrict to = result + row * new_count;
            if (to_light)
                for (size_t i = 0; i < new_count; i++)
                    to[i] = from_light[(int)(sqrtf(CLAMP(sums[i], 0.f, 1.f)) * LIGHT_STEPS + 0.5f)];
            else
                for (size_t i = 0; i < new_count; i++) {
                    int level = sums[i] + 0.5f;
                    to[i] = CLAMP(level, 0, 255);
                }
        }
    }
    return 0;
}

/* One row of both pictures as the plane that `mix` makes, and their difference in colour where a
 * sample is all but clipped. */
static void mix_rows(const uint8_t *restrict a, const uint8_t *restrict b, int width,
                     const float *mix, float *restrict ours, float *restrict theirs,
                     float *restrict spill) {
    const float red = mix[0], green = mix[1], blue = mix[2];
    for (size_t x = 0; x < (size_t)width; x++) {
        int r = a[3 * x], g = a[3 * x + 1], u = a[3 * x + 2];
        int s = b[3 * x], h = b[3 * x + 1], v = b[3 * x + 2];
        ours[x] = red * r + green * g + blue * u;
        theirs[x] = red * s + green * h + blue * v;
        int least = MIN(MIN(MIN(r, g), MIN(u, s)), MIN(h, v));
        int most = MAX(MAX(MAX(r, g), MAX(u, s)), MAX(h, v));
        int apart = MAX(MAX(r - s, g - h), u - v) - MIN(MIN(r - s, g - h), u - v);
        spill[x] = MIN(least, 255 - most) < NEARLY_CLIPPED ? apart * apart : 0;
    }
}

/* `cosines` holds a frequency in each row, and `turned` in each column. */
INLINE void transform(const float *from, size_t stride, const float *cosines, const Row *turned,
                      Row *to) {
    float halfway[BLOCK][BLOCK];
    UNROLLED_FOR (int v = 0; v < BLOCK; v++) {
        Row sum = {0};
        UNROLLED_FOR (int y = 0; y < BLOCK; y++)
            sum += cosines[v * BLOCK + y] * *(Row *)(from + y * stride);
        *(Row *)halfway[v] = sum;
    }
    UNROLLED_FOR (int v = 0; v < BLOCK; v++) {
        Row sum = {0};
        UNROLLED_FOR (int x = 0; x < BLOCK; x++) sum += halfway[v][x] * turned[x];
        to[v] = sum;
    }
}

#define LESSER(a, b) ((Row)((((a) < (b)) & (RowMask)(a)) | (((a) >= (b)) & (RowMask)(b))))
#define TOTAL(r) ((((r)[0] + (r)[4]) + ((r)[2] + (r)[6])) + (((r)[1] + (r)[5]) + ((r)[3] + (r)[7])))

/* For each 8 × 8 block, as planes of `sums`: the squared error in each band; what rounding may
 * cause there; the two means; the lesser of the two details; and the spill of clipped colour.
 * `tables` has eight of 8 × 8: the cosines, their transpose, the three bands, the weights of
 * detail, and the most that each picture's encoder adds to a coefficient. */
KERNEL block_errors(const uint8_t *first, const uint8_t *second, int width, int height,
                    const float *mix, const float *tables, float *sums) {
    SCRATCH(scratch);
    size_t columns = (width + BLOCK - 1) / BLOCK, rows = (height + BLOCK - 1) / BLOCK;
    size_t stride = columns * BLOCK, area = BLOCK * stride;
    float *strips = TAKE(scratch, float, 3 * area);
    if (scratch.failed) return NO_MEMORY;
    const Row *turned = (const Row *)tables + BLOCK, *bands = turned + BLOCK;
    const Row *steepness = bands + BANDS * BLOCK, *our_most = steepness + BLOCK;
    const Row *their_most = our_most + BLOCK;
    for (size_t row = 0; row < rows; row++) {
        for (size_t y = 0; y < BLOCK; y++) {
            size_t at = MIN(row * BLOCK + y, (size_t)height - 1) * width * 3;
            float *line = strips + y * stride;
            mix_rows(first + at, second + at, width, mix, line, line + area, line + 2 * area);
            for (int plane = 0; plane < 3; plane++, line += area)
                for (size_t x = width; x < stride; x++) line[x] = line[width - 1];
        }
        for (size_t column = 0; column < columns; column++) {
            const float *block = strips + column * BLOCK;
            Row ours[BLOCK], theirs[BLOCK], parts[2 * BANDS] = {0};
            Row our_detail = {0}, their_detail = {0}, spill = {0};
            transform(block, stride, tables, turned, ours);
            transform(block + area, stride, tables, turned, theirs);
            UNROLLED_FOR (int v = 0; v < BLOCK; v++) {
                Row a = ours[v] * ours[v], b = theirs[v] * theirs[v], gap = ours[v] - theirs[v];
                /* Rounding may go to zero, so it never costs more than what was there. */
                Row allowed = LESSER(b, our_most[v]) + LESSER(a, their_most[v]);
                UNROLLED_FOR (int band = 0; band < BANDS; band++) {
                    parts[band] += gap * gap * bands[band * BLOCK + v];
                    parts[BANDS + band] += allowed * bands[band * BLOCK + v];
                }
                our_detail += a * steepness[v];
                their_detail += b * steepness[v];
                spill += *(Row *)(block + 2 * area + v * stride);
            }
            float found[SUMS] = {[2 * BANDS] = ours[0][0] / BLOCK,
                                 theirs[0][0] / BLOCK,
                                 MIN(TOTAL(our_detail), TOTAL(their_detail)),
                                 TOTAL(spill) / (BLOCK * BLOCK)};
            UNROLLED_FOR (int part = 0; part < 2 * BANDS; part++) found[part] = TOTAL(parts[part]);
            UNROLLED_FOR (int part = 0; part < SUMS; part++)
                sums[(part * rows + row) * columns + column] = found[part];
        }
    }
    return 0;
}
