"""Models in; moments, laws and draws out."""

from fdpkit.theory.alternatives import TTest, ZTest
from fdpkit.theory.conditional import conditional_moment
from fdpkit.theory.distribution import fdp_distribution
from fdpkit.theory.models import (
    DiracUniform,
    FixedAlternatives,
    Mixture,
    SampledAlternatives,
    TwoGroup,
)
from fdpkit.theory.moments import fdp_moments
from fdpkit.theory.simulation import simulate

__all__ = [
    "DiracUniform",
    "FixedAlternatives",
    "Mixture",
    "SampledAlternatives",
    "TTest",
    "TwoGroup",
    "ZTest",
    "conditional_moment",
    "fdp_distribution",
    "fdp_moments",
    "simulate",
]
