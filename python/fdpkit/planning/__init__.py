"""Limits, consistency, calibration and stability."""

from fdpkit.planning.calibration import calibrate_aorc, calibrate_quotient
from fdpkit.planning.growth import consistency
from fdpkit.planning.level import max_alpha
from fdpkit.planning.limits import limit
from fdpkit.planning.observed import stability
from fdpkit.planning.worst_case import worst_case_fdr

__all__ = [
    "calibrate_aorc",
    "calibrate_quotient",
    "consistency",
    "limit",
    "max_alpha",
    "stability",
    "worst_case_fdr",
]
