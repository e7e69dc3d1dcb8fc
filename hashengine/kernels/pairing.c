/* Pairs of keypoints. See matching/alignment/proposals.py. */
#include "kernel.h"

/* For each of our codes: the first nearest of theirs, its distance, and that of the next. */
KERNEL two_nearest(const uint64_t *ours, int our_count, const uint64_t *theirs, int their_count,
                   int32_t *nearest, int32_t *closest, int32_t *runner_up) {
    enum { FAR = 64 };
    SCRATCH(scratch);
    uint8_t *restrict distances = TAKE(scratch, uint8_t, their_count);
    if (scratch.failed) return NO_MEMORY;
    for (int i = 0; i < our_count; i++) {
        uint8_t least = FAR, next = FAR;
        for (int j = 0; j < their_count; j++)
            distances[j] = __builtin_popcountll(ours[i] ^ theirs[j]);
        for (int j = 0; j < their_count; j++) least = MIN(least, distances[j]);
        nearest[i] = (uint8_t *)memchr(distances, least, their_count) - distances;
        distances[nearest[i]] = FAR;
        for (int j = 0; j < their_count; j++) next = MIN(next, distances[j]);
        closest[i] = least, runner_up[i] = next;
    }
    return 0;
}

/* In each group of `count` pairs: does pair j fit the zoom and turn of pair i?
 * Positions and moves (zoom and turn as one factor) are complex numbers. */
KERNEL consistent_pairs(const float *here, const float *there, const float *moves, int groups,
                        int count, bool *agree) {
    for (; groups--; here += 2 * count, there += 2 * count, moves += 2 * count)
        for (int i = 0; i < 2 * count; i += 2, agree += count) {
            float real = moves[i], imaginary = moves[i + 1];
            float zoom_squared = real * real + imaginary * imaginary;
            for (int j = 0; j < count; j++) {
                float x = here[2 * j] - here[i], y = here[2 * j + 1] - here[i + 1];
                float off_x = there[2 * j] - there[i] - (x * real - y * imaginary);
                float off_y = there[2 * j + 1] - there[i + 1] - (x * imaginary + y * real);
                /* It grows with distance, since one pair knows nothing of stretch or perspective.
                 */
                float slack = 0.01f + 0.4f * sqrtf((x * x + y * y) * zoom_squared);
                float p = moves[2 * j] - 1.08f * real, q = moves[2 * j + 1] - 1.08f * imaginary;
                agree[j] = (off_x * off_x + off_y * off_y < slack * slack) &
                           (p * p + q * q < 0.55f * 0.55f * zoom_squared);
            }
        }
    return 0;
}
