/* The scan of a baseline JPEG (ITU-T T.81) at one eighth of its size. See imaging/jpeg_eighth.py.
 *
 * The file decides values and how far reading goes, which is checked after each block. It never
 * decides where anything is written. At the first irregularity the kernel gives up.
 */
#include "jpeg.h"

/* How many coefficients an AC symbol stands for; 0 if it ends the block. */
INLINE int advance_of(int symbol) { return symbol & 15 || symbol == 0xF0 ? (symbol >> 4) + 1 : 0; }

static void add_skips(Huffman *huffman) {
    for (int window = 0; window < 1 << PEEK; window++) {
        int used = 0, passed = 0;
        while (used < PEEK && passed < BLOCK) {
            int entry = huffman->quick[window << used & ((1 << PEEK) - 1)], symbol = entry & 255;
            if (!entry || used + (entry >> 8) > PEEK) break;
            used += (entry >> 8) + (symbol & 15);
            passed += advance_of(symbol) ? advance_of(symbol) : ENDS_BLOCK;
        }
        huffman->skips[window] = (used ? passed : NO_SHORTCUT) << 8 | used;
    }
}

/* Reads a block's AC coefficients into `kept`, in zigzag order, or passes over them. */
INLINE bool read_detail(Reader *reader, const Huffman *huffman, int16_t *kept) {
    int done = 1;
    while (done < BLOCK) {
        if (!kept) {
            int skip = huffman->skips[reader->bits >> (64 - PEEK)], reached = done + (skip >> 8);
            if (reached < BLOCK) {
                take_bits(reader, skip & 255), done = reached;
                continue;
            }
            if (skip >> 8 >= ENDS_BLOCK && reached < ENDS_BLOCK + BLOCK)
                return take_bits(reader, skip & 255), true;
        }
        int value, symbol = read_symbol(reader, huffman, &value);
        if (symbol < 0 || !advance_of(symbol)) return symbol >= 0;
        done += advance_of(symbol);
        if (kept) kept[(done - 1) % BLOCK] = value;
    }
    return done == BLOCK;
}

/* Returns 1 if `rgb` is filled. Each of Y, Cb and Cr has a DC and an AC table, and 64 `steps`.
 * A unit has `wide` × `tall` blocks of luma, 1 or 2 each way, and one of each chroma. */
KERNEL jpeg_eighth(const uint8_t *scan, int bytes, const uint8_t *tables, const int32_t *steps,
                   int wide, int tall, int restart_interval, int width, int height, uint8_t *rgb) {
    size_t stride = width + width % wide, plane = stride * tall, length = 0;
    SCRATCH(scratch);
    Huffman *huffmans = TAKE(scratch, Huffman, 6);
    uint8_t *plain = TAKE(scratch, uint8_t, (size_t)bytes + OVERREAD);
    uint8_t *planes = TAKE(scratch, uint8_t, 3 * plane);
    if (scratch.failed) return NO_MEMORY;
    bool chroma_has_detail = wide * tall == 4;
    for (int i = 0; i < 6; i++) {
        if (!build(tables + i * TABLE_BYTES, huffmans + i)) return 0;
        if (i == 1 || (i % 2 && !chroma_has_detail)) add_skips(huffmans + i);
    }
    const uint8_t *end = scan + bytes;
    Reader reader = {plain, 0, 0};
    int64_t units_left = 0, levels[3];
    int marker = 0, restarts = 0;
#define BYTES_USED ((size_t)(reader.next - plain) - reader.count / 8)
    for (int top = 0; top < height; top += tall) {
        for (size_t left = 0; left < stride; left += wide, units_left--) {
            if (!units_left) {
                if (marker && marker != FIRST_RESTART + restarts++ % 8) return 0;
                if (BYTES_USED != length || !(marker = unstuff(&scan, end, plain, &length)))
                    return 0;
                reader = (Reader){plain, 0, 0}, take_bits(&reader, 0);
                units_left = restart_interval ? restart_interval : INT64_MAX;
                memset(levels, 0, sizeof levels);
            }
            for (int block = 0; block < wide * tall + 2; block++) {
                int channel = MAX(0, block + 1 - wide * tall), change = 0;
                const Huffman *own = huffmans + 2 * channel;
                const int32_t *own_steps = steps + channel * BLOCK;
                uint8_t *to = planes + channel * plane + left;
                if ((unsigned)read_symbol(&reader, own, &change) > 15) return 0;
                if (llabs(levels[channel] += change) > INT16_MAX) return 0;
                if (channel && chroma_has_detail) {
                    int16_t kept[BLOCK] = {levels[channel]};
                    if (!read_detail(&reader, own + 1, kept)) return 0;
                    quarters(kept, own_steps, to, stride);
                } else {
                    if (!read_detail(&reader, own + 1, NULL)) return 0;
                    uint8_t mean = sample_of(levels[channel] * own_steps[0], 3);
                    if (channel) to[0] = to[(tall - 1) * stride + wide - 1] = mean;
                    else to[(block >= wide) * stride + (block & (wide - 1))] = mean;
                }
                if (BYTES_USED > length) return 0;
            }
        }
        for (int y = top; y < MIN(top + tall, height); y++)
            to_rgb(planes + (y - top) * stride, plane, width, rgb + (size_t)y * width * 3);
    }
    return BYTES_USED == length && marker == END_OF_IMAGE;
}
