/* The derivatives of the burst model's states, carried from one duration to the next. */
#ifndef UHF_DURATION_BURST_H
#define UHF_DURATION_BURST_H

#include "simd.h"

/* How a quantity moves with the log scale and with the log odds of a burst. */
typedef struct { double scale, odds; } uhf_slopes;

/* `states` holds three rows of k derivatives: of the long component, the short one and the log odds.
   `direct` holds four, each at given states: of the log scale, the log-likelihood, and the news that
   moves the scale and the odds. `by` is for the last three of those. */
UHF_KERNEL void uhf_carry(double *states, const double *direct, const uhf_slopes *by, const double *decay,
                          const double *gain, double *score, ptrdiff_t k) {
    const uhf_slopes llf = by[0], pace = by[1], burst = by[2];
    const double rho = decay[0], beta = decay[1], odds_decay = decay[2];
    const double phi = gain[0], alpha = gain[1], odds_gain = gain[2];
#pragma omp simd
    for (ptrdiff_t j = 0; j < k; j++) {
        const double scale = states[j] + states[k + j] + direct[j], odds = states[2 * k + j];
        const double news = pace.scale * scale + pace.odds * odds + direct[2 * k + j];
        const double odds_news = burst.scale * scale + burst.odds * odds + direct[3 * k + j];
        score[j] = llf.scale * scale + llf.odds * odds + direct[k + j];
        states[j] = rho * states[j] + phi * news;
        states[k + j] = beta * states[k + j] + alpha * news;
        states[2 * k + j] = odds_decay * odds + odds_gain * odds_news;
    }
}

#endif
