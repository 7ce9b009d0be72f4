/* The usual recursions with their whole state in registers, and with fused multiply-adds where the
   processor has them. Each array is valid from index -1, and the rows of a derivative lie `stride` apart. */
#include "simd.h"

/* y = omega + shift + alpha x[-1] + root y[-1], with its derivatives by omega, alpha and beta.
   The root is beta - share alpha: share is 0 for psi and 1 for log psi, whose news is log x - log psi. */
UHF_KERNEL void uhf_first_order(const double *params, double share, const double *x, const double *shift,
                                double *y, double *dy, ptrdiff_t stride, ptrdiff_t n) {
    enum { W = UHF_WIDTH };
    const double omega = params[0], alpha = params[1], root = params[2] - share * alpha;
    double *by_omega = dy, *by_alpha = dy + stride, *by_beta = dy + 2 * stride, powers[W + 1], totals[W + 1];
    /* Single steps give the first vector, and leave a whole number of vectors after it. */
    const ptrdiff_t first = n < 2 * W ? n : W + n % W;
    for (ptrdiff_t i = 0; i < first; i++) {
        by_omega[i] = 1.0 + root * by_omega[i - 1];
        by_alpha[i] = (x[i - 1] - share * y[i - 1]) + root * by_alpha[i - 1];
        by_beta[i] = y[i - 1] + root * by_beta[i - 1];
        y[i] = (omega + shift[i] + alpha * x[i - 1]) + root * y[i - 1];
    }
    if (first == n) return;
    uhf_powers(root, powers, totals);
    const double decay = powers[W], ones = totals[W];
    uhf_pack level = UHF_PACK_AT(y + first - W), d_omega = UHF_PACK_AT(by_omega + first - W), news, sum;
    for (ptrdiff_t i = first; i < n; i += W) {
        UHF_MOVING_SUM(news, powers, x + i - 1);
        UHF_MOVING_SUM(sum, powers, shift + i);
        UHF_PACK_AT(by_alpha + i) = news;
        UHF_PACK_AT(by_omega + i) = d_omega = ones + decay * d_omega;
        UHF_PACK_AT(y + i) = level = ((omega * ones + sum) + alpha * news) + decay * level;
    }
    uhf_pack d_alpha = UHF_PACK_AT(by_alpha + first - W), d_beta = UHF_PACK_AT(by_beta + first - W);
    for (ptrdiff_t i = first; i < n; i += W) {
        UHF_MOVING_SUM(sum, powers, y + i - 1);
        UHF_PACK_AT(by_alpha + i) = d_alpha = (UHF_PACK_AT(by_alpha + i) - share * sum) + decay * d_alpha;
        UHF_PACK_AT(by_beta + i) = d_beta = sum + decay * d_beta;
    }
}

/* The component equation in the permanent component q and the rest, psi - q. Both, and each of their
   derivatives, follow one linear system. Only the last derivatives of q are stored. */
UHF_KERNEL void uhf_component(const double *params, const double *x, const double *shift, double *psi,
                              double *q, double *dpsi, double *dq, ptrdiff_t stride, ptrdiff_t n) {
    /* The derivatives by rho, phi, alpha and beta share vectors, and that by omega stands apart. */
    enum { W = UHF_WIDTH, PACKS = 4 / W };
    const double omega = params[0], rho = params[1], phi = params[2], alpha = params[3], beta = params[4];
    const double gap = 1.0 - rho, intercept = omega * gap, root = rho - phi;
    double level = q[-1], rest = psi[-1] - level, level_by_omega = dq[-1], rest_by_omega = dpsi[-1] - dq[-1];
    double values[2][4];
    uhf_pack d_level[PACKS], d_rest[PACKS];
    for (int j = 0; j < 4; j++) {
        values[0][j] = dq[(1 + j) * stride - 1];
        values[1][j] = dpsi[(1 + j) * stride - 1] - values[0][j];
    }
    for (int j = 0; j < PACKS; j++) {
        d_level[j] = UHF_PACK_AT(values[0] + j);
        d_rest[j] = UHF_PACK_AT(values[1] + j);
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        const double last = x[i - 1], news = last - level, before = level, before_by_omega = level_by_omega;
        for (int j = 0; j < PACKS; j++) {
            const uhf_pack old = d_level[j];
            const uhf_pack to_level = UHF_PACK_OF(j, level - omega, news - rest, 0, 0);
            const uhf_pack to_rest = UHF_PACK_OF(j, 0, 0, news, rest);
            d_level[j] = (to_level + root * old) - phi * d_rest[j];
            d_rest[j] = (to_rest - alpha * old) + beta * d_rest[j];
            const uhf_pack sum = d_level[j] + d_rest[j];
            for (int lane = 0; lane < W; lane++) dpsi[(1 + j + lane) * stride + i] = UHF_LANE(sum, lane);
        }
        level_by_omega = (gap + root * before_by_omega) - phi * rest_by_omega;
        rest_by_omega = beta * rest_by_omega - alpha * before_by_omega;
        dpsi[i] = level_by_omega + rest_by_omega;
        level = ((intercept + phi * last) + root * before) - phi * rest;
        rest = ((shift[i] + alpha * last) - alpha * before) + beta * rest;
        q[i] = level;
        psi[i] = level + rest;
    }
    dq[n - 1] = level_by_omega;
    for (int j = 0; j < 4; j++) dq[(1 + j) * stride + n - 1] = UHF_LANE(d_level[j / W], j % W);
}
