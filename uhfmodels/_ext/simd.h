/* Loops over arrays, written so that the compiler vectorises them without -ffast-math.
   Where the toolchain allows, each is built twice and the processor picks one at load time. */
#ifndef UHF_SIMD_H
#define UHF_SIMD_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#if __GNUC__ >= 12
#define UHF_KERNEL __attribute__((target_clones("arch=x86-64-v3", "default"), unused)) static
#else
#define UHF_KERNEL __attribute__((target_clones("avx2", "default"), unused)) static
#endif
#else
#define UHF_KERNEL static inline
#endif

/* log 2 in two parts, the first short enough that its product with an exponent is exact. */
#define UHF_LN2_HEAD 0.693145751953125
#define UHF_LN2_TAIL 1.4286068203094172321e-06
#define UHF_TWO_52 4503599627370496.0

static inline uint64_t uhf_bits(double x) { uint64_t u; memcpy(&u, &x, 8); return u; }
static inline double uhf_double(uint64_t u) { double x; memcpy(&x, &u, 8); return x; }

/* out = log(x) to a few ulp; out must not be x. */
UHF_KERNEL void uhf_log(const double *x, double *out, ptrdiff_t n) {
    const uint64_t to_centre = uhf_bits(1.0) - uhf_bits(0.70710678118654752);
    int64_t unusual = 0;
#pragma omp simd reduction(| : unusual)
    for (ptrdiff_t i = 0; i < n; i++) {
        /* x = m 2^e with m in [1/sqrt 2, sqrt 2), and log m = 2 atanh((m - 1) / (m + 1)). */
        uint64_t biased = (uhf_bits(x[i]) + to_centre) >> 52;
        double m = uhf_double(uhf_bits(x[i]) - ((biased - 1023) << 52));
        double e = uhf_double(uhf_bits(UHF_TWO_52) | biased) - (UHF_TWO_52 + 1023.0);
        double s = (m - 1.0) / (m + 1.0), z = s * s, z2 = z * z, z4 = z2 * z2;
        double series = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9))
            + z4 * ((2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17))
                    + z4 * (2.0 / 19 + z * (2.0 / 21)));
        out[i] = e * UHF_LN2_HEAD + (2.0 * s + (s * z * series + e * UHF_LN2_TAIL));
        unusual |= uhf_bits(x[i]) - uhf_bits(DBL_MIN) > uhf_bits(DBL_MAX) - uhf_bits(DBL_MIN);
    }
    if (unusual)
        for (ptrdiff_t i = 0; i < n; i++)
            if (!(x[i] >= DBL_MIN && x[i] <= DBL_MAX)) out[i] = log(x[i]);
}

/* out = exp(x) to a few ulp; out must not be x. */
UHF_KERNEL void uhf_exp(const double *x, double *out, ptrdiff_t n) {
    int64_t unusual = 0;
#pragma omp simd reduction(| : unusual)
    for (ptrdiff_t i = 0; i < n; i++) {
        /* Adding 1.5 2^52 rounds to an integer k and leaves it in the low bits. */
        double rounded = x[i] * 1.4426950408889634 + 1.5 * UHF_TWO_52, k = rounded - 1.5 * UHF_TWO_52;
        double r = (x[i] - k * UHF_LN2_HEAD) - k * UHF_LN2_TAIL, r2 = r * r, r4 = r2 * r2;
        double series = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120))
            + r4 * ((1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
                    + r4 * ((1.0 / 3628800 + r * (1.0 / 39916800))
                            + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0))));
        out[i] = uhf_double(uhf_bits(1.0 + (r + r2 * series)) + (uhf_bits(rounded) << 52));
        unusual |= (uhf_bits(x[i]) << 1) > (uhf_bits(700.0) << 1);
    }
    if (unusual)
        for (ptrdiff_t i = 0; i < n; i++)
            if (!(fabs(x[i]) <= 700.0)) out[i] = exp(x[i]);
}

/* Ask for values that the next block will read, so that they arrive while this one is worked on. */
static inline void uhf_prefetch(const double *x, ptrdiff_t n) {
#ifdef __GNUC__
    for (ptrdiff_t i = 0; i < n; i += 8) __builtin_prefetch(x + i, 0, 2);
#endif
}

UHF_KERNEL void uhf_multiply(const double *a, const double *b, double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a[i] * b[i];
}

/* The sums below keep four vectors of partial sums, because one would wait on its own last addition. */
#ifdef __GNUC__
typedef double uhf_pack __attribute__((vector_size(32), aligned(8), may_alias));
#define UHF_PACK_TOTAL(v) (((v)[0] + (v)[1]) + ((v)[2] + (v)[3]))
#define UHF_LANE(v, lane) (v)[lane]
/* Vector j of those that hold four values. */
#define UHF_PACK_OF(j, a, b, c, d) ((uhf_pack){a, b, c, d})
#else
typedef double uhf_pack;
#define UHF_PACK_TOTAL(v) (v)
#define UHF_LANE(v, lane) (v)
#define UHF_PACK_OF(j, a, b, c, d) ((const double[]){a, b, c, d}[j])
#endif
#define UHF_WIDTH ((ptrdiff_t)(sizeof(uhf_pack) / sizeof(double)))
#define UHF_STRIDE (4 * UHF_WIDTH)
#define UHF_PACK_AT(p) (*(uhf_pack *)(p))

