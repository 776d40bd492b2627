"""A law given that it lies in an interval, and the laws that are put together from such parts."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from lundberg.errors import Unsupported

from ..evidence import assume
from ..forms import assumptions
from ..integrals import Z, delay_sum, sealed
from ..signs import own_signs, sign_of
from .base import Law, Mixture, Sum
from .continuous import Lomax, Normal, Pareto, Uniform
from .counting import Counting
from .density import Continuous, Density
from .discrete import Discrete, Empirical, constant, empirical
from .limited import Truncated
from .phase_type import Gamma
from .sums import MOST_ATOMS, added

Parts = list[tuple[sp.Expr, Law]]
"""Laws with their weights, whose sum is at most 1."""


def parts_between(law: Law, low: sp.Expr, high: sp.Expr) -> Parts:
    """The law on low < Y <= high, as laws whose weights add up to the chance of that.

    Its phase-type parts must have a `pdf`.
    """
    least, most = law.support()
    if _at_most(most, low) or _below(high, least):
        return []
    if _below(low, least) and _at_most(most, high):
        return [(sp.S.One, law)]
    if isinstance(law, Discrete):
        return _atoms_between(law, low, high)
    if isinstance(law, Mixture):
        return [(p * weight, part) for p, each in law.parts for weight, part in parts_between(each, low, high)]
    if isinstance(law, Continuous | Normal):
        start, end = (least if _below(low, least) else low), (most if _at_most(most, high) else high)
        if not (_at_most(least, start) and _at_most(end, most)):
            raise Unsupported(f"The symbols leave open whether {law} is cut inside its support. Give them values.")
        return [] if start == end else [_with_density(law, start, end)]
    if isinstance(law, Counting) and (count := sp.floor(high / law.step) + 1).is_Integer and count <= MOST_ATOMS:
        return _kept_atoms(law.first_atoms(int(count)), low, high)
    if isinstance(law, Sum) and isinstance((halves := law.split())[0], Discrete):
        shifted = ((y, p, parts_between(halves[1], low - y, high - y)) for y, p in halves[0].atoms().items())
        return [(p * weight, added(part, constant(y))) for y, p, parts in shifted for weight, part in parts]
    raise Unsupported(
        f"{law} cannot be cut there, as its density has no formula here. "
        "Use fit_phase_type(law, phases) or Empirical(law.sample(n)) in its place."
    )


def mass(parts: Parts) -> sp.Expr:
    """The sum of the weights."""
    return sp.Add(*(weight for weight, _ in parts))


def mixed(parts: Parts, total: sp.Expr = sp.S.One) -> Law:
    """The mixture of the parts, whose weights add up to `total`. Parts that are all discrete become one."""
    if len(parts) == 1:
        return parts[0][1]
    if all(isinstance(law, Discrete) for _, law in parts):
        atoms = delay_sum(*({y: weight * p / total for y, p in law.atoms().items()} for weight, law in parts))
        return Discrete(tuple(atoms), tuple(atoms.values()))
    return Mixture(tuple(weight / total for weight, _ in parts), tuple(law for _, law in parts))


def outside_layer(law: Law, retention: sp.Expr, limit: sp.Expr) -> Law:
    """The law of Y less min(max(Y - retention, 0), limit): what is kept of a claim beside the layer."""
    top = retention + limit
    if isinstance(law, Empirical) and all(x.is_number for x in (top, *law.values)):
        return empirical(tuple(y if y <= retention else sp.Max(retention, y - limit) for y in law.values))
    below, above = parts_between(law, -sp.oo, retention), parts_between(law, top, sp.oo)
    within = [(1 - mass(below) - mass(above), constant(retention))] if parts_between(law, retention, top) else []
    return mixed([*below, *within, *((weight, _lowered(part, limit)) for weight, part in above)])


def _below(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether a < b is known. An infinite end counts as beyond an infinite support."""
    return a is sp.S.NegativeInfinity or (b is not sp.S.NegativeInfinity and a is not sp.oo and sign_of(b - a) == 1)


def _at_most(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether a <= b is known."""
    return a == b or b is sp.oo or _below(a, b) or (a.is_finite and b.is_finite and -1 not in own_signs(b - a))


def _atoms_between(law: Discrete, low: sp.Expr, high: sp.Expr) -> Parts:
    if not isinstance(law, Empirical):
        return _kept_atoms(law.atoms(), low, high)
    values = tuple(y for y in law.values if _is_between(y, low, high))
    return [(sp.Rational(len(values), len(law.values)), empirical(values))] if values else []


def _kept_atoms(atoms: dict[sp.Expr, sp.Expr], low: sp.Expr, high: sp.Expr) -> Parts:
    kept = {y: p for y, p in atoms.items() if _is_between(y, low, high)}
    total = sp.Add(*kept.values())
    return [(total, Discrete(tuple(kept), tuple(p / total for p in kept.values())))] if kept else []


def _is_between(y: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    if _at_most(y, low) or _below(high, y):
        return False
    if _below(low, y) and _at_most(y, high):
        return True
    raise Unsupported(f"The symbols leave open whether the value {y} lies between {low} and {high}. Give them values.")


def _with_density(law: Continuous | Normal, start: sp.Expr, end: sp.Expr) -> tuple[sp.Expr, Law]:
    """The chance of a part of the support, and the law given that part."""
    least, most = law.support()
    weight = sealed((sp.S.One if start == least else law.sf(start)) - (0 if end == most else law.sf(end)))
    if isinstance(law, Uniform):
        return weight, Uniform(start, end)
    if isinstance(law, Truncated):
        return weight, _with_density(law.law, start, end)[1]
    if start is sp.S.NegativeInfinity:
        return weight, _with_density(law.scale(sp.S.NegativeOne), -end, sp.oo)[1].scale(sp.S.NegativeOne)  # type: ignore[arg-type]
    shift, rest = (sp.S.Zero, law) if start == least else _above(law, start)
    assert isinstance(rest, Continuous)
    cut = rest if end == most else Truncated(rest, end - shift, 1 - sealed(rest.sf(end - shift)))
    return weight, added(cut, constant(shift))


def _above(law: Continuous | Normal, start: sp.Expr) -> tuple[sp.Expr, Continuous]:
    """A shift and a law whose sum is Y, given that Y > start. Exponential and Pareto tails keep their family."""
    if isinstance(law, Gamma) and law.shape == 1:
        return start, law
    if isinstance(law, Lomax):
        return start, replace(law, size=law.size + start)
    if isinstance(law, Pareto):
        return sp.S.Zero, replace(law, size=start)
    density = sp.Lambda(Z, law.pdf(Z) / sealed(law.sf(start)))
    if isinstance(law, Normal):
        assume(*assumptions(law))
        return sp.S.Zero, Density(density, start, sp.oo, law.sd, sp.oo, sp.S.Zero, law.landmarks())
    return sp.S.Zero, replace(law.as_density(), density=density, low=start)


def _lowered(law: Law, amount: sp.Expr) -> Law:
    """The law of Y - amount."""
    if isinstance(law, Pareto) and not isinstance(law, Lomax):
        return added(Lomax(law.shape, law.size), constant(law.size - amount))
    if isinstance(law, Continuous) and not isinstance(law, Uniform):
        own = law.as_density()
        low, high, *marks = (y - amount for y in (own.low, own.high, *own.marks))
        return replace(own, density=sp.Lambda(Z, own.pdf(Z + amount)), low=low, high=high, marks=tuple(marks))
    return added(law, constant(-amount))
