/* The strongest response to a set of odd 5×5 templates. See transforms/sobel.py. */
#include "kernel.h"

enum { RADIUS = 2, SIDE = 2 * RADIUS + 1, TEMPLATES = 8, BEFORE_CENTRE = SIDE * SIDE / 2 };

KERNEL max_gradient(const float *bands, int count, int rows, int columns, const float *templates,
                    float *strongest) {
    size_t stride = padded(columns) + 2 * RADIUS;
    SCRATCH(scratch);
    float *framed = TAKE(scratch, float, (rows + 2 * RADIUS) * stride);
    float *line = TAKE(scratch, float, padded(columns));
    if (scratch.failed) return NO_MEMORY;
    for (; count--; bands += (size_t)rows * columns) {
        for (int y = -RADIUS; y < rows + RADIUS; y++) {
            const float *from = bands + (size_t)CLAMP(y, 0, rows - 1) * columns;
            float *to = framed + (y + RADIUS) * stride;
            for (int x = 0; x < RADIUS; x++) to[x] = from[0];
            memcpy(to + RADIUS, from, columns * sizeof *to);
            for (size_t x = columns + RADIUS; x < stride; x++) to[x] = from[columns - 1];
        }
        for (int y = 0; y < rows; y++, strongest += columns) {
            for (int x = 0; x < columns; x += LANES) {
                const float *centre = framed + (y + RADIUS) * stride + x + RADIUS;
                Floats responses[TEMPLATES] = {0}, most = {0};
                UNROLLED_FOR (int tap = 0; tap < BEFORE_CENTRE; tap++) {
                    size_t away = (RADIUS - tap / SIDE) * stride + RADIUS - tap % SIDE;
                    Floats step = FLOATS_AT(centre - away) - FLOATS_AT(centre + away);
                    UNROLLED_FOR (int i = 0; i < TEMPLATES; i++)
                        responses[i] += templates[i * SIDE * SIDE + tap] * step;
                }
                UNROLLED_FOR (int i = 0; i < TEMPLATES; i++)
                    most = larger(most, absolute(responses[i]));
                FLOATS_AT(line + x) = most;
            }
            memcpy(strongest, line, columns * sizeof *line);
        }
    }
    return 0;
}
