/* The vector loops of the GARCH recursion. */
#ifndef UHF_GARCH_H
#define UHF_GARCH_H

#include "simd.h"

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

#endif
