"""P-values in, decisions out."""

from fdpkit.procedures.calls import adjust, estimate_m0, step_up

__all__ = ["adjust", "estimate_m0", "step_up"]
