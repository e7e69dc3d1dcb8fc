/* Searches among 64-bit codes. See storage/search_cache/code_lists.py and nearest.py. */
#include "kernel.h"

enum { BITS = 64, NO_NEIGHBOUR = 255, AT_ONCE = 4 * LANES };
typedef int8_t Distances __attribute__((vector_size(AT_ONCE), aligned(1), may_alias));

INLINE void measure(uint64_t code, const uint64_t *restrict others, size_t count,
                    int8_t *restrict to) {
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

/* As `measure`, while the run at `later` is fetched: runs are too short for the processor to
 * notice in time that one is being read. */
INLINE void measure_ahead(uint64_t code, const uint64_t *others, size_t count, int8_t *to,
                          const uint64_t *later) {
    enum { STEP = 32, PER_CACHE_LINE = 8 };
    size_t at = 0;
    for (; at + STEP <= count; at += STEP) {
        for (size_t line = at; line < at + STEP; line += PER_CACHE_LINE)
            __builtin_prefetch((void *)((uintptr_t)later + sizeof *later * line));
        measure(code, others + at, STEP, to + at);
    }
    measure(code, others + at, count - at, to + at);
}

typedef struct {
    int8_t *distances;
    uint32_t *spare, *places;
} Room;

/* Of the `values` in the runs that `chosen` numbers, the `wanted` nearest: their numbers go to
 * `nearest`, closest first. Run r lies from starts[r] to starts[r + 1]. Returns how many. */
static size_t nearest_in_runs(uint64_t code, const uint64_t *values, const uint64_t *starts,
                              const uint32_t *chosen, size_t runs, size_t wanted, Room room,
                              uint32_t *nearest) {
    size_t total = 0;
    for (size_t run = 0; run < runs; run++) __builtin_prefetch(values + starts[chosen[run]]);
    for (size_t run = 0; run < runs; run++) {
        size_t start = starts[chosen[run]], length = starts[chosen[run] + 1] - start;
        const uint64_t *later = values + starts[chosen[MIN(run + 2, runs - 1)]];
        measure_ahead(code, values + start, length, room.distances + total, later);
        total += length;
    }
    size_t found = least(room.distances, total, wanted, room.spare, room.places);
    for (size_t rank = 0; rank < found; rank++) {
        const uint32_t *run = chosen;
        size_t place = room.places[rank];
        for (; place >= starts[*run + 1] - starts[*run]; run++)
            place -= starts[*run + 1] - starts[*run];
        nearest[rank] = starts[*run] + place;
    }
    return found;
}

/* For each code, the `wanted` nearest `stored` ones in the nearest lists of the nearest groups.
 * No step of that search measures more than `most` values. */
KERNEL nearest_in_lists(const uint64_t *codes, int count, const uint64_t *group_centres,
                        const uint64_t *group_starts, int groups, int groups_probed,
                        const uint64_t *list_centres, const uint64_t *list_starts, int lists_probed,
                        const uint64_t *stored, int most, int wanted, int32_t *distances,
                        int64_t *places) {
    SCRATCH(scratch);
    Room room = {TAKE(scratch, int8_t, most + AT_ONCE), TAKE(scratch, uint32_t, most),
                 TAKE(scratch, uint32_t, most)};
    uint32_t *near_groups = TAKE(scratch, uint32_t, groups_probed);
    uint32_t *near_lists = TAKE(scratch, uint32_t, lists_probed);
    uint32_t *near = TAKE(scratch, uint32_t, wanted);
    if (scratch.failed) return NO_MEMORY;
    const uint64_t all_groups[2] = {0, groups};
    for (int i = 0; i < count; i++) {
        size_t found = nearest_in_runs(codes[i], group_centres, all_groups, &(uint32_t){0}, 1,
                                       groups_probed, room, near_groups);
        found = nearest_in_runs(codes[i], list_centres, group_starts, near_groups, found,
                                lists_probed, room, near_lists);
        found =
            nearest_in_runs(codes[i], stored, list_starts, near_lists, found, wanted, room, near);
        for (size_t rank = 0; rank < (size_t)wanted; rank++) {
            *distances++ = rank < found ? room.distances[room.places[rank]] : NO_NEIGHBOUR;
            *places++ = rank < found ? (int64_t)near[rank] : -1;
        }
    }
    return 0;
}

/* For each code, the first of its nearest centres. There are at most 65,536. */
KERNEL nearest_centres(const uint64_t *codes, int count, const uint64_t *centres, int centre_count,
                       int32_t *nearest) {
    for (int i = 0; i < count; i++) {
        uint64_t best = UINT64_MAX;
        for (uint64_t at = 0; at < (uint64_t)centre_count; at++)
            best = MIN(best, (uint64_t)__builtin_popcountll(codes[i] ^ centres[at]) << 16 | at);
        nearest[i] = best & 0xFFFF;
    }
    return 0;
}

/* The `rows` of 128-bit codes within `radius` of any that is `asked`, with the least distance.
 * The stored ones are given as all their first words, and then all their second words. */
KERNEL codes_within(const uint64_t *asked, int asked_count, const uint64_t *stored, int count,
                    int radius, int32_t *rows, int32_t *distances) {
    enum { BLOCK = 16 * AT_ONCE }; /* stays in the first cache while each is measured against it */
    int8_t firsts[BLOCK], nearest[BLOCK];
    int found = 0;
    for (int start = 0; start < count; start += BLOCK) {
        int length = MIN(BLOCK, count - start);
        memset(nearest, INT8_MAX, BLOCK), memset(firsts, INT8_MAX, BLOCK);
        for (int i = 0; i < asked_count; i++) {
            measure(asked[2 * i], stored + start, length, firsts);
            for (int at = 0; at < length; at++) nearest[at] = MIN(nearest[at], firsts[at]);
        }
        for (int at = 0; at < length; at += AT_ONCE)
            for (uint64_t near = within(nearest + at, MIN(radius, BITS)); near; near &= near - 1) {
                int row = start + at + __builtin_ctzll(near), distance = 2 * BITS;
                for (int i = 0; i < asked_count; i++)
                    distance = MIN(
                        distance, __builtin_popcountll(asked[2 * i] ^ stored[row]) +
                                      __builtin_popcountll(asked[2 * i + 1] ^ stored[count + row]));
                if (distance <= radius) rows[found] = row, distances[found++] = distance;
            }
    }
    return found;
}
