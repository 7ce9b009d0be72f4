"""Recovery of known parameters by every mean equation with every distribution, and interval coverage."""

import warnings

import numpy as np

from support.duration import TRUE_MEANS, TRUE_SHAPES, z_scores

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scores = []
    for seed, (mean, dist) in enumerate((mean, dist) for mean in TRUE_MEANS for dist in TRUE_SHAPES):
        z, converged = z_scores(mean, dist, 10_000, seed)
        scores += list(z)
        if not (converged and (np.abs(z) < 3).all()):
            print(f"{mean}/{dist}: converged {converged}, z {z.round(1)}", flush=True)
    sizes = np.abs(scores)
    print(f"{len(sizes)} estimates: {np.mean(sizes < 1.96):.1%} within 1.96, largest {sizes.max():.2f}")
    # The three ways to a standard error beyond the plain Hessian: kinks, Box-Cox coordinates, Prentice's.
    for pair in [("exacd", "weibull"), ("boxcox", "exponential"), ("linear", "gengamma")]:
        covered = [np.abs(z_scores(*pair, 6000, seed)[0]) < 1.96 for seed in range(200)]
        print("/".join(pair), "coverage", np.round(100 * np.mean(covered, axis=0), 1), flush=True)
