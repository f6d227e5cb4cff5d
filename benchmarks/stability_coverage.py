"""How well `stability` describes repeated studies: python benchmarks/stability_coverage.py

It prints the table of docs/planning.md. The tests are two-sided z-tests, whose statistics are
equally correlated within blocks.
"""

import math
import warnings

import fdpkit as fk
import numpy as np
from scipy.special import ndtr

M, ALPHA, STUDIES = 5000, 0.1, 2000
# The alternatives, their shift, the size of a block, and the correlation within it.
SETTINGS = [
    (50, 4, 1, 0),
    (500, 3, 1, 0),
    (2500, 3, 1, 0),
    (2500, 1.5, 1, 0),
    (50, 2.5, 1, 0),
    (500, 3, 10, 0.5),
    (500, 3, 100, 0.5),
    (500, 3, 100, 0.9),
    (500, 3, M, 0.1),
    (500, 3, M, 0.5),
]


def outcomes(m1, shift, block, correlation, rng):
    """For each study and method: the FDP, and the rejections, std and upper of `stability`."""
    for _ in range(STUDIES):
        false = rng.permutation(M) < m1
        shared = np.repeat(rng.normal(size=M // block), block)
        noise = math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * rng.normal(size=M)
        p = 2 * ndtr(-np.abs(noise + shift * false * rng.choice([-1, 1], M)))
        yield [outcome(p, false, method) for method in ("bh", "storey")]


def outcome(p, false, method):
    reject, stated = fk.step_up(p, ALPHA, method).reject, fk.stability(p, ALPHA, method)
    fdp = np.count_nonzero(reject & ~false) / max(stated.n_rejected, 1)
    return fdp, stated.n_rejected, stated.std, stated.upper


def main():
    warnings.filterwarnings("ignore", "too few rejections")
    rng = np.random.default_rng(0)
    header = ["Alternatives", "Shift", "Correlation", "Mean R, BH"]
    header += ["Coverage, BH", "Coverage, Storey", "`std` / true, BH", "`std` / true, Storey"]
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for m1, shift, block, correlation in SETTINGS:
        fdp, rejected, std, upper = np.transpose(list(outcomes(m1, shift, block, correlation, rng)))
        among = "among all" if block == M else f"in blocks of {block}"
        row = [f"{m1:,}", f"{shift:g}", f"{correlation} {among}" if correlation else "none"]
        row += [f"{rejected[0].mean():,.0f}"]
        row += [f"{share:.0%}" for share in np.mean(fdp <= upper, axis=1)]
        row += [f"{ratio:.2f}" for ratio in np.median(std, axis=1) / fdp.std(axis=1)]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
