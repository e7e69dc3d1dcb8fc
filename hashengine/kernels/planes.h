/* Planes of floats whose rows are padded to whole vectors, and what several kernels do to them. */
#pragma once
#include "kernel.h"

/* The padding always holds finite numbers, but no meaning. */
typedef struct {
    float *values;
    int width, height;
    size_t stride;
} Plane;

enum { MAX_BLUR_RADIUS = 10 };

INLINE float *row_of(Plane plane, int y) { return plane.values + y * plane.stride; }
INLINE Plane plane_at(float *values, int width, int height) {
    return (Plane){values, width, height, padded(width)};
}
INLINE Plane take_plane(Scratch *scratch, int width, int height) {
    return plane_at(TAKE(*scratch, float, padded(width) * height), width, height);
}
/* Room for one row while it is filtered. */
INLINE float *take_line(Scratch *scratch, int width) {
    return TAKE(*scratch, float, padded(width) + 3 * padded(MAX_BLUR_RADIUS));
}

void fill_from_bytes(const uint8_t *pixels, Plane plane);
/* A Gaussian cut at 2.5 sigma, with replicated borders. The planes must differ. */
void gaussian_blur(Plane from, float sigma, float *line, Plane to);
