"""The tail, density and stop-loss function of any law or Lévy measure, by its own formula or from its parts."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import DoubleContext, NumericContext, Split
from ..errors import NoClosedForm, Unsupported
from ..numeric.arithmetic import Floats, Number
from ..numeric.exponentials import ExponentialPolynomial
from ..numeric.interpolation import Interpolant
from ..numeric.quadrature import integrate_unit
from ..symbolic.integrals import Applied
from ..symbolic.jumps import CompoundPoisson, Infinite
from ..symbolic.laws.base import Law, Mixture, Negative, Sum
from ..symbolic.laws.discrete import Discrete
from ..symbolic.levy import Levy
from ..symbolic.phases import Phases, TwoSided
from .root_systems import phase_type_tail

_Y = sp.Dummy(positive=True)


def _minus(ctx: Context, x: Level | Number, y: sp.Expr) -> Level | Number:
    return x - y if isinstance(x, sp.Basic) else x - ctx.number(y)


def _formula(ctx: Context, law: Law, name: str) -> Callable[[sp.Expr], sp.Expr] | None:
    method = getattr(law, name)
    return method if ctx.cached((name, id(law)), lambda: (method(_Y) is not None, law))[0] else None


def _phases(ctx: Context, law: Law) -> TwoSided | None:
    return ctx.cached(("phases", id(law)), lambda: (law.phases(), law))[0]


def _weighted(ctx: Context, parts: list[tuple[sp.Expr, Number]]) -> Number:
    if any(value is sp.oo for _, value in parts):
        return sp.oo
    if all(isinstance(value, sp.Basic) for _, value in parts):
        return sp.Add(*(weight * value for weight, value in parts))
    return sum(ctx.number(weight) * ctx.number(value) for weight, value in parts)


def probability(ctx: Context, law: Law, x: Level, *, above: bool, atom_above: bool = False) -> Number:
    """P(Y > x), or P(Y <= x). With `atom_above`, P(Y >= x) or P(Y < x)."""
    low, high = law.support()
    if x is sp.oo or x is -sp.oo:
        return sp.Integer((x is -sp.oo) == above)
    if isinstance(law, Discrete):
        return _over_atoms(ctx, law, x, 0, above=above, atom_above=atom_above)
    if isinstance(law, Negative):
        return probability(ctx, law.law, -x, above=not above, atom_above=not atom_above)

    def recurse(part: Law, at: Level) -> Number:
        return probability(ctx, part, at, above=above, atom_above=atom_above)

    if isinstance(law, Mixture):
        return _weighted(ctx, [(p, recurse(part, x)) for p, part in law.parts])
    if isinstance(law, Sum) and _phases(ctx, law) is None:
        return _convolution(ctx, law, x, recurse)
    if low is not -sp.oo and not ctx.positive(_minus(ctx, x, low)):
        return sp.Integer(above)
    if high is not sp.oo and not ctx.negative(_minus(ctx, x, high)):
        return sp.Integer(not above)
    if formula := _formula(ctx, law, "sf" if above else "cdf"):
        return ctx.apply(formula, x)
    tail, upper = _side(ctx, law, x)
    beyond = ctx.settle(tail(ctx.number(x if upper else -x)))
    return beyond if above is upper else 1 - beyond


def density(ctx: Context, law: Law, x: Level) -> Number:
    """Of the part without atoms."""
    low, high = law.support()
    if isinstance(law, Discrete) or x is sp.oo or x is -sp.oo:
        return sp.S.Zero
    if (low is not -sp.oo and ctx.negative(_minus(ctx, x, low))) or (
        high is not sp.oo and ctx.positive(_minus(ctx, x, high))
    ):
        return sp.S.Zero
    if isinstance(law, Negative):
        return density(ctx, law.law, -x)
    if isinstance(law, Mixture):
        return _weighted(ctx, [(p, density(ctx, part, x)) for p, part in law.parts])
    if formula := _formula(ctx, law, "pdf"):
        at_start = low is not -sp.oo and ctx.zero(_minus(ctx, x, low))
        return (
            sp.limit(formula(low + _Y), _Y, 0) if at_start and not formula(_Y).has(Applied) else ctx.apply(formula, x)
        )
    if (phases := _phases(ctx, law)) is None:
        assert isinstance(law, Sum)
        return _convolution(ctx, law, x, lambda part, at: density(ctx, part, at))
    tail, upper = _side(ctx, law, x)
    if ctx.zero(x):
        side = phases.up if upper else phases.down
        return sp.Add(*(w * rate for w, rate in zip(side.weights, side.exits, strict=True)))
    return -ctx.settle(tail.derivative()(ctx.number(x if upper else -x)))


def stop_loss(ctx: Context, law: Law, x: Level, *, above: bool = True) -> Number:
    """E max(Y - x, 0), or E max(x - Y, 0)."""
    low, high = law.support()
    if isinstance(law, Discrete):
        return _over_atoms(ctx, law, x, 1, above=above)
    if isinstance(law, Negative):
        return stop_loss(ctx, law.law, -x, above=not above)
    if isinstance(law, Mixture):
        return _weighted(ctx, [(p, stop_loss(ctx, part, x, above=above)) for p, part in law.parts])
    if isinstance(law, Sum) and _phases(ctx, law) is None:
        return _convolution(ctx, law, x, lambda part, at: stop_loss(ctx, part, at, above=above))
    mean = ctx.cached(("mean", id(law)), lambda: (law.moment(1), law))[0]
    if low is not -sp.oo and not ctx.positive(_minus(ctx, x, low)):
        return (sp.oo if mean is sp.oo else -_minus(ctx, x, mean)) if above else sp.S.Zero
    if high is not sp.oo and not ctx.negative(_minus(ctx, x, high)):
        return sp.S.Zero if above else _minus(ctx, x, mean)
    if mean is sp.oo:
        if not above:
            raise Unsupported(f"{law} has no mean, and is used here on both sides of 0. Use .simulate().")
        return sp.oo
    if formula := _formula(ctx, law, "stop_loss"):
        excess, upper = ctx.apply(formula, x), True
    else:
        tail, upper = _side(ctx, law, x)
        excess = ctx.settle(tail.tail_integral()(ctx.number(x if upper else -x)))
    return excess if above is upper else excess + ctx.number(_minus(ctx, x, mean)) * (1 if upper else -1)


def _over_atoms(ctx: Context, law: Discrete, x: Level, order: int, *, above: bool, atom_above: bool = False) -> Number:
    """The sum of `p |y - x|^order` over the atoms on one side of x."""
    if isinstance(x, sp.Basic) or not isinstance(ctx, NumericContext):
        higher = (lambda gap: not ctx.negative(gap)) if atom_above else ctx.positive
        sign = 1 if above else -1
        return sp.Add(*(p * (sign * (y - x)) ** order for y, p in law.atoms().items() if higher(y - x) == above))
    arithmetic = ctx.arithmetic

    def tables() -> tuple[np.ndarray, Number, Number, Law]:
        ordered = sorted(law.atoms().items(), key=lambda atom: atom[0], reverse=above)
        masses, moments = (np.cumsum([sp.S.Zero, *(p * y**k for y, p in ordered)]) for k in (0, 1))
        return (
            np.sort([float(y) for y, _ in ordered]),
            *(arithmetic.array([ctx.number(z) for z in zs]) for zs in (masses, moments)),
            law,
        )

    places, masses, moments, _ = ctx.cached(("atoms", id(law), above), tables)
    at = arithmetic.floats(x)
    below = np.searchsorted(places, at, "left" if atom_above else "right")
    clear = below == np.searchsorted(places, at + 1e-14 * abs(at), "right")
    clear &= below == np.searchsorted(places, at - 1e-14 * abs(at), "left")
    if not (order or ctx.lenient or clear.all()):
        raise Split(clear, np.zeros_like(clear))
    count = places.size - below if above else below
    return (moments[count] - x * masses[count]) * (1 if above else -1) if order else masses[count]


def _convolution(ctx: Context, law: Sum, x: Level, of: Callable[[Law, Level], Number]) -> Number:
    """The mean of `of(rest, x - Y)` over one term Y of a sum."""
    first, rest = ctx.cached(("split", id(law)), lambda: (law.split(), law))[0]

    def over(term: Law) -> Number:
        if isinstance(term, Mixture):
            return _weighted(ctx, [(p, over(part)) for p, part in term.parts])
        if sp.Add(*term.atoms().values()) == 1:
            return _weighted(ctx, [(p, of(rest, _minus(ctx, x, y))) for y, p in term.atoms().items()])
        if not isinstance(ctx, NumericContext):
            raise NoClosedForm(f"The distribution of {law} is a convolution integral")
        ctx.method("quadrature", proved=False)
        level = ctx.number(x)
        if not np.shape(ctx.arithmetic.log_size(level)):
            return _convolution_integral(ctx, term, rest, level, of)
        return ctx.arithmetic.array(
            [_convolution_integral(ctx, term, rest, level[k], of) for k in range(level.shape[0])]
        )

    return over(first)


def _convolution_integral(
    ctx: NumericContext, term: Law, rest: Law, x: Number, of: Callable[[Law, Level], Number]
) -> Number:
    low, high = term.support()
    unit = ctx.number(_spread(term))
    cuts = [ctx.number(y) for y in term.kinks()] + [x - ctx.number(y) for y in rest.kinks()]
    if not term.kinks():
        cuts.append(ctx.number(term.moment(1)))
    places = {float(ctx.arithmetic.floats(cut)): cut for cut in cuts}
    ends = [
        places[place]
        for place in sorted(places)
        if float(low) - 1e-14 * abs(place) <= place <= float(high) + 1e-14 * abs(place)
    ]

    def integrand(y: Number) -> Number:
        return ctx.each(lambda at: ctx.number(density(ctx, term, at)) * ctx.number(of(rest, x - at)), y)

    def between(start: Number, end: Number) -> Number:
        def near_start(t: Number, left: Number) -> Number:
            """Measured from the nearer end, where the integrand may be singular."""
            return ctx.arithmetic.where(
                ctx.arithmetic.floats(t) < 0.5, start + (end - start) * t, end - (end - start) * left
            )

        return integrate_unit(ctx.arithmetic, lambda t, left: integrand(near_start(t, left))) * (end - start)

    def outwards(start: Number, sign: int) -> Number:
        return (
            integrate_unit(ctx.arithmetic, lambda t, left: integrand(start + sign * unit * t / left) / left**2) * unit
        )

    tails = [outwards(end, sign) for end, sign, edge in ((ends[0], -1, low), (ends[-1], 1, high)) if edge.is_infinite]
    return sum(between(*pair) for pair in pairwise(ends)) + sum(tails)


def _spread(law: Law) -> sp.Expr:
    variance = law.moment(2) - law.moment(1) ** 2
    return sp.sqrt(variance) if variance.is_finite is not False and variance is not sp.nan else sp.S.One


def _side(ctx: Context, law: Law, x: Level) -> tuple[ExponentialPolynomial, bool]:
    """The phase-type tail on the side of 0 where x lies, and whether that is the upper one."""
    phases = _phases(ctx, law)
    assert phases is not None
    upper = bool(phases.up) and not (phases.down and ctx.negative(x))
    return tail_function(ctx, phases.up if upper else phases.down), upper


def tail_function(ctx: Context, phases: Phases) -> ExponentialPolynomial:
    ctx.method("residues")
    ctx.note("The tail is the sum of the residues of its rational transform.")
    return ctx.cached(("tail", id(phases)), lambda: (phase_type_tail(ctx, phases), phases))[0]


def jump_tail(ctx: Context, X: Levy, x: Level, order: int) -> Number:
    """The rate of the jumps above x >= 0, or for order 1 the sum of their excesses over x per unit time."""
    parts = []
    for part in X.jumps:
        if isinstance(part, CompoundPoisson):
            value = stop_loss(ctx, part.jumps, x) if order else probability(ctx, part.jumps, x, above=True)
            parts.append((part.rate, value))
        elif isinstance(part, Infinite):
            parts.append((sp.S.One, _infinite_tail(ctx, part, x, order)))
    return _weighted(ctx, parts)


def _infinite_tail(ctx: Context, part: Infinite, x: Level, order: int) -> Number:
    high = part.support()[1]
    if high is not sp.oo and not ctx.negative(_minus(ctx, x, high)):
        return sp.S.Zero
    if ctx.zero(x):
        return part.cumulant(1) if order and not part.compensated else sp.oo
    return sp.oo if order and not ctx.positive(part.tail_index() - 1) else ctx.apply(lambda y: part.tail(y, order), x)


def jump_tail_in_floats(X: Levy, order: int, tolerance: float) -> Callable[[Floats], Floats]:
    """`jump_tail` for very many points. One that takes a quadrature at each is interpolated to that tolerance."""
    ctx = DoubleContext()

    def direct(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return ctx.each(lambda z: jump_tail(ctx, X, z, order), ctx.arithmetic.exact(x)).mid.real if x.size else x

    kinks = [float(kink) for part in X.jumps for kink in part.kinks()]
    direct(np.array([1e-9, 1e9, *(0.999 * kink for kink in kinks[:8] if kink > 0)]))
    return direct if ctx.certified else Interpolant(direct, kinks, tolerance)
