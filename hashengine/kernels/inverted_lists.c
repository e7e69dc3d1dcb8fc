/* The nearest 64-bit codes in inverted lists. See storage/nearest.py. */
#include "kernel.h"

enum { BITS = 64, NO_NEIGHBOUR = 255, AT_ONCE = 4 * LANES };
typedef uint64_t Code __attribute__((aligned(1), may_alias)); /* a mapped file aligns nothing */
typedef int8_t Distances __attribute__((vector_size(AT_ONCE), aligned(1), may_alias));

INLINE void measure(uint64_t code, const Code *restrict others, size_t count, int8_t *restrict to) {
    for (size_t i = 0; i < count; i++) to[i] = __builtin_popcountll(code ^ others[i]);
}

/* A bit for each of AT_ONCE distances that is at most `limit`. */
INLINE uint64_t within(const int8_t *distances, int8_t limit) {
    Distances near = *(const Distances *)distances <= limit;
#if LANES == 16
    return _mm512_movepi8_mask((NATIVE_INTS)near);
#elif LANES == 8
    return (uint32_t)_mm256_movemask_epi8((NATIVE_INTS)near);
#else
    uint64_t halves[2], gather = 0x0002040810204081, tops = 0x8080808080808080;
    memcpy(halves, &near, sizeof halves);
    return (halves[0] & tops) * gather >> 56 | (halves[1] & tops) * gather >> 56 << 8;
#endif
}

/* The places of the `wanted` least distances, closest first and ties in order. Returns how many.
 * `distances` has AT_ONCE places to spare, and `spare` and `places` have room for `count`. */
static size_t least(int8_t *distances, size_t count, size_t wanted, uint32_t *spare,
                    uint32_t *places) {
    memset(distances + count, INT8_MAX, AT_ONCE);
    /* Bisecting for the limit beats a heap, whose branches cannot be predicted. */
    int limit = 0;
    for (int high = BITS; limit < high;) {
        int middle = (limit + high) / 2;
        size_t found = 0;
        for (size_t at = 0; at < count; at += AT_ONCE)
            found += __builtin_popcountll(within(distances + at, middle));
        high = found >= wanted ? middle : high, limit = found >= wanted ? limit : middle + 1;
    }
    size_t found = 0;
    uint32_t starts[BITS + 2] = {0};
    for (size_t at = 0; at < count; at += AT_ONCE)
        for (uint64_t near = within(distances + at, limit); near; near &= near - 1)
            starts[1 + distances[spare[found++] = at + __builtin_ctzll(near)]]++;
    for (int distance = 0; distance < limit; distance++) starts[distance + 1] += starts[distance];
    for (size_t i = 0; i < found; i++) places[starts[distances[spare[i]]]++] = spare[i];
    return MIN(found, wanted);
}

/* For each code, the `wanted` nearest in the `probes` lists whose centres are nearest.
 * The rows of `lists` hold their centres, lengths, and addresses of codes and of labels. */
KERNEL nearest_in_lists(const uint64_t *codes, int count, const uint64_t *lists, int list_count,
                        int probes, int wanted, int32_t *distances, int64_t *labels) {
    const uint64_t *centres = lists, *lengths = centres + list_count;
    const uint64_t *their_codes = lengths + list_count, *their_labels = their_codes + list_count;
    size_t room = list_count;
    for (int i = 0; i < list_count; i++) room = MAX(room, probes * lengths[i]);
    SCRATCH(scratch);
    int8_t *measured = TAKE(scratch, int8_t, room + AT_ONCE);
    uint32_t *spare = TAKE(scratch, uint32_t, room), *places = TAKE(scratch, uint32_t, room);
    uint32_t *probed = TAKE(scratch, uint32_t, list_count);
    if (scratch.failed) return NO_MEMORY;
    for (int i = 0; i < count; i++) {
        measure(codes[i], centres, list_count, measured);
        size_t total = 0, list_total = least(measured, list_count, probes, spare, probed);
        for (size_t probe = 0; probe < list_total; probe++) {
            uint32_t list = probed[probe];
            measure(codes[i], (const Code *)their_codes[list], lengths[list], measured + total);
            total += lengths[list];
        }
        size_t found = least(measured, total, wanted, spare, places), rank = 0;
        for (; rank < found; rank++) {
            const uint32_t *list = probed;
            size_t place = places[rank];
            while (place >= lengths[*list]) place -= lengths[*list++];
            *distances++ = measured[places[rank]];
            *labels++ = ((const Code *)their_labels[*list])[place];
        }
        for (; rank < (size_t)wanted; rank++) *distances++ = NO_NEIGHBOUR, *labels++ = -1;
    }
    return 0;
}
