/* One step of the forward recursion for rounded prices, in ticks.

   The hidden state is a side (0 bid, 1 ask) and a node z of the rounding error. A move from node j to
   node i needs the innovation r = shift - 2c (side - old side) + z[i] - z[j]. A state is stored as rows
   of 2 * width values: the probabilities, then their derivatives by sigma, c and each drift term. */
#ifndef UHF_BID_ASK_H
#define UHF_BID_ASK_H

#include "simd.h"

#define UHF_LANES ((ptrdiff_t)(sizeof(uhf_pack) / sizeof(double)))
#define UHF_PACK(p) (*(uhf_pack *)(p))
/* Smaller probabilities count as zero, which keeps products clear of slow subnormal numbers. */
#define UHF_NEGLIGIBLE 1e-100
#define UHF_LOG_NEGLIGIBLE (-230.0)

/* Nodes z and prior weights w, padded with zeros from n to width, a multiple of four. */
typedef struct { ptrdiff_t n, width; const double *z, *w, *log_w; } uhf_rule;
/* rows is 1 without derivatives, and otherwise 3 plus the number of drift terms. */
typedef struct { double sigma, c; ptrdiff_t rows; } uhf_point;

/* The three distinct blocks of exp(-r^2 / 2 sigma^2), over their common scale, whose log is returned.
   Each strip of UHF_LANES rows is stored column by column; band holds its first and last column in use. */
UHF_KERNEL double uhf_transition(const uhf_rule *rule, const uhf_point *at, double shift, double *matrix,
                                 int *band, double *work) {
    const ptrdiff_t n = rule->n, strips = rule->width / UHF_LANES, size = n * rule->width;
    const double *z = rule->z, half = 0.5 / (at->sigma * at->sigma), span = z[n - 1] - z[0];
    double nearest = fabs(fabs(shift) - 2 * at->c);
    nearest = (nearest < fabs(shift) ? nearest : fabs(shift)) - span;
    const double least = nearest > 0 ? nearest * nearest : 0, reach = sqrt(least - UHF_LOG_NEGLIGIBLE / half);
    for (ptrdiff_t block = 0; block < 3; block++, matrix += size) {
        const double s = shift - 2 * at->c * (block - 1);
        /* Without a half spread, uhf_step reads the middle block alone. */
        if (fabs(s) - span > reach || (at->c == 0 && block != 1)) {
            memset(band + 2 * strips * block, 0, 2 * strips * sizeof(int));
            continue;
        }
        for (ptrdiff_t strip = 0; strip < strips; strip++) {
            const ptrdiff_t i = strip * UHF_LANES, top = i + UHF_LANES < n ? i + UHF_LANES - 1 : n - 1;
            int first = 0, stop = i < n ? (int)n : 0;
            while (first < stop && z[first] < s + z[i] - reach) first++;
            while (stop > first && z[stop - 1] > s + z[top] + reach) stop--;
            band[2 * (strips * block + strip)] = first;
            band[2 * (strips * block + strip) + 1] = stop;
            for (ptrdiff_t j = 0; j < n; j++) {
                const uhf_pack r = UHF_PACK(z + i) + (s - z[j]);
                UHF_PACK(work + i * n + j * UHF_LANES) = (least - r * r) * half;
            }
        }
#pragma omp simd
        for (ptrdiff_t k = 0; k < size; k++) {
            /* Only the padding can be above zero. */
            const double x = work[k] < 0 ? work[k] : 0;
            work[k] = x > UHF_LOG_NEGLIGIBLE - 10 ? x : UHF_LOG_NEGLIGIBLE - 10;
        }
        uhf_exp(work, matrix, size);
    }
    return -least * half;
}

#define UHF_STRIP_TIMES(total, strip, vector, first, stop) do { \
        uhf_pack s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0}; \
        ptrdiff_t k = first; \
        for (; k + 4 <= stop; k += 4) { \
            s0 += strip[k] * (vector)[k]; s1 += strip[k + 1] * (vector)[k + 1]; \
            s2 += strip[k + 2] * (vector)[k + 2]; s3 += strip[k + 3] * (vector)[k + 3]; \
        } \
        for (; k < stop; k++) s0 += strip[k] * (vector)[k]; \
        total = (s0 + s1) + (s2 + s3); \
    } while (0)

