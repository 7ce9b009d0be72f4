/* The vector loops of the GARCH recursion. */
#ifndef UHF_GARCH_H
#define UHF_GARCH_H

#include "simd.h"

/* The most rows in a call. */
#define UHF_BLOCK 256

/* e = y - factor a, and the derivative of that by the factor */
UHF_KERNEL void uhf_subtract_regressor(const double *y, double factor, const double *a, double *e,
                                       double *slope, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const double minus = -a[i];
        e[i] = y[i] + factor * minus;
        slope[i] = minus;
    }
}

/* out = factor a */
UHF_KERNEL void uhf_set_scaled(double factor, const double *a, double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = factor * a[i];
}

/* out += factor a */
UHF_KERNEL void uhf_add_scaled(double factor, const double *a, double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] += factor * a[i];
}

/* out += factor a b */
UHF_KERNEL void uhf_add_product(double factor, const double *a, const double *b, double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] += factor * a[i] * b[i];
}

/* row[i] += sum of sign c[l] row[i - 1 - l], for k rows that lie `stride` apart and reach back `lags`. */
UHF_KERNEL void uhf_autoregress(double *rows, ptrdiff_t k, ptrdiff_t stride, ptrdiff_t n, const double *c,
                                ptrdiff_t lags, double sign) {
    ptrdiff_t j = 0;
    if (lags == 0) return;
    if (lags == 1) {
        const double b = sign * c[0];
        /* Each value waits on the one before it, so three rows at once cost no more than one. */
        for (; j + 3 <= k; j += 3) {
            double *r0 = rows + j * stride, *r1 = r0 + stride, *r2 = r1 + stride;
            double v0 = r0[-1], v1 = r1[-1], v2 = r2[-1];
            for (ptrdiff_t i = 0; i < n; i++) {
                r0[i] = v0 = r0[i] + b * v0;
                r1[i] = v1 = r1[i] + b * v1;
                r2[i] = v2 = r2[i] + b * v2;
            }
        }
        for (; j < k; j++) {
            double *r = rows + j * stride, v = r[-1];
            ptrdiff_t i = 0;
            /* A lone row waits half as long when it goes two steps at a time. */
            for (; i + 2 <= n; i += 2) {
                const double first = r[i], both = r[i + 1] + b * first;
                r[i] = first + b * v;
                r[i + 1] = v = both + (b * b) * v;
            }
            if (i < n) r[i] += b * v;
        }
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        for (j = 0; j < k; j++) {
            double *r = rows + j * stride + i, total = 0;
            for (ptrdiff_t l = 0; l < lags; l++) total += c[l] * r[-1 - l];
            *r += sign * total;
        }
}

/* A plain GARCH(1,1) is the usual model, and has loops of its own that keep every sum in a register.
   They are compiled once for each number of mean parameters up to this. */
#define UHF_PLAIN_MEANS 3
#ifdef __GNUC__
#define UHF_UNROLLED __attribute__((always_inline)) static inline
#define UHF_ALIGNED __attribute__((aligned(64)))
#else
#define UHF_ALIGNED
#define UHF_UNROLLED static inline
#endif
#define UHF_FOR_MEANS(function, m, ...)           \
    switch (m) {                                  \
    case 0: function(0, __VA_ARGS__); break;      \
    case 1: function(1, __VA_ARGS__); break;      \
    case 2: function(2, __VA_ARGS__); break;      \
    default: function(UHF_PLAIN_MEANS, __VA_ARGS__); \
    }

/* The variance and its slopes all decay by beta. */
UHF_UNROLLED void uhf_plain_variance_of(const int m, const double *e, double *variance, double *slopes,
                                        ptrdiff_t stride, ptrdiff_t n, double square, double omega,
                                        double alpha, double beta) {
    enum { W = UHF_WIDTH };
    const uhf_pack zero = {0};
    /* What is summed, after a vector of zeros: 2 alpha e times each slope of e, its square, the variance. */
    UHF_ALIGNED uhf_pack inputs[UHF_PLAIN_MEANS + 2][UHF_BLOCK / W + 2];
    uhf_pack d[UHF_PLAIN_MEANS + 3], sum;
    double *out = slopes + m * stride, powers[W + 1], totals[W + 1];
    double *squares = (double *)(inputs[m] + 1), *lagged = (double *)(inputs[m + 1] + 1);
    uhf_powers(beta, powers, totals);
    for (int j = 0; j < m + 2; j++) inputs[j][0] = zero;
    for (int j = 0; j < m + 3; j++) d[j] = zero + out[j * stride - 1];
    for (ptrdiff_t i = 0; i < n; i += W) {
        const uhf_pack last = UHF_PACK_AT(e + i - 1);
        for (int j = 0; j < m; j++) {
            const uhf_pack slope = UHF_PACK_AT(slopes + j * stride + i - 1);
            UHF_PACK_AT((double *)(inputs[j] + 1) + i) = (2 * alpha * last) * slope;
        }
        UHF_PACK_AT(squares + i) = last * last;
    }
    squares[0] = square;
    lagged[0] = variance[-1];
    /* The first vector follows from a single value, so each of its lanes has its own power. */
    uhf_pack h = zero + variance[-1], decay = UHF_PACK_AT(powers + 1), ones = UHF_PACK_AT(totals + 1);
    for (ptrdiff_t i = 0; i < n; i += W) {
        for (int j = 0; j < m; j++) {
            UHF_MOVING_SUM(sum, powers, (double *)(inputs[j] + 1) + i);
            UHF_PACK_AT(out + j * stride + i) = d[j] = sum + decay * d[j];
        }
        UHF_MOVING_SUM(sum, powers, squares + i);
        UHF_PACK_AT(out + m * stride + i) = d[m] = ones + decay * d[m];
        UHF_PACK_AT(out + (m + 1) * stride + i) = d[m + 1] = sum + decay * d[m + 1];
        UHF_PACK_AT(variance + i) = UHF_PACK_AT(lagged + i + 1) = h = (omega * ones + alpha * sum) + decay * h;
        decay = zero + powers[W];
        ones = zero + totals[W];
    }
    decay = UHF_PACK_AT(powers + 1);
    for (ptrdiff_t i = 0; i < n; i += W) {
        UHF_MOVING_SUM(sum, powers, lagged + i);
        UHF_PACK_AT(out + (m + 2) * stride + i) = d[m + 2] = sum + decay * d[m + 2];
        decay = zero + powers[W];
    }
}

/* The variance and its m + 3 derivatives, to the end of a vector. `slopes` has the m derivatives of the
   residual e, and those of the variance follow them. `square` is the squared residual before the first. */
UHF_KERNEL void uhf_plain_variance(int m, const double *e, double *variance, double *slopes, ptrdiff_t stride,
                                   ptrdiff_t n, double square, double omega, double alpha, double beta) {
    UHF_FOR_MEANS(uhf_plain_variance_of, m, e, variance, slopes, stride, n, square, omega, alpha, beta)
}

/* Add rows `first` to `stop` of the products of the variance's k slopes, each over the variance. */
UHF_UNROLLED void uhf_plain_gram(const int first, const int stop, const int k, const double *by,
                                 const double *inverse, ptrdiff_t stride, ptrdiff_t n, double *gram) {
    const uhf_pack zero = {0};
    uhf_pack sums[UHF_PLAIN_MEANS + 3][UHF_PLAIN_MEANS + 3];
    for (int a = first; a < stop; a++)
        for (int b = 0; b <= a; b++) sums[a][b] = zero;
    for (ptrdiff_t i = 0; i < n; i += UHF_WIDTH) {
        const uhf_pack weight = UHF_PACK_AT(inverse + i) * UHF_PACK_AT(inverse + i);
        for (int a = first; a < stop; a++) {
            const uhf_pack weighted = weight * UHF_PACK_AT(by + a * stride + i);
            for (int b = 0; b <= a; b++) sums[a][b] += weighted * UHF_PACK_AT(by + b * stride + i);
        }
    }
    for (int a = first; a < stop; a++)
        for (int b = 0; b <= a; b++) gram[b * k + a] = gram[a * k + b] += UHF_PACK_TOTAL(sums[a][b]);
}

UHF_UNROLLED void uhf_plain_sums_of(const int m, const double *e, const double *inverse, const double *slopes,
                                    ptrdiff_t stride, ptrdiff_t n, double *llf, double *score,
                                    double *of_variance, double *of_mean) {
    const int k = m + 3;
    const double *by = slopes + m * stride;
    const uhf_pack zero = {0};
    uhf_pack ratios = zero, twice[UHF_PLAIN_MEANS + 3], u[UHF_PLAIN_MEANS];
    uhf_pack mean[UHF_PLAIN_MEANS][UHF_PLAIN_MEANS];
    for (int a = 0; a < k; a++) twice[a] = zero;
    for (int a = 0; a < m; a++)
        for (int b = 0; b <= a; b++) mean[a][b] = zero;
    for (ptrdiff_t i = 0; i < n; i += UHF_WIDTH) {
        const uhf_pack w = UHF_PACK_AT(inverse + i), scaled = UHF_PACK_AT(e + i) * w;
        const uhf_pack ratio = scaled * UHF_PACK_AT(e + i), excess = (ratio - 1.0) * w, pull = -2.0 * scaled;
        ratios += ratio;
        for (int a = 0; a < m; a++) {
            u[a] = UHF_PACK_AT(slopes + a * stride + i);
            twice[a] += pull * u[a] + excess * UHF_PACK_AT(by + a * stride + i);
            for (int b = 0; b <= a; b++) mean[a][b] += (w * u[a]) * u[b];
        }
        for (int a = m; a < k; a++) twice[a] += excess * UHF_PACK_AT(by + a * stride + i);
    }
    *llf -= 0.5 * UHF_PACK_TOTAL(ratios);
    for (int a = 0; a < k; a++) score[a] += 0.5 * UHF_PACK_TOTAL(twice[a]);
    for (int a = 0; a < m; a++)
        for (int b = 0; b <= a; b++) of_mean[b * m + a] = of_mean[a * m + b] += UHF_PACK_TOTAL(mean[a][b]);
    /* In two parts, since the sums of one would not fit in the registers. */
    uhf_plain_gram(0, k - 2, k, by, inverse, stride, n, of_variance);
    uhf_plain_gram(k - 2, k, k, by, inverse, stride, n, of_variance);
}

/* For normal errors, add the quadratic part of the log-likelihood, the score, and the two sums in the
   expected information. `inverse` is 1 / variance; the rows must reach to a whole number of vectors. */
UHF_KERNEL void uhf_plain_sums(int m, const double *e, double *inverse, const double *slopes, ptrdiff_t stride,
                               ptrdiff_t n, double *llf, double *score, double *of_variance, double *of_mean) {
    for (ptrdiff_t i = n; i % UHF_WIDTH; i++) inverse[i] = 0;
    UHF_FOR_MEANS(uhf_plain_sums_of, m, e, inverse, slopes, stride, n, llf, score, of_variance, of_mean)
}

#endif
