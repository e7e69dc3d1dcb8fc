/* What all kernels share: vectors as wide as the processor's, and scratch memory. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Callable from Python, which reads the prototype. It returns a count, or NO_MEMORY. */
#ifdef _WIN32
#define KERNEL __declspec(dllexport) int
#else
#define KERNEL __attribute__((visibility("default"))) int
#endif
#define NO_MEMORY (-1)

#define INLINE static inline __attribute__((always_inline))
/* With constant bounds, this keeps small arrays of vectors in registers. */
#define UNROLLED_FOR(...) _Pragma("GCC unroll 32") for (__VA_ARGS__)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(x, low, high) MIN(MAX(x, low), high)

#ifdef __SSE2__
#include <immintrin.h>
#endif
#if defined(__AVX512BW__)
#define LANES 16
#define X86(operation) _mm512_##operation
#define NATIVE_FLOATS __m512
#define NATIVE_INTS __m512i
#define ZIP_LOW 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define ZIP_HIGH 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#define EVEN 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30
#define ODD 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31
#elif defined(__AVX2__)
#define LANES 8
#define X86(operation) _mm256_##operation
#define NATIVE_FLOATS __m256
#define NATIVE_INTS __m256i
#define ZIP_LOW 0, 8, 1, 9, 2, 10, 3, 11
#define ZIP_HIGH 4, 12, 5, 13, 6, 14, 7, 15
#define EVEN 0, 2, 4, 6, 8, 10, 12, 14
#define ODD 1, 3, 5, 7, 9, 11, 13, 15
#else
#define LANES 4
#define ZIP_LOW 0, 4, 1, 5
#define ZIP_HIGH 2, 6, 3, 7
#define EVEN 0, 2, 4, 6
#define ODD 1, 3, 5, 7
#endif

/* These may lie at any address of their element, and over memory of any type. */
typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Ints __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint32_t Words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint8_t Bytes __attribute__((vector_size(LANES), aligned(1), may_alias));
#define FLOATS_AT(address) (*(Floats *)(address))
#define INTS_AT(address) (*(Ints *)(address))

INLINE size_t padded(size_t count) { return (count + LANES - 1) / LANES * LANES; }
INLINE uint32_t bits_of(float value) {
    return (union {
               float value;
               uint32_t bits;
           }){value}
        .bits;
}
INLINE Floats splat(float value) { return value - (Floats){0}; }
INLINE Floats to_floats(Ints values) { return __builtin_convertvector(values, Floats); }
INLINE Ints truncated(Floats values) { return __builtin_convertvector(values, Ints); }
INLINE Floats absolute(Floats values) { return (Floats)((Ints)values & INT32_MAX); }
INLINE Floats where(Ints mask, Floats yes, Floats no) {
    return (Floats)((mask & (Ints)yes) | (~mask & (Ints)no));
}

INLINE Floats load(const void *values, size_t at, bool are_bytes) {
    if (!are_bytes) return FLOATS_AT((const float *)values + at);
    return to_floats(__builtin_convertvector(*(const Bytes *)((const uint8_t *)values + at), Ints));
}

/* Every other one of the 2 × LANES values from here on. */
INLINE Floats evens(const float *at) {
    return __builtin_shufflevector(FLOATS_AT(at), FLOATS_AT(at + LANES), EVEN);
}
INLINE Floats odds(const float *at) {
    return __builtin_shufflevector(FLOATS_AT(at), FLOATS_AT(at + LANES), ODD);
}

#ifdef X86
INLINE Floats larger(Floats a, Floats b) { return X86(max_ps)((NATIVE_FLOATS)a, (NATIVE_FLOATS)b); }
INLINE Floats smaller(Floats a, Floats b) {
    return X86(min_ps)((NATIVE_FLOATS)a, (NATIVE_FLOATS)b);
}
INLINE Floats root(Floats values) { return X86(sqrt_ps)((NATIVE_FLOATS)values); }
#else
INLINE Floats larger(Floats a, Floats b) { return where(a > b, a, b); }
INLINE Floats smaller(Floats a, Floats b) { return where(a < b, a, b); }
INLINE Floats root(Floats values) {
    for (int lane = 0; lane < LANES; lane++) values[lane] = sqrtf(values[lane]);
    return values;
}
#endif

/* Each lane holds two 16-bit numbers. Multiplies them by the other's, and adds both products. */
INLINE Ints paired_products(Ints a, Ints b) {
#ifdef X86
    return (Ints)X86(madd_epi16)((NATIVE_INTS)a, (NATIVE_INTS)b);
#elif defined(__SSE2__) && !defined(AS_ON_OTHER_PROCESSORS)
    return (Ints)_mm_madd_epi16((__m128i)a, (__m128i)b);
#else
    return ((Ints)((Words)a << 16) >> 16) * ((Ints)((Words)b << 16) >> 16) + (a >> 16) * (b >> 16);
#endif
}

/* A bit for each lane of a comparison's result. */
INLINE unsigned lanes_set(Ints mask) {
#if LANES == 16
    return _mm512_movepi32_mask((NATIVE_INTS)mask);
#elif LANES == 8
    return _mm256_movemask_ps((NATIVE_FLOATS)mask);
#else
    return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
#endif
}

INLINE float lane_sum(Floats values) {
    float sum = 0;
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) sum += values[lane];
    return sum;
}

/* Transposes a square of 32-bit values. Strides count values. */
INLINE void transpose(const void *from, size_t from_stride, void *to, size_t to_stride) {
    Ints rows[LANES], zipped[LANES];
    UNROLLED_FOR (int i = 0; i < LANES; i++) rows[i] = INTS_AT((int32_t *)from + i * from_stride);
    UNROLLED_FOR (int round = 0; round < __builtin_ctz(LANES); round++) {
        UNROLLED_FOR (int i = 0; i < LANES / 2; i++) {
            zipped[2 * i] = __builtin_shufflevector(rows[i], rows[i + LANES / 2], ZIP_LOW);
            zipped[2 * i + 1] = __builtin_shufflevector(rows[i], rows[i + LANES / 2], ZIP_HIGH);
        }
        UNROLLED_FOR (int i = 0; i < LANES; i++) rows[i] = zipped[i];
    }
    UNROLLED_FOR (int i = 0; i < LANES; i++) INTS_AT((int32_t *)to + i * to_stride) = rows[i];
}

/* Memory that is freed when its function returns. Check `failed` once, after taking all parts. */
typedef struct {
    void *blocks[24];
    int count;
    bool failed;
} Scratch;

static inline void release(Scratch *scratch) {
    while (scratch->count) free(scratch->blocks[--scratch->count]);
}
#define SCRATCH(name) __attribute__((cleanup(release))) Scratch name = {0}

/* Starts on a cache line, and has a cleared vector to spare at its end. */
static inline void *take(Scratch *scratch, size_t bytes) {
    const size_t line = 64;
    char *block = scratch->blocks[scratch->count++] = malloc(bytes + 2 * line);
    scratch->failed |= !block;
    if (!block) return NULL;
    block += -(uintptr_t)block % line;
    memset(block + bytes, 0, line);
    return block;
}
#define TAKE(scratch, type, count) ((type *)take(&(scratch), sizeof(type) * (size_t)(count)))
