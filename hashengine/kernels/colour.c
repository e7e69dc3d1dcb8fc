/* RGB to RGB by curves, a matrix and a curve. See imaging/matrix_profiles.py. */
#include "kernel.h"

enum { FRACTION_BITS = 14, ONE = 1 << FRACTION_BITS, LEVELS = 256, RUN = 256 };

typedef int32_t Light __attribute__((vector_size(16), aligned(4), may_alias));

/* `shares` is (channel, level, 4): what a sample adds to the new red, green and blue light, with
 * twice FRACTION_BITS. `encoding` has the level for each amount of light from 0 to ONE. */
KERNEL convert_colours(const uint8_t *pixels, int rows, int columns, const int32_t *shares,
                       const uint8_t *encoding, uint8_t *result) {
    const Light *red = (const Light *)shares, *green = red + LEVELS, *blue = green + LEVELS;
    int32_t sums[4 * RUN] = {0};
    uint16_t lights[4 * RUN];
    for (size_t left = (size_t)rows * columns, count; left; left -= count) {
        count = MIN(left, RUN);
        for (size_t i = 0; i < count; i++, pixels += 3)
            ((Light *)sums)[i] = red[pixels[0]] + green[pixels[1]] + blue[pixels[2]];
        for (size_t i = 0; i < 4 * RUN; i++)
            lights[i] = CLAMP((sums[i] + ONE / 2) >> FRACTION_BITS, 0, ONE);
        for (size_t i = 0; i < count; i++, result += 3)
            UNROLLED_FOR (int c = 0; c < 3; c++) result[c] = encoding[lights[4 * i + c]];
    }
    return 0;
}
