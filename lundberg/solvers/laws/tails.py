"""The tail, density and stop-loss function of any law, by its own formula or from its parts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext
from ...errors import Unsupported
from ...numeric.arithmetic import Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.integrals import Applied
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.discrete import Discrete
from ...symbolic.phases import Phases, TwoSided
from ..residues import phase_type_tail
from .convolutions import convolution
from .counting import counting_tail

_Y = sp.Dummy(positive=True)


def _formula(ctx: Context, law: Law, name: str) -> Callable[[sp.Expr], sp.Expr] | None:
    method = getattr(law, name)
    return method if ctx.cached_for(law, name, lambda: method(_Y) is not None) else None


def _phases(ctx: Context, law: Law) -> TwoSided | None:
    return ctx.cached_for(law, "phases", lambda: law.phases())


def probability(ctx: Context, law: Law, x: Level, *, above: bool, atom_above: bool = False) -> Number:
    """P(Y > x), or P(Y <= x). With `atom_above`, P(Y >= x) or P(Y < x)."""
    low, high = law.support()
    if x is sp.oo or x is -sp.oo:
        return sp.Integer((x is -sp.oo) == above)
    if isinstance(law, Discrete):
        return _over_atoms(ctx, law, x, 0, above=above, atom_above=atom_above)
    if isinstance(law, Counting):
        return counting_tail(ctx, law, x, 0, above=above, atom_above=atom_above)
    if isinstance(law, Negative):
        return probability(ctx, law.law, -x, above=not above, atom_above=not atom_above)

    def recurse(part: Law, at: Level) -> Number:
        return probability(ctx, part, at, above=above, atom_above=atom_above)

    if isinstance(law, Mixture):
        return ctx.weighted_sum([(p, recurse(part, x)) for p, part in law.parts])
    if isinstance(law, Sum) and _phases(ctx, law) is None:
        return convolution(ctx, law, x, density, recurse)
    if low is not -sp.oo and not ctx.positive(ctx.minus(x, low)):
        return sp.Integer(above)
    if high is not sp.oo and not ctx.negative(ctx.minus(x, high)):
        return sp.Integer(not above)
    if formula := _formula(ctx, law, "sf" if above else "cdf"):
        return ctx.apply(formula, x)
    tail, upper = _side(ctx, law, x)
    beyond = ctx.resolved(tail(ctx.number(x if upper else -x)))
    return beyond if above is upper else 1 - beyond


def density(ctx: Context, law: Law, x: Level) -> Number:
    """Of the part without atoms."""
    low, high = law.support()
    if isinstance(law, Discrete | Counting) or x is sp.oo or x is -sp.oo:
        return sp.S.Zero
    if (low is not -sp.oo and ctx.negative(ctx.minus(x, low))) or (
        high is not sp.oo and ctx.positive(ctx.minus(x, high))
    ):
        return sp.S.Zero
    if isinstance(law, Negative):
        return density(ctx, law.law, -x)
    if isinstance(law, Mixture):
        return ctx.weighted_sum([(p, density(ctx, part, x)) for p, part in law.parts])
    if formula := _formula(ctx, law, "pdf"):
        at_start = low is not -sp.oo and ctx.zero(ctx.minus(x, low))
        return (
            sp.limit(formula(low + _Y), _Y, 0) if at_start and not formula(_Y).has(Applied) else ctx.apply(formula, x)
        )
    if (phases := _phases(ctx, law)) is None:
        assert isinstance(law, Sum)
        return convolution(ctx, law, x, density, lambda part, at: density(ctx, part, at))
    tail, upper = _side(ctx, law, x)
    if ctx.zero(x):
        side = phases.up if upper else phases.down
        return sp.Add(*(w * rate for w, rate in zip(side.weights, side.exits, strict=True)))
    return -ctx.resolved(tail.derivative()(ctx.number(x if upper else -x)))


def stop_loss(ctx: Context, law: Law, x: Level, *, above: bool = True) -> Number:
    """E max(Y - x, 0), or E max(x - Y, 0)."""
    low, high = law.support()
    if isinstance(law, Discrete):
        return _over_atoms(ctx, law, x, 1, above=above)
    if isinstance(law, Counting):
        return counting_tail(ctx, law, x, 1, above=above)
    if isinstance(law, Negative):
        return stop_loss(ctx, law.law, -x, above=not above)
    if isinstance(law, Mixture):
        return ctx.weighted_sum([(p, stop_loss(ctx, part, x, above=above)) for p, part in law.parts])
    if isinstance(law, Sum) and _phases(ctx, law) is None:
        return convolution(ctx, law, x, density, lambda part, at: stop_loss(ctx, part, at, above=above))
    mean = ctx.cached_for(law, "mean", lambda: law.moment(1))
    if low is not -sp.oo and not ctx.positive(ctx.minus(x, low)):
        return (sp.oo if mean is sp.oo else -ctx.minus(x, mean)) if above else sp.S.Zero
    if high is not sp.oo and not ctx.negative(ctx.minus(x, high)):
        return sp.S.Zero if above else ctx.minus(x, mean)
    if mean is sp.oo:
        if not above:
            raise Unsupported(f"{law} has no mean, and is used here on both sides of 0. Use .simulate().")
        return sp.oo
    if formula := _formula(ctx, law, "stop_loss"):
        excess, upper = ctx.apply(formula, x), True
    else:
        tail, upper = _side(ctx, law, x)
        excess = ctx.resolved(tail.tail_integral()(ctx.number(x if upper else -x)))
    return excess if above is upper else excess + ctx.number(ctx.minus(x, mean)) * (1 if upper else -1)


def _over_atoms(ctx: Context, law: Discrete, x: Level, order: int, *, above: bool, atom_above: bool = False) -> Number:
    """The sum of `p |y - x|^order` over the atoms on one side of x."""
    if isinstance(x, sp.Basic) or not isinstance(ctx, NumericContext):
        higher = (lambda gap: not ctx.negative(gap)) if atom_above else ctx.positive
        sign = 1 if above else -1
        return sp.Add(*(p * (sign * (y - x)) ** order for y, p in law.atoms().items() if higher(y - x) == above))
    arithmetic = ctx.arithmetic

    def tables() -> tuple[np.ndarray, Number, Number]:
        ordered = sorted(law.atoms().items(), key=lambda atom: atom[0], reverse=above)
        masses, moments = (np.cumsum([sp.S.Zero, *(p * y**k for y, p in ordered)]) for k in (0, 1))
        mass_sums, moment_sums = (arithmetic.array([ctx.number(z) for z in zs]) for zs in (masses, moments))
        return np.sort([float(y) for y, _ in ordered]), mass_sums, moment_sums

    places, masses, moments = ctx.cached_for(law, ("atoms", above), tables)
    at = arithmetic.floats(x)
    below = np.searchsorted(places, at, "left" if atom_above else "right")
    clear = below == np.searchsorted(places, at + 1e-14 * abs(at), "right")
    clear &= below == np.searchsorted(places, at - 1e-14 * abs(at), "left")
    if not (order or ctx.at_quadrature_nodes or clear.all()):
        raise MixedCases(clear, np.zeros_like(clear))
    count = places.size - below if above else below
    return (moments[count] - x * masses[count]) * (1 if above else -1) if order else masses[count]


def _side(ctx: Context, law: Law, x: Level) -> tuple[ExponentialPolynomial, bool]:
    """The phase-type tail on the side of 0 where x lies, and whether that is the upper one."""
    phases = _phases(ctx, law)
    assert phases is not None
    upper = bool(phases.up) and not (phases.down and ctx.negative(x))
    return tail_function(ctx, phases.up if upper else phases.down), upper


def tail_function(ctx: Context, phases: Phases) -> ExponentialPolynomial:
    ctx.record("residues", proved=True)
    ctx.note("The tail is the sum of the residues of its rational transform.")
    return ctx.cached_for(phases, "tail", lambda: phase_type_tail(ctx, phases))
