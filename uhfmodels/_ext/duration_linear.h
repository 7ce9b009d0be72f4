/* The usual recursions with their whole state in registers, and with fused multiply-adds where the
   processor has them. Each array is valid from index -1, and the rows of a derivative lie `stride` apart. */
#include "simd.h"

/* y = omega + shift + alpha x[-1] + root y[-1], with its derivatives by omega, alpha and beta.
   The root is beta - share alpha: share is 0 for psi and 1 for log psi, whose news is log x - log psi. */
UHF_KERNEL void uhf_first_order(const double *params, double share, const double *x, const double *shift,
                                double *y, double *dy, ptrdiff_t stride, ptrdiff_t n) {
    const double omega = params[0], alpha = params[1], root = params[2] - share * alpha;
    double *by_omega = dy, *by_alpha = dy + stride, *by_beta = dy + 2 * stride;
    double level = y[-1], d_omega = by_omega[-1], d_alpha = by_alpha[-1], d_beta = by_beta[-1];
    for (ptrdiff_t i = 0; i < n; i++) {
        const double last = x[i - 1], news = last - share * level, drive = omega + shift[i] + alpha * last;
        by_omega[i] = d_omega = 1.0 + root * d_omega;
        by_alpha[i] = d_alpha = news + root * d_alpha;
        by_beta[i] = d_beta = level + root * d_beta;
        y[i] = level = drive + root * level;
    }
}

/* The component equation in the permanent component q and the rest, psi - q. Both, and each of their
   derivatives, follow one linear system. Only the last derivatives of q are stored. */
UHF_KERNEL void uhf_component(const double *params, const double *x, const double *shift, double *psi,
                              double *q, double *dpsi, double *dq, ptrdiff_t stride, ptrdiff_t n) {
    const double omega = params[0], rho = params[1], phi = params[2], alpha = params[3], beta = params[4];
    const double gap = 1.0 - rho, intercept = omega * gap, root = rho - phi;
    double level = q[-1], rest = psi[-1] - level, d_level[5], d_rest[5];
    for (int j = 0; j < 5; j++) {
        d_level[j] = dq[j * stride - 1];
        d_rest[j] = dpsi[j * stride - 1] - d_level[j];
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        const double last = x[i - 1], news = last - level, before = level;
        /* Adding -0.0 changes nothing, so the compiler may leave it out. */
        const double to_level[5] = {gap, level - omega, news - rest, -0.0, -0.0};
        const double to_rest[5] = {-0.0, -0.0, -0.0, news, rest};
        for (int j = 0; j < 5; j++) {
            const double old = d_level[j];
            d_level[j] = (to_level[j] + root * old) - phi * d_rest[j];
            d_rest[j] = (to_rest[j] - alpha * old) + beta * d_rest[j];
            dpsi[j * stride + i] = d_level[j] + d_rest[j];
        }
        level = ((intercept + phi * last) + root * before) - phi * rest;
        rest = ((shift[i] + alpha * last) - alpha * before) + beta * rest;
        q[i] = level;
        psi[i] = level + rest;
    }
    for (int j = 0; j < 5; j++) dq[j * stride + n - 1] = d_level[j];
}