/* Unrolled over the width W of a vector, x[i] = u[i] + root x[i - 1] is a moving sum of W values of u plus
   root^W x[i - W], so that no lane waits on another. */
#define UHF_MOVING_SUM(sum, powers, u) \
    sum = UHF_PACK_AT(u);              \
    for (int lag = 1; lag < UHF_WIDTH; lag++) sum += powers[lag] * UHF_PACK_AT((u) - lag)

/* For j up to W: root^j, and the sum of the powers below it. */
static inline void uhf_powers(double root, double *powers, double *totals) {
    powers[0] = 1;
    totals[0] = 0;
    for (int j = 0; j < UHF_WIDTH; j++) {
        powers[j + 1] = root * powers[j];
        totals[j + 1] = totals[j] + powers[j];
    }
}

UHF_KERNEL double uhf_sum(const double *a, ptrdiff_t n) {
    uhf_pack s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
    for (; n >= UHF_STRIDE; n -= UHF_STRIDE, a += UHF_STRIDE) {
        const uhf_pack *u = (const uhf_pack *)a;
        s0 += u[0]; s1 += u[1]; s2 += u[2]; s3 += u[3];
    }
    s0 = (s0 + s1) + (s2 + s3);
    double total = UHF_PACK_TOTAL(s0);
    for (ptrdiff_t i = 0; i < n; i++) total += a[i];
    return total;
}

UHF_KERNEL double uhf_dot(const double *a, const double *b, ptrdiff_t n) {
    uhf_pack s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
    for (; n >= UHF_STRIDE; n -= UHF_STRIDE, a += UHF_STRIDE, b += UHF_STRIDE) {
        const uhf_pack *u = (const uhf_pack *)a, *v = (const uhf_pack *)b;
        s0 += u[0] * v[0]; s1 += u[1] * v[1]; s2 += u[2] * v[2]; s3 += u[3] * v[3];
    }
    s0 = (s0 + s1) + (s2 + s3);
    double total = UHF_PACK_TOTAL(s0);
    for (ptrdiff_t i = 0; i < n; i++) total += a[i] * b[i];
    return total;
}

/* out = 1 / x. Returns the sum of the logs of x, or NaN unless all are positive and normal numbers. */
UHF_KERNEL double uhf_invert_sum_log(const double *x, double *out, ptrdiff_t n) {
    double total = 0;
    for (ptrdiff_t first = 0; first < n; first += 1000) {
        const ptrdiff_t stop = n - first < 1000 ? n : first + 1000; /* 2^1000 does not overflow */
        /* Exponents add and mantissas multiply. */
        double product = 1;
        int64_t exponent = -1023 * (int64_t)(stop - first), outside = 0;
#pragma omp simd reduction(* : product) reduction(+ : exponent) reduction(| : outside)
        for (ptrdiff_t i = first; i < stop; i++) {
            const uint64_t bits = uhf_bits(x[i]), high = bits >> 52;
            out[i] = 1.0 / x[i];
            exponent += (int64_t)high;
            outside |= (high - 1) | (high + 1);
            product *= uhf_double((bits & 0xFFFFFFFFFFFFFULL) | uhf_bits(1.0));
        }
        /* The sign and the exponent of such a number, read as an integer, lie from 1 to 2046. */
        total += outside >> 11 ? NAN : log(product) + exponent * (UHF_LN2_HEAD + UHF_LN2_TAIL);
    }
    return total;
}

/* gram (k by k) += A A', for k rows of n values that lie `stride` apart. Tiles of three by three
   save two thirds of the loads. */
UHF_KERNEL void uhf_add_gram(const double *rows, ptrdiff_t k, ptrdiff_t stride, ptrdiff_t n, double *gram) {
    const ptrdiff_t width = UHF_WIDTH, whole = n - n % width;
    for (ptrdiff_t a = 0; a < k; a += 3)
        for (ptrdiff_t b = 0; b <= a; b += 3) {
            const double *u[3], *v[3];
            uhf_pack s[3][3] = {{{0}}};
            for (int r = 0; r < 3; r++) {
                u[r] = rows + (a + r < k ? a + r : a) * stride;
                v[r] = rows + (b + r < k ? b + r : b) * stride;
            }
            if (a == b)
                for (ptrdiff_t i = 0; i < whole; i += width)
                    for (int r = 0; r < 3; r++)
                        for (int c = 0; c <= r; c++)
                            s[r][c] += *(const uhf_pack *)(u[r] + i) * *(const uhf_pack *)(u[c] + i);
            else
                for (ptrdiff_t i = 0; i < whole; i += width)
                    for (int r = 0; r < 3; r++)
                        for (int c = 0; c < 3; c++)
                            s[r][c] += *(const uhf_pack *)(u[r] + i) * *(const uhf_pack *)(v[c] + i);
            for (int r = 0; r < 3 && a + r < k; r++)
                for (int c = 0; c < 3 && b + c <= a + r; c++) {
                    double total = UHF_PACK_TOTAL(s[r][c]);
                    for (ptrdiff_t i = whole; i < n; i++) total += u[r][i] * v[c][i];
                    gram[(b + c) * k + a + r] = gram[(a + r) * k + b + c] += total;
                }
        }
}

#endif
