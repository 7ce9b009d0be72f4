/* The vector loops of duration_recursion.pyx. */
#include "simd.h"

UHF_KERNEL void uhf_subtract(const double *a, const double *b, double *out, ptrdiff_t n) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a[i] - b[i];
}

/* Whether every exp(x) is a positive, normal number. */
UHF_KERNEL int uhf_is_moderate(const double *x, ptrdiff_t n) {
    int64_t outside = 0;
#pragma omp simd reduction(| : outside)
    for (ptrdiff_t i = 0; i < n; i++) outside |= (uhf_bits(x[i]) << 1) > (uhf_bits(708.0) << 1);
    return !outside;
}
