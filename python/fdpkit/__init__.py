"""False-discovery-rate tests on p-values, and the exact law of their false discovery proportion.

The theory is that of Ditzhaus and Janssen, *On the consistency of adaptive multiple tests*.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fdpkit._locations import get_cmake_dir, get_include
    from fdpkit.methods import (
        AORC,
        BH,
        BY,
        CriticalValues,
        DynamicStorey,
        GeneralizedStorey,
        LowestSlope,
        PlugIn,
        Quotient,
        QValue,
        Storey,
        TwoStage,
    )
    from fdpkit.planning import (
        calibrate_aorc,
        calibrate_quotient,
        consistency,
        limit,
        max_alpha,
        stability,
        worst_case_fdr,
    )
    from fdpkit.procedures import adjust, estimate_m0, step_up
    from fdpkit.theory import (
        DiracUniform,
        FixedAlternatives,
        Mixture,
        SampledAlternatives,
        TTest,
        TwoGroup,
        ZTest,
        conditional_moment,
        fdp_distribution,
        fdp_moments,
        simulate,
    )

__version__ = "0.1.0"

__all__ = [
    "AORC",
    "BH",
    "BY",
    "CriticalValues",
    "DiracUniform",
    "DynamicStorey",
    "FixedAlternatives",
    "GeneralizedStorey",
    "LowestSlope",
    "Mixture",
    "PlugIn",
    "QValue",
    "Quotient",
    "SampledAlternatives",
    "Storey",
    "TTest",
    "TwoGroup",
    "TwoStage",
    "ZTest",
    "adjust",
    "calibrate_aorc",
    "calibrate_quotient",
    "conditional_moment",
    "consistency",
    "estimate_m0",
    "fdp_distribution",
    "fdp_moments",
    "get_cmake_dir",
    "get_include",
    "limit",
    "max_alpha",
    "simulate",
    "stability",
    "step_up",
    "worst_case_fdr",
]

_LAYERS = ("_locations", "methods", "procedures", "theory", "planning")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # A layer loads on first use, so that a library that only adjusts pays for no theory.
        if name in ("compat", "plot"):
            return importlib.import_module(f"fdpkit.{name}")
        if name in __all__:
            for layer in _LAYERS:
                module = importlib.import_module(f"fdpkit.{layer}")
                if name in module.__all__:
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'fdpkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "compat", "plot"]
