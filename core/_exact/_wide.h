/* Whole numbers of 128 bits, in which weights and prices are added without rounding. */
#ifndef BMATCH_WIDE_H
#define BMATCH_WIDE_H

#include <math.h>
#include <stdint.h>

typedef __int128 bm_wide __attribute__((aligned(8)));

#define BM_WIDE_MAX ((bm_wide)1 << 126)

/* The nearest whole number, in two halves because the compiler's own conversion is slow. */
static inline bm_wide bm_to_wide(double x) {
    if (fabs(x) < 0x1p52) return (int64_t)(x + copysign(0x1p52, x) - copysign(0x1p52, x));
    if (fabs(x) < 0x1p62) return (int64_t)x;
    int64_t high = (int64_t)(x * 0x1p-62);
    return (bm_wide)high * ((bm_wide)1 << 62) + (int64_t)(x - (double)high * 0x1p62);
}

#endif
