/* What both readers of JPEG (ITU-T T.81) share: Huffman codes, bits, and the means of blocks. */
#pragma once

#include "kernel.h"

enum { LONGEST_CODE = 16, TABLE_BYTES = LONGEST_CODE + 256, BLOCK = 64, PEEK = 12 };
enum { MOST_BLOCK_BYTES = BLOCK * 4, OVERREAD = MOST_BLOCK_BYTES + 32 };
enum { ENDS_BLOCK = 128, NO_SHORTCUT = 127, FIRST_RESTART = 0xD0, END_OF_IMAGE = 0xD9 };

typedef struct {
    uint16_t quick[1 << PEEK]; /* length << 8 | symbol; 0 for a longer code */
    /* For passing over several symbols at once: coefficients (plus ENDS_BLOCK) << 8 | bits. */
    uint16_t skips[1 << PEEK];
    int32_t limits[LONGEST_CODE + 1], offsets[LONGEST_CODE + 1];
    const uint8_t *symbols;
} Huffman;

typedef struct {
    const uint8_t *next;
    uint64_t bits; /* from the top */
    unsigned count;
} Reader;

/* `table` holds the number of codes of each length, then their symbols. */
static inline bool build(const uint8_t *table, Huffman *huffman) {
    memset(huffman->quick, 0, sizeof huffman->quick);
    huffman->symbols = table + LONGEST_CODE;
    for (int length = 1, code = 0, index = 0; length <= LONGEST_CODE; length++, code *= 2) {
        int count = table[length - 1];
        if (index + count > 256 || code + count >= 1 << length) return false;
        huffman->offsets[length] = index - code;
        for (; count--; code++, index++)
            for (int i = 0; length <= PEEK && i < 1 << (PEEK - length); i++)
                huffman->quick[code << (PEEK - length) | i] = length << 8 | huffman->symbols[index];
        huffman->limits[length] = code;
    }
    return true;
}

/* Takes up to 31 bits, and leaves at least 25 to look at. */
INLINE uint64_t take_bits(Reader *reader, unsigned count) {
    uint64_t word;
    memcpy(&word, reader->next, sizeof word);
    word = reader->bits | __builtin_bswap64(word) >> reader->count;
    reader->next += (63 - reader->count) / 8;
    reader->count = (reader->count | 56) - count;
    reader->bits = word << count;
    return word;
}

/* The next symbol, or -1, and the signed value that follows it. */
INLINE int read_symbol(Reader *reader, const Huffman *huffman, int *value) {
    int entry = huffman->quick[reader->bits >> (64 - PEEK)];
    int length = entry >> 8, symbol = entry & 255;
    if (!entry) {
        int window = reader->bits >> (64 - LONGEST_CODE);
        for (length = PEEK + 1; window >> (LONGEST_CODE - length) >= huffman->limits[length];)
            if (++length > LONGEST_CODE) return -1;
        symbol = huffman->symbols[(window >> (LONGEST_CODE - length)) + huffman->offsets[length]];
    }
    int size = symbol & 15, raw = take_bits(reader, length + size) << length >> 1 >> (63 - size);
    *value = 2 * raw >= 1 << size ? raw : raw + 1 - (1 << size);
    return symbol;
}

INLINE uint8_t sample_of(int64_t value, int fraction_bits) {
    return CLAMP(((value + (1 << (fraction_bits - 1))) >> fraction_bits) + 128, 0, 255);
}

/* The means of a block's four quarters, in libjpeg's fixed point so that the two agree. */
static inline void quarters(const int16_t *block, const int32_t *steps, uint8_t *to,
                            size_t stride) {
    /* Even frequencies but the first average to nothing over half a block. */
    static const int WEIGHTS[5] = {32768, 29692, -10426, 6967, -5906};
    static const uint8_t ZIGZAG[5][5] = {{0, 1, 6, 15, 28},
                                         {2, 4, 13, 26, 42},
                                         {9, 11, 24, 40, 53},
                                         {20, 22, 38, 51, 60},
                                         {35, 36, 49, 58, 63}};
    int64_t sums[2][2] = {0}; /* for each half down: the first frequency across, and the others */
    UNROLLED_FOR (int across = 0; across < 5; across++) {
        int64_t down[2] = {0};
        UNROLLED_FOR (int i = 0; i < 5; i++)
            down[i > 0] +=
                (int64_t)WEIGHTS[i] * block[ZIGZAG[i][across]] * steps[ZIGZAG[i][across]];
        sums[0][across > 0] += WEIGHTS[across] * ((down[0] + down[1] + 4096) >> 13);
        sums[1][across > 0] += WEIGHTS[across] * ((down[0] - down[1] + 4096) >> 13);
    }
    for (int half = 0; half < 2; half++, to += stride) {
        to[0] = sample_of(sums[half][0] + sums[half][1], 20);
        to[1] = sample_of(sums[half][0] - sums[half][1], 20);
    }
}

/* Copies entropy-coded bytes, without their stuffing, up to a marker. Gives that, or 0. */
static inline int unstuff(const uint8_t **from, const uint8_t *end, uint8_t *to, size_t *length) {
    for (*length = 0;;) {
        const uint8_t *mark = memchr(*from, 0xFF, end - *from);
        if (!mark || mark + 1 == end) return 0;
        memcpy(to + *length, *from, mark + 1 - *from);
        *length += mark - *from + !mark[1];
        *from = mark + 2;
        if (mark[1]) return memset(to + *length, 0, OVERREAD), mark[1];
    }
}

static inline void to_rgb(const uint8_t *restrict planes, size_t plane, int width,
                          uint8_t *restrict to) {
    for (ptrdiff_t x = 0; x < width; x++) {
        int luma = planes[x], blue = planes[plane + x] - 128, red = planes[2 * plane + x] - 128;
        to[3 * x] = CLAMP(luma + ((91881 * red + 32768) >> 16), 0, 255);
        to[3 * x + 1] = CLAMP(luma + ((32768 - 22554 * blue - 46802 * red) >> 16), 0, 255);
        to[3 * x + 2] = CLAMP(luma + ((116130 * blue + 32768) >> 16), 0, 255);
    }
}
