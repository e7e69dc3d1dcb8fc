/* Quantiles of values that are not negative, whose bits sort as they do. */
#pragma once
#include "kernel.h"

/* The value that `rank` others are below. It overwrites `values`. */
static inline float ranked(float *values, int count, int rank) {
    for (int shift = 24; shift >= 0 && count > 1; shift -= 8) {
        int counts[256] = {0}, kept = 0;
        uint32_t digit = 0;
        for (int i = 0; i < count; i++) counts[bits_of(values[i]) << 1 >> shift & 255]++;
        while (rank >= counts[digit]) rank -= counts[digit++];
        for (int i = 0; i < count; i++) {
            float value = values[kept] = values[i];
            kept += (bits_of(value) << 1 >> shift & 255) == digit;
        }
        count = kept;
    }
    return values[0];
}

/* As matching/edits/tone.py has it. It overwrites `values`. */
static inline float quantile(float *values, int count, double share) {
    return count ? ranked(values, count, (int)(share * (count - 1))) : 0;
}
