"""What a test is: estimators and critical values."""

from fdpkit.methods.base import FixedMethod, Method, PlugInMethod
from fdpkit.methods.dynamic import DynamicStorey
from fdpkit.methods.estimators import LowestSlope, TwoStage
from fdpkit.methods.fixed import AORC, BH, BY, CriticalValues, Quotient
from fdpkit.methods.names import as_method
from fdpkit.methods.plug_in import GeneralizedStorey, PlugIn, Storey
from fdpkit.methods.qvalue import QValue

__all__ = [
    "AORC",
    "BH",
    "BY",
    "CriticalValues",
    "DynamicStorey",
    "FixedMethod",
    "GeneralizedStorey",
    "LowestSlope",
    "Method",
    "PlugIn",
    "PlugInMethod",
    "QValue",
    "Quotient",
    "Storey",
    "TwoStage",
    "as_method",
]