/* The step in probabilities. Returns the mass that arrives, on the matrix's scale, and writes the
   derivatives of its log to score. x holds the drift's regressors after the constant. */
UHF_KERNEL double uhf_step(const uhf_rule *rule, const uhf_point *at, double shift, const double *x,
                           const double *matrix, const int *band, const double *old, double *out,
                           double *score, double *work) {
    const ptrdiff_t n = rule->n, width = rule->width, row = 2 * width, rows = at->rows;
    const ptrdiff_t strips = width / UHF_LANES;
    const double *z = rule->z, inverse = 1 / at->sigma, precision = inverse * inverse;
    const double cube = precision * inverse;
    const uhf_pack zero = {0};
    /* The matrix's derivatives are itself times r and r^2, so products with z a and z^2 a give them. */
    double *moment = work, *by_sigma = work + row;
    for (ptrdiff_t side = 0; rows > 1 && side < row; side += width)
        for (ptrdiff_t j = 0; j < width; j += UHF_LANES) {
            const uhf_pack za = UHF_PACK(z + j) * UHF_PACK(old + side + j);
            UHF_PACK(moment + side + j) = za;
            UHF_PACK(by_sigma + side + j) = UHF_PACK(old + row + side + j) + za * UHF_PACK(z + j) * cube;
        }
    uhf_pack mass = zero;
    /* Without a half spread the two sides are alike, so a quarter of the products give them both. */
    const ptrdiff_t sides = at->c == 0 ? 1 : 2;
    for (ptrdiff_t side = 0; side < sides; side++)
        for (ptrdiff_t i = 0; i < width; i += UHF_LANES) {
            double *target = out + side * width + i;
            const uhf_pack weight = UHF_PACK(rule->w + i) * (2.0 / sides);
            uhf_pack a = zero, sigma = zero, c = zero, mu = zero;
            for (ptrdiff_t p = 4; p < rows; p++) UHF_PACK(target + p * row) = zero;
            for (ptrdiff_t from = 0; from < sides; from++) {
                const ptrdiff_t move = side - from, o = from * width;
                const int *columns = band + 2 * (strips * (move + 1) + i / UHF_LANES);
                const ptrdiff_t first = columns[0], stop = columns[1];
                const uhf_pack *strip = (const uhf_pack *)(matrix + ((move + 1) * width + i) * n);
                uhf_pack y = zero, yz = zero, extra;
                if (rows == 1) {
                    UHF_STRIP_TIMES(y, strip, old + o, first, stop);
                    a += y;
                    continue;
                }
                for (ptrdiff_t j = first; j < stop; j++) {
                    const uhf_pack m = strip[j];
                    y += m * old[o + j];
                    yz += m * moment[o + j];
                    sigma += m * by_sigma[o + j];
                    c += m * old[2 * row + o + j];
                    mu += m * old[3 * row + o + j];
                }
                const uhf_pack u = UHF_PACK(z + i) + (shift - 2 * at->c * move);
                const uhf_pack pull = (u * y - yz) * precision;
                a += y;
                sigma += u * (u * y - 2.0 * yz) * cube - y * inverse;
                c += pull * (2.0 * move);
                mu += pull;
                for (ptrdiff_t p = 4; p < rows; p++) {
                    UHF_STRIP_TIMES(extra, strip, old + p * row + o, first, stop);
                    UHF_PACK(target + p * row) += (extra + pull * x[p - 4]) * weight;
                }
            }
            mass += UHF_PACK(target) = a * weight;
            if (rows > 1) {
                UHF_PACK(target + row) = sigma * weight;
                UHF_PACK(target + 2 * row) = c * weight * (sides - 1.0);
                UHF_PACK(target + 3 * row) = mu * weight;
            }
        }
    if (sides == 1) {
        for (ptrdiff_t p = 0; p < rows; p++) memcpy(out + p * row + width, out + p * row, width * sizeof(double));
        mass += mass;
    }
    const double total = UHF_PACK_TOTAL(mass), scale = 1 / total, cut = total * UHF_NEGLIGIBLE;
    if (!(total > UHF_NEGLIGIBLE)) return 0;
#pragma omp simd
    for (ptrdiff_t i = 0; i < row; i++) work[i] = out[i] > cut ? scale : 0;
    for (ptrdiff_t p = 1; p < rows; p++) {
        double *tangent = out + p * row;
        uhf_pack sum = zero;
        for (ptrdiff_t i = 0; i < row; i += UHF_LANES) sum += UHF_PACK(tangent + i);
        const double slope = score[p - 1] = UHF_PACK_TOTAL(sum) * scale;
        for (ptrdiff_t i = 0; i < row; i += UHF_LANES)
            UHF_PACK(tangent + i) = (UHF_PACK(tangent + i) - UHF_PACK(out + i) * slope) * UHF_PACK(work + i);
    }
    for (ptrdiff_t i = 0; i < row; i += UHF_LANES) UHF_PACK(out + i) *= UHF_PACK(work + i);
    return total;
}

