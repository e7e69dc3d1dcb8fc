/* Shrinking as one filter: some halvings, then the mean of a grid of bilinear samples for each
 * output. */
#include "kernel.h"

/* Output i weighs `counts[i]` inputs from `starts[i]` on; its weights lie `reach` apart. */
typedef struct {
    int *starts, *counts;
    float *weights;
    size_t reach;
} Axis;

/* Adds a bilinear sample of the input after `halvings`. Its place is a fraction of the length. */
static void add_sample(Axis *axis, int output, int inputs, int halvings, double place,
                       float weight) {
    int length = inputs >> halvings;
    double at = CLAMP(place * length - 0.5, 0, length - 1);
    for (int input = (int)at; input < at + 1 && input < length; input++) {
        float share = weight * (1 - fabs(at - input));
        if (halvings) {
            add_sample(axis, output, inputs, halvings - 1, (input + 0.5) / length, share);
            continue;
        }
        if (!axis->counts[output]) axis->starts[output] = input; /* the first is the lowest */
        int tap = input - axis->starts[output];
        axis->weights[output * axis->reach + tap] += share;
        axis->counts[output] = MAX(axis->counts[output], tap + 1);
    }
}

static Axis axis_of(Scratch *scratch, int inputs, int outputs, int halvings, int samples) {
    /* A sample reaches one pixel to each side, at each level. That is under 4 << halvings in all.
     */
    size_t reach = inputs / outputs + ((size_t)8 << halvings);
    Axis axis = {TAKE(*scratch, int, outputs), TAKE(*scratch, int, outputs),
                 TAKE(*scratch, float, outputs *reach), reach};
    if (scratch->failed) return axis;
    memset(axis.counts, 0, outputs * sizeof *axis.counts);
    memset(axis.weights, 0, outputs * reach * sizeof *axis.weights);
    for (int output = 0; output < outputs; output++)
        for (int sample = 0; sample < samples; sample++) {
            double place = (output + (sample + 0.5) / samples) / outputs;
            add_sample(&axis, output, inputs, halvings, place, 1.0f / samples);
        }
    return axis;
}

/* One output row, still as long as an input row. */
INLINE void filter_down(const void *from, bool are_bytes, size_t length, Axis down, int row,
                        float *line) {
    enum { AT_ONCE = 4 };
    const float *weights = down.weights + row * down.reach;
    size_t first = down.starts[row] * length, count = down.counts[row];
    if (length < AT_ONCE * LANES) {
        for (size_t x = 0; x < length; x++) {
            line[x] = 0;
            for (size_t tap = 0, at = first + x; tap < count; tap++, at += length)
                line[x] += weights[tap] * (are_bytes ? ((uint8_t *)from)[at] : ((float *)from)[at]);
        }
        return;
    }
    for (size_t next = 0; next < length; next += AT_ONCE * LANES) {
        size_t x = MIN(next, length - AT_ONCE * LANES); /* the last run overlaps the one before */
        Floats sums[AT_ONCE] = {0};
        for (size_t tap = 0, at = first + x; tap < count; tap++, at += length)
            UNROLLED_FOR (int i = 0; i < AT_ONCE; i++)
                sums[i] += weights[tap] * load(from, at + i * LANES, are_bytes);
        UNROLLED_FOR (int i = 0; i < AT_ONCE; i++) FLOATS_AT(line + x + i * LANES) = sums[i];
    }
}

/* `columns` and `out` hold a row in each lane. */
INLINE void filter_across(const Floats *columns, int channels, Axis across, int width,
                          Floats *out) {
    for (int x = 0; x < width; x++)
        for (int channel = 0; channel < channels; channel++) {
            const Floats *from = columns + (size_t)across.starts[x] * channels + channel;
            Floats sum = {0};
            for (int tap = 0; tap < across.counts[x]; tap++)
                sum += across.weights[x * across.reach + tap] * from[(size_t)tap * channels];
            *out++ = sum;
        }
}

