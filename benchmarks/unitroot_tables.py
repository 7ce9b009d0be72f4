"""The N = 60 blocks of Tables 2 and 4 of Laurent and Shi, with detected jumps.

Usage: python -m benchmarks.unitroot_tables [runs]
"""

import sys

import numpy as np

from support.unitroot_tables import ORDER, PAPER, THETAS, gaps, rejections
from uhfmodels.unitroot.regression import METHODS


def main(runs=1000):
    counts = np.where(np.array(THETAS) == 0, 3 * runs, runs)
    all_gaps = []
    for (table, sign), paper in PAPER.items():
        rates = {
            theta: rejections(table, sign, theta, n)
            for theta, n in dict(zip(THETAS, counts, strict=True)).items()
        }
        ours = np.column_stack([rates[theta][:, j // 4] for j, theta in enumerate(THETAS)])
        all_gaps.append(gaps(ours, np.array(paper), counts))
        for method, *rows in zip(ORDER, ours, paper, all_gaps[-1], strict=True):
            cells = [f"{a:.1f} / {b:.1f}{'†' * int(abs(gap) > 3)}" for a, b, gap in zip(*rows, strict=True)]
            print(
                f"| {table} | {['none', '+', '-'][sign]} | {METHODS[method]} | {' | '.join(cells)} |",
                flush=True,
            )
    sizes = np.abs(all_gaps)
    print(f"Of {sizes.size} cells, {np.sum(sizes <= 2)} lie within 2 standard errors of the paper's", end=" ")
    print(f"and {np.sum(sizes <= 3)} within 3; the largest gap is {sizes.max():.1f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
