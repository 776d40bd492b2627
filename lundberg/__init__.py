"""Ruin, overflow and loss in Lévy-driven models: closed forms, digits with an error bound, and simulation."""

from . import _checkout, compatibility  # noqa: F401  (the first must run before any layer is imported)
from .claims import ClaimsWarning, read_claims
from .errors import (
    AccuracyError,
    AccuracyWarning,
    FitWarning,
    LundbergError,
    NoClosedForm,
    NoLundbergRoot,
    ParameterError,
    Unsupported,
)
from .inputs.calls import load as _load  # noqa: F401  (the name that pickles hold)
from .models.bootstrap import Bootstrap
from .models.counters import InfiniteServers, PairedShotNoise, ShotNoise
from .models.delayed import DelayedClaims, ExponentialPayout, UnitRate
from .models.functionals import AdditiveFunctional
from .models.general_law import GeneralLaw
from .models.joint_law import JointLaw
from .models.laws import (
    Deterministic,
    Discrete,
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
from .models.modulated import MAP, MMPP, MarkovAdditive, MarkovianArrivals
from .models.modulated_functionals import ModulatedAdditiveFunctional
from .models.observed import Banded, Empirical
from .models.paths import SamplePath, skorokhod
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
from .models.queues import Queue
from .models.reflected import Reflected
from .models.reserve_paths import ReservePath
from .models.risk import RiskModel
from .models.root_system import RootSystem
from .models.spliced import Spliced, Truncated
from .models.walks import RandomWalk
from .quantities.quantity import Quantity
from .results import Check, Estimate, Explanation, Formula, Methods, Reference
from .symbolic.algebraic import Root
from .symbolic.closed_forms.implicit_root import ImplicitRoot
from .symbolic.closed_forms.mittag_leffler import MittagLeffler
from .tables import Table, table
from .tools.fitting import fit_phase_type
from .tools.transforms import invert_laplace, legendre

__version__ = "0.2.0"

__all__ = [
    "MAP",
    "MMPP",
    "AccuracyError",
    "AccuracyWarning",
    "AdditiveFunctional",
    "Banded",
    "Bootstrap",
    "Brownian",
    "Check",
    "ClaimsWarning",
    "CompoundPoisson",
    "DelayedClaims",
    "Deterministic",
    "Discrete",
    "Drift",
    "Empirical",
    "Erlang",
    "Estimate",
    "Explanation",
    "Exponential",
    "ExponentialPayout",
    "FitWarning",
    "Formula",
    "Gamma",
    "GammaProcess",
    "GeneralLaw",
    "HyperExponential",
    "HypoExponential",
    "ImplicitRoot",
    "InfiniteServers",
    "InverseGaussian",
    "InverseGaussianProcess",
    "JointLaw",
    "Law",
    "Levy",
    "LogNormal",
    "Lomax",
    "LundbergError",
    "MarkovAdditive",
    "MarkovianArrivals",
    "Methods",
    "MittagLeffler",
    "Mixture",
    "ModulatedAdditiveFunctional",
    "NoClosedForm",
    "NoLundbergRoot",
    "Normal",
    "PairedShotNoise",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "Process",
    "Quantity",
    "Queue",
    "RandomWalk",
    "Reference",
    "Reflected",
    "ReservePath",
    "RiskModel",
    "Root",
    "RootSystem",
    "SamplePath",
    "ShotNoise",
    "Spliced",
    "Stable",
    "Table",
    "TemperedStable",
    "Truncated",
    "Uniform",
    "UnitRate",
    "Unsupported",
    "Weibull",
    "fit_phase_type",
    "invert_laplace",
    "legendre",
    "read_claims",
    "size_buffer",
    "skorokhod",
    "table",
]
