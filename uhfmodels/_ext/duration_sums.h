/* The vector loops of duration_sums.pyx. */
#include "simd.h"

UHF_KERNEL void uhf_affine(const double *x, double slope, double level, double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = slope * x[i] + level;
}

UHF_KERNEL void uhf_affine_product(const double *a, const double *b, double slope, double level,
                                   double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = slope * a[i] * b[i] + level;
}