INLINE int shrink(const void *from, bool are_bytes, int width, int height, int channels,
                  int new_width, int new_height, int halvings, int samples, void *to) {
    size_t length = (size_t)width * channels, new_length = (size_t)new_width * channels;
    size_t stride = padded(MAX(length, new_length)) | LANES;
    SCRATCH(scratch);
    Axis down = axis_of(&scratch, height, new_height, halvings, samples);
    Axis across = axis_of(&scratch, width, new_width, halvings, samples);
    float *lines = TAKE(scratch, float, LANES *stride);
    Floats *columns = TAKE(scratch, Floats, padded(length));
    Floats *new_columns = TAKE(scratch, Floats, padded(new_length));
    if (scratch.failed) return NO_MEMORY;
    memset(lines, 0, LANES * stride * sizeof *lines);
    memset(new_columns + padded(new_length) - LANES, 0, LANES * sizeof *new_columns);
    for (int first = 0; first < new_height; first += LANES) {
        int rows = MIN(LANES, new_height - first);
        for (int i = 0; i < rows; i++)
            filter_down(from, are_bytes, length, down, first + i, lines + i * stride);
        for (size_t x = 0; x < length; x += LANES) transpose(lines + x, stride, columns + x, LANES);
        filter_across(columns, channels, across, new_width, new_columns);
        for (size_t x = 0; x < new_length; x += LANES)
            transpose(new_columns + x, LANES, lines + x, stride);
        for (int i = 0; i < rows; i++) {
            const float *restrict line = lines + i * stride;
            size_t at = (first + i) * new_length;
            if (are_bytes)
                for (size_t x = 0; x < new_length; x++)
                    ((uint8_t *)to)[at + x] = (int)(line[x] + 0.5f);
            else memcpy((float *)to + at, line, new_length * sizeof *line);
        }
    }
    return 0;
}

KERNEL shrink_bytes(const uint8_t *from, int width, int height, int channels, int new_width,
                    int new_height, int halvings, int samples, uint8_t *to) {
    return shrink(from, true, width, height, channels, new_width, new_height, halvings, samples,
                  to);
}

KERNEL shrink_floats(const float *from, int width, int height, int channels, int new_width,
                     int new_height, int halvings, int samples, float *to) {
    return shrink(from, false, width, height, channels, new_width, new_height, halvings, samples,
                  to);
}

INLINE void average_across(const uint32_t *sums, int width, int channels, int factor, int rows,
                           uint8_t *to) {
    /* Pillow's division, so that the two agree. */
    uint32_t count = 0, multiplier = 0;
    for (int left = 0; left < width; left += factor) {
        int columns = MIN(factor, width - left);
        if (columns < factor || !left) count = rows * columns, multiplier = 0x1p24f / count;
        for (int channel = 0; channel < channels; channel++) {
            uint32_t sum = count / 2;
            for (int x = left; x < left + columns; x++) sum += sums[(size_t)x * channels + channel];
            *to++ = sum * multiplier >> 24;
        }
    }
}

/* Two RGB rows at half their width. The means at every pixel vectorise; half of them are kept. */
INLINE void halve_colours(const uint8_t *restrict upper, const uint8_t *restrict lower,
                          size_t length, uint8_t *restrict means, uint8_t *restrict to) {
    for (size_t x = 0; x + 3 < length; x++)
        means[x] = (upper[x] + upper[x + 3] + lower[x] + lower[x + 3] + 2) >> 2;
    for (size_t x = 0; x < length / 2; x += 3) memcpy(to + x, means + 2 * x, 3);
}

/* The mean of each square of `factor` pixels, or of as much of it as the picture has. Rows of
 * `from` lie `stride` bytes apart. */
KERNEL average_squares(const uint8_t *from, int width, int height, int channels, int stride,
                       int factor, uint8_t *to) {
    size_t length = (size_t)width * channels, new_width = (width + factor - 1) / factor;
    SCRATCH(scratch);
    uint32_t *restrict sums = TAKE(scratch, uint32_t, length);
    if (scratch.failed) return NO_MEMORY;
    for (int top = 0; top < height; top += factor, to += new_width * channels) {
        int rows = MIN(factor, height - top);
        if (channels == 3 && factor == 2 && rows == 2 && width % 2 == 0) {
            const uint8_t *upper = from + (size_t)top * stride;
            halve_colours(upper, upper + stride, length, (uint8_t *)sums, to);
            continue;
        }
        memset(sums, 0, length * sizeof *sums);
        for (int y = top; y < top + rows; y++) {
            const uint8_t *restrict row = from + (size_t)y * stride;
            for (size_t x = 0; x < length; x++) sums[x] += row[x];
        }
        if (channels == 3 && factor == 2) average_across(sums, width, 3, 2, rows, to);
        else if (channels == 3 && factor == 4) average_across(sums, width, 3, 4, rows, to);
        else average_across(sums, width, channels, factor, rows, to);
    }
    return 0;
}