/* work + size = exp(work - its maximum), which is returned. */
static inline double uhf_exp_below_top(double *work, ptrdiff_t size) {
    double top = -DBL_MAX;
#pragma omp simd reduction(max : top)
    for (ptrdiff_t j = 0; j < size; j++) top = work[j] > top ? work[j] : top;
#pragma omp simd
    for (ptrdiff_t j = 0; j < size; j++)
        work[j] = work[j] - top > UHF_LOG_NEGLIGIBLE ? work[j] - top : UHF_LOG_NEGLIGIBLE;
    uhf_exp(work, work + size, size);
    return top;
}

/* The same step between any two rules, for log probabilities and their derivatives. Nothing can
   underflow. Returns the log of the mass that arrives. Padding holds -DBL_MAX. */
UHF_KERNEL double uhf_log_step(const uhf_rule *before, const uhf_rule *rule, const uhf_point *at, double shift,
                               const double *x, const double *old, double *out, double *score, double *work) {
    const ptrdiff_t width = before->width, size = 2 * width, row = 2 * rule->width, rows = at->rows;
    const double *z = before->z, inverse = 1 / at->sigma, precision = inverse * inverse;
    const double *share = work + size;
    const uhf_pack zero = {0};
    for (ptrdiff_t k = 0; k < row; k++) {
        const ptrdiff_t side = k >= rule->width, i = k - side * rule->width;
        if (i >= rule->n) {
            for (ptrdiff_t p = 0; p < rows; p++) out[p * row + k] = p ? 0 : -DBL_MAX;
            continue;
        }
        for (ptrdiff_t from = 0; from < 2; from++)
            for (ptrdiff_t j = 0; j < width; j += UHF_LANES) {
                const uhf_pack r = (shift - 2 * at->c * (side - from) + rule->z[i]) - UHF_PACK(z + j);
                const ptrdiff_t o = from * width + j;
                UHF_PACK(work + o) = UHF_PACK(old + o) - r * r * (0.5 * precision);
            }
        const double top = uhf_exp_below_top(work, size);
        uhf_pack mass = zero, first = zero, second = zero, crossing = zero;
        for (ptrdiff_t from = 0; from < 2; from++)
            for (ptrdiff_t j = 0; j < width; j += UHF_LANES) {
                const uhf_pack r = (shift - 2 * at->c * (side - from) + rule->z[i]) - UHF_PACK(z + j);
                const uhf_pack e = UHF_PACK(share + from * width + j);
                mass += e;
                first += e * r;
                second += e * r * r;
                crossing += e * r * (2.0 * (side - from));
            }
        const double total = UHF_PACK_TOTAL(mass), scale = 1 / total;
        out[k] = top + log(total) + rule->log_w[i];
        for (ptrdiff_t p = 1; p < rows; p++) {
            uhf_pack sum = p == 1 ? (second * precision - mass) * inverse
                : p == 2 ? crossing * precision : first * (p == 3 ? precision : precision * x[p - 4]);
            for (ptrdiff_t j = 0; j < size; j += UHF_LANES)
                sum += UHF_PACK(share + j) * UHF_PACK(old + p * size + j);
            out[p * row + k] = UHF_PACK_TOTAL(sum) * scale;
        }
    }
    memcpy(work, out, row * sizeof(double));
    const double top = uhf_exp_below_top(work, row), total = uhf_sum(work + row, row), log_total = log(total);
    for (ptrdiff_t k = 0; k < row; k++) out[k] = (out[k] - top) - log_total;
    for (ptrdiff_t p = 1; p < rows; p++) {
        const double slope = score[p - 1] = uhf_dot(work + row, out + p * row, row) / total;
        for (ptrdiff_t k = 0; k < row; k++) out[p * row + k] -= slope;
    }
    return top + log_total;
}

#endif
