"""Ruin, overflow and loss in Lévy-driven models: closed forms, digits with an error bound, and simulation."""

from .errors import (
    AccuracyError,
    AccuracyWarning,
    LundbergError,
    NoClosedForm,
    NoLundbergRoot,
    ParameterError,
    Unsupported,
)
from .models.laws import Erlang, Exponential, Gamma, HyperExponential, HypoExponential, Law, Mixture, PhaseType
from .models.processes import Brownian, CompoundPoisson, Drift, Process, size_buffer
from .models.reflected import Reflected
from .models.risk import RiskModel
from .quantity import Quantity
from .results import Check, Estimate, Explanation, Reference
from .root_system import RootSystem

__version__ = "0.1.0"

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Brownian",
    "Check",
    "CompoundPoisson",
    "Drift",
    "Erlang",
    "Estimate",
    "Explanation",
    "Exponential",
    "Gamma",
    "HyperExponential",
    "HypoExponential",
    "Law",
    "LundbergError",
    "Mixture",
    "NoClosedForm",
    "NoLundbergRoot",
    "ParameterError",
    "PhaseType",
    "Process",
    "Quantity",
    "Reference",
    "Reflected",
    "RiskModel",
    "RootSystem",
    "Unsupported",
    "size_buffer",
]
