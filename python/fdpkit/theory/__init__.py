"""Models in; moments, laws and draws out."""

from fdpkit.theory.alternatives import TTest, ZTest
from fdpkit.theory.models import (
    DiracUniform,
    FixedAlternatives,
    Mixture,
    SampledAlternatives,
    TwoGroup,
)

__all__ = [
    "DiracUniform",
    "FixedAlternatives",
    "Mixture",
    "SampledAlternatives",
    "TTest",
    "TwoGroup",
    "ZTest",
]
