"""The law of a process, and of the total claims, at a fixed time."""

from __future__ import annotations

from ..inputs.parameters import Scalar, exact
from ..quantities.fixed_time import LevyAt, ModulatedAt, PoissonClaims, RegularClaims, RenewalClaims, WalkAt
from ..symbolic.laws.discrete import Deterministic
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.modulated import Modulated
from ..symbolic.risk import Risk
from ..symbolic.walks import Walk
from .base import Model
from .derived_laws import derived_law
from .laws import Law


def law_at(process: Model, t: Scalar, state: int | None = None) -> Law:
    """The law of X(t). A walk takes the whole part of t, in steps; `state` is where a modulating chain starts."""
    X, time = process._form, exact("t", t)
    if isinstance(X, Walk):
        return derived_law(WalkAt(X, t=time))
    if isinstance(X, Modulated):
        return derived_law(ModulatedAt(X, state, t=time) if len(X) > 1 else LevyAt(X.regimes[0], t=time))
    return derived_law(LevyAt(X, t=time))


def total_claims(model: Model, t: Scalar) -> Law:
    """The law of the sum of the claims up to the time t."""
    risk, time = model._form, exact("t", t)
    if isinstance(risk, Risk) or (isinstance(risk.waits, Gamma) and risk.waits.shape == 1):
        return derived_law(PoissonClaims(risk, t=time))
    return derived_law(
        RegularClaims(risk, t=time) if isinstance(risk.waits, Deterministic) else RenewalClaims(risk, t=time)
    )
