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
from .fitting import fit_phase_type
from .models.laws import (
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    HypoExponential,
    InverseGaussian,
    Law,
    LogNormal,
    Lomax,
    Mixture,
    Normal,
    Pareto,
    PhaseType,
    Uniform,
    Weibull,
)
from .models.processes import (
    Brownian,
    CompoundPoisson,
    Drift,
    GammaProcess,
    InverseGaussianProcess,
    Levy,
    Process,
    Stable,
    TemperedStable,
    size_buffer,
)
from .models.reflected import Reflected
from .models.risk import RiskModel
from .paths import SamplePath, skorokhod
from .quantity import Quantity
from .results import Check, Estimate, Explanation, Reference
from .root_system import RootSystem
from .tools import invert_laplace, legendre

__version__ = "0.1.0"

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Brownian",
    "Check",
    "CompoundPoisson",
    "Deterministic",
    "Discrete",
    "Drift",
    "Empirical",
    "Erlang",
    "Estimate",
    "Explanation",
    "Exponential",
    "Gamma",
    "GammaProcess",
    "HyperExponential",
    "HypoExponential",
    "InverseGaussian",
    "InverseGaussianProcess",
    "Law",
    "Levy",
    "LogNormal",
    "Lomax",
    "LundbergError",
    "Mixture",
    "NoClosedForm",
    "NoLundbergRoot",
    "Normal",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "Process",
    "Quantity",
    "Reference",
    "Reflected",
    "RiskModel",
    "RootSystem",
    "SamplePath",
    "Stable",
    "TemperedStable",
    "Uniform",
    "Unsupported",
    "Weibull",
    "fit_phase_type",
    "invert_laplace",
    "legendre",
    "size_buffer",
    "skorokhod",
]
