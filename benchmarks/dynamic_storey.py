"""Where DynamicStorey finds more than Storey(0.5): python benchmarks/dynamic_storey.py

It prints the table of docs/planning.md: the change in the mean number of true discoveries, with
two-sided z-tests.
"""

import fdpkit as fk
import numpy as np
from scipy import stats

ALPHA, DRAWS = 0.1, 200_000
SIZES = [100, 1000, 10_000, 50_000]


def with_a_bump_near_one(t):
    """Mostly strong signal, and a fifth of the p-values near 1, as conservative tests give."""
    return 0.8 * fk.ZTest(3).cdf(t) + 0.2 * stats.uniform(0.9, 0.1).cdf(t)


SIGNALS = {
    "50% false, shift 1.2": (0.5, fk.ZTest(1.2)),
    "50% false, shift 2": (0.5, fk.ZTest(2)),
    "50% false, shift 4": (0.5, fk.ZTest(4)),
    "10% false, shift 2": (0.1, fk.ZTest(2)),
    "2% false, shift 3": (0.02, fk.ZTest(3)),
    "50% false, shift 3, but a fifth of them above 0.9": (0.5, with_a_bump_near_one),
}


def true_discoveries(model, method, rng):
    studies = fk.simulate(model, ALPHA, method, draws=DRAWS, rng=rng)
    return studies.r - studies.v


def main():
    rng = np.random.default_rng(0)
    largest_error = largest_fdr = 0
    print("| Signal |", " | ".join(f"m = {m:,}" for m in SIZES), "|")
    print("|" + " --- |" * (len(SIZES) + 1))
    for name, (share, alternative) in SIGNALS.items():
        cells = []
        for m in SIZES:
            model = fk.TwoGroup(m, round(share * m), alternative)
            ours, storey = (
                true_discoveries(model, method, rng) for method in ("dynamic", "storey")
            )
            gain = round(ours.mean() / storey.mean() - 1, 3) + 0.0  # adding 0 turns −0 into 0
            cells.append(f"{gain:+.1%}".replace("-", "−"))
            error = np.sqrt((ours.var() + storey.var()) / DRAWS) / storey.mean()
            fdr = fk.fdp_moments(
                model, ALPHA, "dynamic", engine="monte-carlo", draws=20_000, rng=rng
            )
            largest_error, largest_fdr = max(largest_error, error), max(largest_fdr, fdr.fdr)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print(f"\nLargest standard error {largest_error:.1%}; largest FDR {largest_fdr:.4f}")


if __name__ == "__main__":
    main()
