/* A progressive JPEG at one eighth of its size, scan by scan. See imaging/jpeg_eighth.py.
 *
 * Detail that this size does not show is still read to its end, so that damage is seen. For that a
 * block needs only one bit for each coefficient: whether it is zero so far.
 *
 * Each scan's kernel returns where the marker after it starts, or 0 at the first irregularity.
 */
#include "jpeg.h"

enum { MOST_BITS_AT_ONCE = 31, SIXTEEN_ZEROS = 15 };

/* The stretches of a scan between its restart markers. */
typedef struct {
    const uint8_t *start, *next, *end;
    uint8_t *plain;
    size_t length;
    int marker, restarts;
} Intervals;

INLINE Intervals intervals_of(const uint8_t *data, int bytes, uint8_t *plain) {
    return (Intervals){.start = data, .next = data, .end = data + bytes, .plain = plain};
}

INLINE size_t bytes_used(const Intervals *scan, const Reader *reader) {
    return (size_t)(reader->next - scan->plain) - reader->count / 8;
}

INLINE bool next_interval(Intervals *scan, Reader *reader) {
    if (scan->marker && scan->marker != FIRST_RESTART + scan->restarts++ % 8) return false;
    scan->marker = unstuff(&scan->next, scan->end, scan->plain, &scan->length);
    if (!scan->marker) return false;
    *reader = (Reader){scan->plain, 0, 0};
    return take_bits(reader, 0), true;
}

INLINE int end_of(const Intervals *scan) { return scan->next - scan->start - 2; }

/* Up to 31 bits, as a number. */
INLINE uint32_t read_bits(Reader *reader, unsigned count) {
    return take_bits(reader, count) >> 1 >> (63 - count);
}

/* Each block's level, or with `refines` one more bit of it, in the order of the scan. A unit has
 * `blocks` of them, and `owners` says whose table each takes, from 0 to 2. */
KERNEL jpeg_dc_scan(const uint8_t *data, int bytes, const uint8_t *tables, int table_count,
                    const int32_t *owners, int blocks, int units, int restart_interval, int refines,
                    int16_t *values) {
    SCRATCH(scratch);
    Huffman *huffmans = TAKE(scratch, Huffman, 3);
    Intervals scan = intervals_of(data, bytes, TAKE(scratch, uint8_t, (size_t)bytes + OVERREAD));
    if (scratch.failed) return NO_MEMORY;
    for (int i = 0; i < table_count; i++)
        if (!build(tables + i * TABLE_BYTES, huffmans + i)) return 0;
    for (int done = 0; done < units;) {
        Reader reader;
        if (!next_interval(&scan, &reader)) return 0;
        int levels[3] = {0};
        for (int left = restart_interval ? restart_interval : units; left-- && done < units;) {
            for (int block = 0; block < blocks; block++) {
                int change = 0, owner = owners[block];
                if (refines) levels[owner] = read_bits(&reader, 1);
                else if ((unsigned)read_symbol(&reader, huffmans + owner, &change) > 15) return 0;
                if (abs(levels[owner] += change) > INT16_MAX) return 0;
                *values++ = levels[owner];
            }
            if (done++, bytes_used(&scan, &reader) > scan.length) return 0;
        }
        if (bytes_used(&scan, &reader) != scan.length) return 0;
    }
    return end_of(&scan);
}

/* The coefficients that a scan is about, in zigzag order, and what its lowest bit is worth. */
typedef struct {
    int first, last, unit;
    uint64_t places;
} Band;

/* How many blocks, with this one, have no further symbol. */
INLINE int read_run_of_ends(Reader *reader, int symbol) {
    return (1 << (symbol >> 4)) + read_bits(reader, symbol >> 4);
}

/* Both readers of a block count `ended` down or set it, and write values only if there is `kept`.
 */
INLINE bool read_first(Reader *reader, const Huffman *huffman, Band band, int *ended,
                       uint64_t *nonzero, int16_t *kept) {
    uint64_t found = 0;
    for (int at = band.first; !*ended && at <= band.last; at++) {
        int value, symbol = read_symbol(reader, huffman, &value);
        if (symbol < 0) return false;
        if (!(symbol & 15) && symbol >> 4 != SIXTEEN_ZEROS) {
            *ended = read_run_of_ends(reader, symbol);
            break;
        }
        if ((at += symbol >> 4) > band.last || (symbol & 15) > 10) return false;
        found |= (uint64_t)((symbol & 15) != 0) << at;
        if (kept) kept[at] = value * band.unit;
    }
    *nonzero |= found, *ended -= *ended > 0;
    return true;
}

/* A bit for each coefficient at `places`, none of which is zero. */
INLINE void read_corrections(Reader *reader, uint64_t places, int unit, int16_t *kept) {
    if (kept) {
        for (; places; places &= places - 1) {
            int16_t *value = kept + __builtin_ctzll(places);
            *value += (int)read_bits(reader, 1) * (*value < 0 ? -unit : unit);
        }
        return;
    }
    unsigned count = __builtin_popcountll(places);
    for (; count > MOST_BITS_AT_ONCE; count -= MOST_BITS_AT_ONCE)
        take_bits(reader, MOST_BITS_AT_ONCE);
    take_bits(reader, count);
}

