/* The vectorised loops of noise_pairs.pyx and blocks.pyx. */
#ifndef UHF_PAIRS_H
#define UHF_PAIRS_H

#include "simd.h"

/* No fused multiply-add here: with it, products that cancel would leave a residue instead of zero. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define UHF_UNFUSED __attribute__((target_clones("avx2", "default"), unused)) static
#else
#define UHF_UNFUSED static inline
#endif

/* Lags are taken this many at a time, so that their sums stay in registers. */
#define UHF_LANES 32
#define UHF_PACKS ((int)(UHF_LANES * sizeof(double) / sizeof(uhf_pack)))
/* A tally is a byte, and is due when its top bit comes on. */
#define UHF_DUE 128

/* Eight tallies to a word; none overflows into the next. Returns whether any is due. */
static inline int uhf_tally(uint64_t *words, const uint8_t *flags) {
    uint64_t any = 0;
    for (int j = 0; j < UHF_LANES / 8; j++) {
        uint64_t word;
        memcpy(&word, flags + 8 * j, 8);
        any |= words[j] += word;
    }
    return (any & 0x8080808080808080ULL) != 0;
}

/* For each of n ticks, add the row of flags that starts at its offset. n must be under 256. */
static inline void uhf_count_rows(
    const uint8_t *filled, const ptrdiff_t *offsets, ptrdiff_t n, int64_t *counts
) {
    uint64_t words[UHF_LANES / 8] = {0};
    uint8_t tallies[UHF_LANES];
    for (ptrdiff_t a = 0; a < n; a++) uhf_tally(words, filled + offsets[a]);
    memcpy(tallies, words, UHF_LANES);
    for (int j = 0; j < UHF_LANES; j++) counts[j] += tallies[j];
}

/* From tick a on, add each return times its row of returns to the totals, and its row of flags to the
   tallies. Stops after the tick at which one is due, or at n, and returns the next tick. */
UHF_UNFUSED ptrdiff_t uhf_add_rows(
    const double *returns, const uint8_t *filled, const ptrdiff_t *offsets, const double *prices,
    ptrdiff_t a, ptrdiff_t n, double *totals, uint8_t *tallies
) {
    uhf_pack sums[UHF_PACKS];
    uint64_t words[UHF_LANES / 8];
    /* Unless unrolled early, these copies go through the stack and double the cost of a block. */
#pragma GCC unroll 8
    for (int j = 0; j < UHF_PACKS; j++) sums[j] = ((uhf_pack *)totals)[j];
#pragma GCC unroll 8
    for (int j = 0; j < UHF_LANES / 8; j++) memcpy(words + j, tallies + 8 * j, 8);
    for (int due = 0; a < n && !due; a++) {
        const double ahead = prices[a + 1] - prices[a];
        const uhf_pack *row = (const uhf_pack *)(returns + offsets[a]);
        for (int j = 0; j < UHF_PACKS; j++) sums[j] += ahead * row[j];
        due = uhf_tally(words, filled + offsets[a]);
    }
#pragma GCC unroll 8
    for (int j = 0; j < UHF_PACKS; j++) ((uhf_pack *)totals)[j] = sums[j];
#pragma GCC unroll 8
    for (int j = 0; j < UHF_LANES / 8; j++) memcpy(tallies + 8 * j, words + j, 8);
    return a;
}

UHF_KERNEL double uhf_squares_about(const double *x, ptrdiff_t n, double centre) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < n; i++) total += (x[i] - centre) * (x[i] - centre);
    return total;
}

/* The cumulant generating function of a sum of sizes with random signs, and its two derivatives. */
typedef struct { double value, slope, curvature; } uhf_cumulant;

UHF_KERNEL uhf_cumulant uhf_sign_cumulant(const double *sizes, ptrdiff_t n, double tilt) {
    double value = 0, slope = 0, curvature = 0, powers[256], decays[256];
    for (; n > 0; n -= 256, sizes += 256) {
        const ptrdiff_t count = n < 256 ? n : 256;
        double product = 1;
        for (ptrdiff_t i = 0; i < count; i++) powers[i] = -2 * tilt * sizes[i];
        uhf_exp(powers, decays, count);
#pragma omp simd reduction(+ : value, slope, curvature) reduction(* : product)
        for (ptrdiff_t i = 0; i < count; i++) {
            /* With d = exp(-2x), tanh x = (1 - d) / (1 + d) and cosh x = exp(x) (1 + d) / 2. */
            const double share = sizes[i] / (1 + decays[i]);
            value += tilt * sizes[i];
            product *= (1 + decays[i]) / 2;
            slope += share * (1 - decays[i]);
            curvature += 4 * decays[i] * share * share;
        }
        value += log(product);
    }
    uhf_cumulant result = {value, slope, curvature};
    return result;
}

#endif
