/* Bands of detail, and their means over blocks. See matching/alignment/texture.py. */
#include "planes.h"

/* The picture blurred by `fine_sigma`, less that blurred again by `coarse_sigma`. */
KERNEL band_pass(const uint8_t *luma, int width, int height, float fine_sigma, float coarse_sigma,
                 float *band) {
    SCRATCH(scratch);
    Plane coarse = take_plane(&scratch, width, height), fine = take_plane(&scratch, width, height);
    float *line = take_line(&scratch, width);
    if (scratch.failed) return NO_MEMORY;
    fill_from_bytes(luma, coarse);
    gaussian_blur(coarse, fine_sigma, line, fine);
    gaussian_blur(fine, coarse_sigma, line, coarse);
    for (int y = 0; y < height; y++, band += width)
        for (int x = 0; x < width; x++) band[x] = row_of(fine, y)[x] - row_of(coarse, y)[x];
    return 0;
}

/* Means of first × second over a grid of blocks that covers every pixel. */
KERNEL block_products(const float *first, const float *second, int width, int height, int columns,
                      int rows, float *means) {
    SCRATCH(scratch);
    float *restrict sums = TAKE(scratch, float, width);
    if (scratch.failed) return NO_MEMORY;
    for (size_t row = 0; row < (size_t)rows; row++) {
        size_t top = row * height / rows, bottom = (row + 1) * height / rows;
        memset(sums, 0, width * sizeof *sums);
        for (size_t at = top * width; at < bottom * width; at += width)
            for (int x = 0; x < width; x++) sums[x] += first[at + x] * second[at + x];
        for (size_t column = 0; column < (size_t)columns; column++) {
            size_t left = column * width / columns, right = (column + 1) * width / columns;
            float sum = 0;
            for (size_t x = left; x < right; x++) sum += sums[x];
            *means++ = sum / ((bottom - top) * (right - left));
        }
    }
    return 0;
}
