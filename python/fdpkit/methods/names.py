"""The names that stand for methods."""

from __future__ import annotations

from fdpkit.methods.base import Method
from fdpkit.methods.dynamic import DynamicStorey
from fdpkit.methods.estimators import LowestSlope, TwoStage
from fdpkit.methods.fixed import BH, BY
from fdpkit.methods.plug_in import Storey
from fdpkit.methods.qvalue import QValue

NAMED_METHODS: dict[str, Method] = {
    "bh": BH(),
    "by": BY(),
    "storey": Storey(),
    "dynamic": DynamicStorey(),
    "bky": TwoStage(),
    "lsl": LowestSlope(),
    "qvalue": QValue(),
}


def as_method(method: Method | str) -> Method:
    """The method object for a name in any letter case, or the object itself."""
    if isinstance(method, str):
        try:
            return NAMED_METHODS[method.lower()]
        except KeyError:
            names = ", ".join(map(repr, NAMED_METHODS))
            raise ValueError(f"unknown method {method!r}; the names are {names}") from None
    if not isinstance(method, Method):
        raise TypeError(f"method must be a name or an object such as Storey(), not {method!r}")
    return method