/* Only the set bit that has `before` others below it; 0 if there is none. */
INLINE uint64_t nth_bit(uint64_t bits, int before) {
    enum { USUAL = 3 }; /* so many are cleared without a branch, which could not be predicted */
    UNROLLED_FOR (int i = 0; i < USUAL; i++) bits &= bits - (before > i);
    while (before-- > USUAL) bits &= bits - 1;
    return bits & -bits;
}

INLINE bool read_refinement(Reader *reader, const Huffman *huffman, Band band, int *ended,
                            uint64_t *nonzero, int16_t *kept) {
    uint64_t ahead = band.places, known = *nonzero, found = 0;
    while (!*ended && ahead) {
        int sign, symbol = read_symbol(reader, huffman, &sign);
        if (symbol < 0 || (symbol & 15) > 1) return false;
        if (!(symbol & 15) && symbol >> 4 != SIXTEEN_ZEROS) {
            *ended = read_run_of_ends(reader, symbol);
            break;
        }
        uint64_t place = nth_bit(ahead & ~known, symbol >> 4);
        if (!place) return false;
        read_corrections(reader, known & ahead & (place - 1), band.unit, kept);
        ahead &= -place ^ place;
        found |= symbol & 15 ? place : 0;
        if (kept) kept[__builtin_ctzll(place)] = sign * band.unit;
    }
    read_corrections(reader, known & ahead, band.unit, kept);
    *nonzero = known | found, *ended -= *ended > 0;
    return true;
}

/* One component's coefficients `first` to `last`, down to the bit `shift`. `nonzero` has a word for
 * each block, and `coefficients`, unless it is null, has 64 numbers. */
KERNEL jpeg_ac_scan(const uint8_t *data, int bytes, const uint8_t *table, int blocks,
                    int restart_interval, int refines, int first, int last, int shift,
                    uint64_t *nonzero, int16_t *coefficients) {
    SCRATCH(scratch);
    Huffman *huffman = TAKE(scratch, Huffman, 1);
    Intervals scan = intervals_of(data, bytes, TAKE(scratch, uint8_t, (size_t)bytes + OVERREAD));
    if (scratch.failed) return NO_MEMORY;
    if (!build(table, huffman)) return 0;
    Band band = {first, last, 1 << shift, (~0ull << first) & (~0ull >> (BLOCK - 1 - last))};
    for (int done = 0, ended = 0; done < blocks;) {
        Reader reader;
        if (!next_interval(&scan, &reader)) return 0;
        for (int left = restart_interval ? restart_interval : blocks; left-- && done < blocks;) {
            int16_t *kept = coefficients ? coefficients + (size_t)done * BLOCK : NULL;
            uint64_t *own = nonzero + done++;
#define READ(how)                                                                                  \
    (kept ? how(&reader, huffman, band, &ended, own, kept)                                         \
          : how(&reader, huffman, band, &ended, own, NULL))
            if (!(refines ? READ(read_refinement) : READ(read_first))) return 0;
            if (bytes_used(&scan, &reader) > scan.length) return 0;
        }
        if (ended || bytes_used(&scan, &reader) != scan.length) return 0;
    }
    return end_of(&scan);
}

/* `luma` has the level of each block, in whole units. Each unit has one block in `blue` and `red`:
 * its 64 coefficients if the unit is 2 × 2, and else its level. Each component has 64 `steps`. */
KERNEL jpeg_block_means(const int16_t *luma, const int16_t *blue, const int16_t *red,
                        const int32_t *steps, int wide, int tall, int width, int height,
                        uint8_t *rgb) {
    size_t stride = width + width % wide, plane = stride * tall, unit = 0;
    SCRATCH(scratch);
    uint8_t *planes = TAKE(scratch, uint8_t, 3 * plane);
    if (scratch.failed) return NO_MEMORY;
    for (int top = 0; top < height; top += tall) {
        for (size_t i = 0; i < plane; i++) planes[i] = sample_of(*luma++ * steps[0], 3);
        for (size_t left = 0; left < stride; left += wide, unit++) {
            for (int channel = 1; channel < 3; channel++) {
                const int16_t *own = channel == 1 ? blue : red;
                const int32_t *own_steps = steps + channel * BLOCK;
                uint8_t *to = planes + channel * plane + left;
                if (wide * tall == 4) quarters(own + unit * BLOCK, own_steps, to, stride);
                else
                    to[0] = to[(tall - 1) * stride + wide - 1] =
                        sample_of(own[unit] * *own_steps, 3);
            }
        }
        for (int y = top; y < MIN(top + tall, height); y++)
            to_rgb(planes + (y - top) * stride, plane, width, rgb + (size_t)y * width * 3);
    }
    return 0;
}
