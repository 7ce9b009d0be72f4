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

/* For exponential errors and three parameters, whose sums all fit in the registers: add the score and the
   outer products of the gradients of log psi, and return the sum of the errors. `slopes` are those of psi. */
UHF_KERNEL double uhf_exponential_sums(const double *x, const double *inverse, const double *slopes,
                                       ptrdiff_t stride, ptrdiff_t n, double *score, double *gram) {
    double total = 0, s0 = 0, s1 = 0, s2 = 0, g00 = 0, g10 = 0, g11 = 0, g20 = 0, g21 = 0, g22 = 0;
#pragma omp simd reduction(+ : total, s0, s1, s2, g00, g10, g11, g20, g21, g22)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double error = x[i] * inverse[i], weight = error - 1, a = slopes[i] * inverse[i];
        const double b = slopes[stride + i] * inverse[i], c = slopes[2 * stride + i] * inverse[i];
        total += error;
        s0 += a * weight; s1 += b * weight; s2 += c * weight;
        g00 += a * a; g10 += b * a; g11 += b * b; g20 += c * a; g21 += c * b; g22 += c * c;
    }
    const double products[9] = {g00, g10, g20, g10, g11, g21, g20, g21, g22};
    for (int j = 0; j < 9; j++) gram[j] += products[j];
    score[0] += s0; score[1] += s1; score[2] += s2;
    return total;
}
