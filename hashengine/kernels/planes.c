#include "planes.h"

void fill_from_bytes(const uint8_t *restrict pixels, Plane plane) {
    for (int y = 0; y < plane.height; y++, pixels += plane.width) {
        float *restrict to = row_of(plane, y);
        FLOATS_AT(to + plane.stride - LANES) = splat(0);
        for (int x = 0; x < plane.width; x++) to[x] = pixels[x];
    }
}

INLINE void blur_rows(Plane from, const float *weights, int radius, float *line, Plane to) {
    Floats taps[MAX_BLUR_RADIUS + 1];
    UNROLLED_FOR (int i = 0; i <= radius; i++) taps[i] = splat(weights[i]);
    line += padded(MAX_BLUR_RADIUS);
    for (int y = 0; y < from.height; y++) {
        const float *above[MAX_BLUR_RADIUS + 1], *below[MAX_BLUR_RADIUS + 1];
        UNROLLED_FOR (int i = 0; i <= radius; i++) {
            above[i] = row_of(from, MAX(y - i, 0));
            below[i] = row_of(from, MIN(y + i, from.height - 1));
        }
        for (int x = 0; x < from.width; x += LANES) {
            Floats sum = taps[0] * FLOATS_AT(above[0] + x);
            UNROLLED_FOR (int i = 1; i <= radius; i++)
                sum += taps[i] * (FLOATS_AT(above[i] + x) + FLOATS_AT(below[i] + x));
            FLOATS_AT(line + x) = sum;
        }
        Floats first = splat(line[0]), last = splat(line[from.width - 1]);
        UNROLLED_FOR (int i = 0; i < radius; i += LANES) FLOATS_AT(line - i - LANES) = first;
        UNROLLED_FOR (int i = 0; i < radius + LANES; i += LANES)
            FLOATS_AT(line + from.width + i) = last;
        float *out = row_of(to, y);
        for (int x = 0; x < from.width; x += LANES) {
            Floats sum = taps[0] * FLOATS_AT(line + x);
            UNROLLED_FOR (int i = 1; i <= radius; i++)
                sum += taps[i] * (FLOATS_AT(line + x - i) + FLOATS_AT(line + x + i));
            FLOATS_AT(out + x) = sum;
        }
    }
}

void gaussian_blur(Plane from, float sigma, float *line, Plane to) {
    int radius = CLAMP((int)rintf(2.5f * sigma), 1, MAX_BLUR_RADIUS);
    float weights[MAX_BLUR_RADIUS + 1] = {0}, total = -1;
    for (int i = 0; i <= radius; i++)
        total += 2 * (weights[i] = expf(-0.5f * i * i / sigma / sigma));
    for (int i = 0; i <= radius; i++) weights[i] /= total;
    /* A constant radius keeps the taps in registers. */
    if (radius <= 2) blur_rows(from, weights, 2, line, to);
    else if (radius == 3) blur_rows(from, weights, 3, line, to);
    else if (radius == 4) blur_rows(from, weights, 4, line, to);
    else if (radius == 5) blur_rows(from, weights, 5, line, to);
    else if (radius == 6) blur_rows(from, weights, 6, line, to);
    else blur_rows(from, weights, MAX_BLUR_RADIUS, line, to);
}
