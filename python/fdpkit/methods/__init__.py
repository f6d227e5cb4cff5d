"""What a test is: estimators and critical values."""

from fdpkit.methods.base import FixedMethod, Method, PlugInMethod
from fdpkit.methods.dynamic import DynamicStorey
from fdpkit.methods.fixed import AORC, BH, BY, CriticalValues, Quotient
from fdpkit.methods.names import as_method
from fdpkit.methods.plug_in import GeneralizedStorey, PlugIn, Storey

__all__ = [
    "AORC",
    "BH",
    "BY",
    "CriticalValues",
    "DynamicStorey",
    "FixedMethod",
    "GeneralizedStorey",
    "Method",
    "PlugIn",
    "PlugInMethod",
    "Quotient",
    "Storey",
    "as_method",
]
