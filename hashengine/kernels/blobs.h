#pragma once
#include "planes.h"

/* In the pixels of its octave. `plane` is one level finer than its peak, for describing it. */
typedef struct {
    Plane plane;
    float x, y, sigma, zoom, strength;
} Blob;

/* Up to `count` blobs, spread over the picture. Their planes live as long as `scratch`. */
int find_blobs(const uint8_t *luma, int width, int height, int count, Scratch *scratch,
               Blob *blobs);
