"""Prints the table in docs/algorithms.md: the largest power of ten at which a result is exact.

Costs are counted, not timed, so every machine prints the same table. It takes a quarter hour.
"""

import fdpkit as fk
import numpy as np

Z = fk.ZTest(3, sides=1)
MODELS = {
    "DiracUniform": (12, lambda m: fk.DiracUniform(m, m // 10)),
    "FixedAlternatives": (8, lambda m: fk.FixedAlternatives(m, Z.draw(rng(), m // 10))),
    "Mixture": (12, lambda m: fk.Mixture(m, 0.9, Z)),
    "TwoGroup": (12, lambda m: fk.TwoGroup(m, m // 10, Z)),
}
METHODS = [
    fk.BH(),
    fk.Storey(),
    fk.GeneralizedStorey([0.5, 0.75, 1], [0.5, 0.5]),
    fk.GeneralizedStorey([0.5, 0.7, 0.85, 1], [0.4, 0.3, 0.3]),
    fk.DynamicStorey(),
]


def rng():
    return np.random.default_rng(0)


def largest_exponent(call, build, method, highest):
    for exponent in range(1, highest + 1):
        if not call(build(10**exponent), 0.05, method, draws=1).exact:
            return exponent - 1
    return highest


if __name__ == "__main__":
    for call in (fk.fdp_moments, fk.fdp_distribution):
        for name, (highest, build) in MODELS.items():
            sizes = (f"1e{largest_exponent(call, build, each, highest)}" for each in METHODS)
            print(f"| `{call.__name__}` | `{name}` |", " | ".join(sizes), "|", flush=True)
