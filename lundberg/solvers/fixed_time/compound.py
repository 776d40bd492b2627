"""The totals of a Lévy process, of a walk and of renewal claims."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import MixedCases, NumericContext
from ...numeric.arithmetic import BeyondReach, Integers, Number, on_vector, shape_of
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.lattices.fourier import dft, folded, polynomial_of_measure
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import Strip, free_symbols, walk
from ...symbolic.integrals import Transform, delay_product, delay_sum
from ...symbolic.jumps import CompoundPoisson, Infinite, Tempered
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.discrete import FEW_ATOMS, Discrete
from ...symbolic.laws.sums import added
from ...symbolic.levy import Levy, common_span
from ...symbolic.powers import power
from ...symbolic.signs import own_signs
from ..laws import tails
from ..laws.counting import TIE
from ..laws.tails import DENSITY, STOP_LOSS, LawProblem, has_explicit_parameters
from .counts import Count, Fixed, Poisson, full_depth
from .revivals import revival_of_jumps, ripple_of_atoms
from .totals import ONE, ZERO, AtLevel, Part, Total

QUADRATURE_COST = 600
"""A transform that is an integral takes about so many exponentials."""
MOST_LISTED = 6000
"""Atoms that are taken out of a transform before it is inverted. Each costs an exponential at every node."""
MOST_LATTICE_WORK = Tuning(doubles=4e7, balls=2e6)
"""Twice the products in the convolution powers of the atoms on a lattice: under a second."""
HUGE = 1e30
"""Stands for any greater number of atoms, which might not fit in a float."""
FEW_SIZES = 100
"""With more sizes, three jumps or more have too many sums to count."""


def simple_parts(law: Law) -> list[Law]:
    """The laws from which it is built by mixtures, sums and changes of sign."""
    if isinstance(law, Mixture):
        return [simple for _, part in law.parts for simple in simple_parts(part)]
    if isinstance(law, Sum):
        return [simple for term in law.terms for simple in simple_parts(term)]
    return simple_parts(law.law) if isinstance(law, Negative) else [law]


def kink_span(laws: Sequence[Law]) -> sp.Expr | None:
    """A length whose multiples hold every atom and kink of any sum of these laws."""
    parts = [part for law in laws for part in simple_parts(law)]
    return common_span(y for part in parts for y in ((part.step,) if isinstance(part, Counting) else part.kinks()))


def atom_span(laws: Sequence[Law]) -> sp.Expr | None:
    """The largest length whose multiples hold every atom of these laws."""
    return common_span(y for law in laws if tails.has_atoms(law) for y in law.atoms())


def is_atomic(law: Law) -> bool:
    """Whether all its mass is in atoms."""
    return all(isinstance(part, Discrete | Counting) for part in simple_parts(law))


def transform_cost(expression: sp.Expr, laws: Sequence[Law]) -> int:
    """The work for one value of an expression in the transforms of those laws, in complex exponentials."""
    atoms = sum(len(part.values) for law in laws for part in simple_parts(law) if isinstance(part, Discrete))
    return 1 + atoms + QUADRATURE_COST * len(expression.atoms(Transform))


def exponent_of(X: Levy) -> sp.Expr:
    """kappa(S). A Cauchy process has one on the imaginary axis only, where the compensators of its two sides cancel."""
    sides = [(sign, p) for sign, p in X.infinite_parts if isinstance(p, Tempered) and (p.alpha, p.decay) == (1, 0)]
    cauchy = [p.scale(sp.Integer(sign)) for sign, p in sides]
    others = Levy(X.drift, X.variance, tuple(part for part in X.jumps if part not in cauchy))
    return others.exponent(S) + sp.Add(*(-p.c * sign * S * sp.log(-sign * S) for sign, p in sides))


def jump_size(law: Law) -> sp.Expr:
    """A length on the scale of one jump."""
    second = law.moment(2) if law.strip().low != 0 and law.strip().high != 0 else sp.oo
    return sp.sqrt(second) if second is not sp.oo else sp.Max(*(abs(x.centre) + x.width for x in law.bumps()))


def levy_spread(X: Levy, t: sp.Expr) -> sp.Expr:
    """A length on the scale of X(t) about its centre, or of one jump if that is larger."""
    sizes = [sp.sqrt(X.variance * t)]
    for part in X.jumps:
        if isinstance(part, CompoundPoisson):
            sizes.append(jump_size(part.jumps) * sp.sqrt(1 + part.rate * t))
    for _, part in X.infinite_parts:
        if isinstance(part, Tempered) and part.decay == 0:
            sizes.append((part.c * t / part.alpha) ** (1 / part.alpha))
        else:
            second = part.cumulant(2)
            sizes.append(
                part.unit() * sp.sqrt(1 + t) if second is sp.oo else sp.sqrt(second * t) + _least_size(part, t)
            )
    return sp.Add(*sizes)


def _least_size(part: Infinite, t: sp.Expr) -> sp.Expr:
    """At a short time, the tail of a gamma process is still on the scale of one large jump."""
    return part.unit() if part.alpha == 0 else ZERO


@dataclass(frozen=True, eq=False)
class LevyTotal(Total):
    """X(t) for a process with infinitely many jumps and no `drift`."""

    X: Levy
    t: sp.Expr
    named: Law | None = None

    @cached_property
    def exponent(self) -> sp.Expr:  # type: ignore[override]
        return self.t * exponent_of(self.X)

    @cached_property
    def expression(self) -> sp.Expr:  # type: ignore[override]
        return sp.exp(self.exponent, evaluate=False)

    @cached_property
    def is_symmetric(self) -> bool:  # type: ignore[override]
        return Counter(self.X.jumps) == Counter(self.X.mirror.jumps) and bool(self.X.jumps)

    @cached_property
    def _streams(self) -> list[CompoundPoisson]:
        return [part for part in self.X.jumps if isinstance(part, CompoundPoisson)]

    @cached_property
    def kink_span(self) -> sp.Expr | None:  # type: ignore[override]
        return kink_span([part.jumps for part in self._streams])

    @cached_property
    def atom_span(self) -> sp.Expr | None:  # type: ignore[override]
        return atom_span([part.jumps for part in self._streams])

    @cached_property
    def node_cost(self) -> int:  # type: ignore[override]
        return transform_cost(self.exponent, [part.jumps for part in self._streams])

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        X = self.X
        if self.t == 0:
            return ZERO, ZERO
        spreads = X.variance != 0 or any(part.compensated for _, part in X.infinite_parts)
        return -sp.oo if spreads or X.jumps_down else ZERO, sp.oo if spreads or X.jumps_up else ZERO

    def strip(self) -> Strip:
        return self.X.strip()

    def spread(self) -> sp.Expr:
        return levy_spread(self.X, self.t)

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        return ctx.exp(ctx.evaluate(self.exponent, {S: s}) + offset)

    def cgf(self, ctx: NumericContext, theta: float) -> Number:
        return ctx.evaluate(self.exponent, {S: ctx.number(theta)}) if theta else ctx.number(0)

    def mean(self, ctx: Context) -> Number:
        return self.t * self.X.cumulant(1)

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return self.X.mirror.tail_index, self.X.tail_index

    def revival(self, ctx: NumericContext, theta: float) -> float:
        others = Levy(ZERO, self.X.variance, tuple(part for part in self.X.jumps if part not in self._streams))
        damping = self.t * exponent_of(others)
        counts = ((part.jumps, ctx.to_float(part.rate * self.t)) for part in self._streams)
        return max((revival_of_jumps(ctx, law, n, theta, damping, fixed=False) for law, n in counts), default=0.0)


@dataclass(frozen=True, eq=False)
class Compound(Total):
    """The sum of a `count` of independent `jumps`, and of a centred normal term with that variance."""

    count: Count
    jumps: Law
    variance: sp.Expr = ZERO
    named: Law | None = None
    _powers: list[dict[sp.Expr, sp.Expr]] = field(default_factory=lambda: [{ZERO: ONE}])

    @cached_property
    def _mgf(self) -> sp.Expr:
        return self.jumps.mgf(S)

    @cached_property
    def exponent(self) -> sp.Expr | None:  # type: ignore[override]
        is_poisson = isinstance(self.count, Poisson)
        return self.count.rough_mean * (self._mgf - 1) + self.variance * S**2 / 2 if is_poisson else None

    @cached_property
    def expression(self) -> sp.Expr | None:  # type: ignore[override]
        if isinstance(self.count, Fixed):
            return sp.Pow(self._mgf, self.count.n, evaluate=False)
        return None if self.exponent is None else sp.exp(self.exponent, evaluate=False)

    @cached_property
    def atomic(self) -> bool:  # type: ignore[override]
        return self.variance == 0 and is_atomic(self.jumps)

    @cached_property
    def has_atoms(self) -> bool:  # type: ignore[override]
        return self.variance == 0 and (self.count.support[0] == 0 or self.jumps_have_atoms)

    @cached_property
    def is_symmetric(self) -> bool:  # type: ignore[override]
        if self.has_atoms or self.jumps.support()[0] != -self.jumps.support()[1]:
            return False
        mirror = self.jumps.scale(-ONE)
        if isinstance(self.jumps, Mixture) and isinstance(mirror, Mixture):
            return Counter(self.jumps.parts) == Counter(mirror.parts)
        if isinstance(self.jumps, Sum) and isinstance(mirror, Sum):
            return Counter(self.jumps.terms) == Counter(mirror.terms)
        return self.jumps.atoms() == mirror.atoms() if isinstance(mirror, Discrete) else self.jumps == mirror

    @cached_property
    def jumps_have_atoms(self) -> bool:
        return tails.has_atoms(self.jumps)

    @cached_property
    def kink_span(self) -> sp.Expr | None:  # type: ignore[override]
        return kink_span([self.jumps]) if self.variance == 0 else None

    @cached_property
    def atom_span(self) -> sp.Expr | None:  # type: ignore[override]
        return atom_span([self.jumps])

    @cached_property
    def span(self) -> sp.Expr | None:  # type: ignore[override]
        return self.kink_span if self.atomic else None

    @cached_property
    def node_cost(self) -> int:  # type: ignore[override]
        return transform_cost(self._mgf, [self.jumps])

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        if self.variance != 0:
            return -sp.oo, sp.oo
        low, high = self.jumps.support()
        if self.count.support[1] == 0:
            return ZERO, ZERO
        return self._end(low, -1)[0], self._end(high, 1)[0]

    def _end(self, jump: sp.Expr, sign: int) -> tuple[sp.Expr, sp.Expr]:
        """The end of the support on that side, given that of a jump; and the count at which it is reached."""
        n = self.count.support[sign in own_signs(jump)]
        return ZERO if 0 in (n, jump) else sign * sp.oo if sp.oo in (n, abs(jump)) else n * jump, n

    def end_mass(self, ctx: Context, *, upper: bool) -> Number:
        jump = self.jumps.support()[upper]
        share = self.jumps.atoms().get(jump, ZERO) if self.jumps_have_atoms else ZERO
        if jump == 0 and share != 0:
            return self.count.pgf_at(ctx, share)
        n = self._end(jump, 1 if upper else -1)[1]
        return ctx.weighted_sum([(power(share, n), self.count.mass(ctx, n))])

    def strip(self) -> Strip:
        return self.jumps.strip()

    def spread(self) -> sp.Expr:
        size = jump_size(self.jumps)
        if isinstance(self.count, Fixed) and min(self.tail_indices()) > 2:
            size = sp.Max(*(x.width for x in self.jumps.bumps())) if self.strip().high == 0 else self._deviation
        return size * sp.sqrt(1 + self.count.rough_mean) + sp.sqrt(self.variance)

    @property
    def _deviation(self) -> sp.Expr:
        return sp.sqrt(self.jumps.moment(2) - self.jumps.moment(1) ** 2)

    def growth(self, ctx: NumericContext, theta: float) -> float:
        """The mgf of a jump at a real point."""
        return ctx.to_float(jump_transform(ctx, self.jumps, ctx.number(theta))) if theta else 1.0

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        if self.variance != 0:
            offset = offset + s * s * ctx.number(self.variance / 2)
        line = float(ctx.arithmetic.floats(s).flat[0])
        return self.count.pgf(ctx, jump_transform(ctx, self.jumps, s), offset, partial(self.growth, ctx, line))

    def cgf(self, ctx: NumericContext, theta: float) -> Number:
        if not theta:
            return ctx.number(0)
        s = ctx.number(theta)
        return self.count.log_pgf(ctx, jump_transform(ctx, self.jumps, s)) + s * s * ctx.number(self.variance / 2)

    def on_circle(self, ctx: NumericContext, theta: float, size: int, offset: Number) -> Number:
        """Through the discrete Fourier transform of the jump's masses, if they are many."""
        if not (isinstance(self.jumps, Discrete) and len(atoms := self.jumps.atoms()) > FEW_ATOMS):
            return super().on_circle(ctx, theta, size, offset)
        arithmetic = ctx.arithmetic
        values, masses = (arithmetic.array([ctx.number(x) for x in column]) for column in (atoms, atoms.values()))
        steps = np.array([int(-y / self.span) for y in atoms])
        jump = dft(arithmetic, folded(arithmetic, masses * ctx.exp(values * theta), steps, size))[: size // 2 + 1]
        return self.count.pgf(ctx, jump, offset + 0 * jump, partial(self.growth, ctx, theta))

    def mean(self, ctx: Context) -> Number:
        return ctx.weighted_sum([(self.jumps.moment(1), self.count.factorial_moment(ctx, 1))])

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        lower = self.jumps.scale(-ONE).tail_index() if self.jumps.support()[0] is -sp.oo else sp.oo
        return lower, self.jumps.tail_index()

    @cached_property
    def _parameters(self) -> tuple[sp.Expr, Law]:
        return self.count.rough_mean + self.variance, self.jumps

    def has_explicit_parameters(self, ctx: Context) -> bool:
        return self.count.bounded_range and has_explicit_parameters(ctx, self._parameters)

    def _tilted_count(self, ctx: NumericContext, theta: float) -> float:
        return ctx.to_float(self.count.rough_mean) * (1 if isinstance(self.count, Fixed) else self.growth(ctx, theta))

    def revival(self, ctx: NumericContext, theta: float) -> float:
        count, fixed = self._tilted_count(ctx, theta), isinstance(self.count, Fixed)
        return revival_of_jumps(ctx, self.jumps, count, theta, self.variance * S**2 / 2, fixed=fixed)

    def ripple(self, ctx: NumericContext, theta: float) -> float:
        if not (self.atomic and self.jumps.finitely_valued):
            return 0.0
        count, fixed = self._tilted_count(ctx, theta), isinstance(self.count, Fixed)
        return ctx.cached_for(
            self, ("ripple", theta), lambda: ripple_of_atoms(ctx, self.jumps, count, theta, fixed=fixed)
        )

    @cached_property
    def split_jumps(self) -> tuple[dict[sp.Expr, sp.Expr], list[tuple[sp.Expr, Law]]]:
        """The atoms of the jump's finitely valued parts; and its other parts, with their weights."""

        def pieces(weight: sp.Expr, law: Law) -> list[tuple[sp.Expr, Law]]:
            if isinstance(law, Mixture) and tails.has_atoms(law):
                return [piece for p, part in law.parts for piece in pieces(weight * p, part)]
            terms = law.terms if isinstance(law, Sum) and tails.has_atoms(law) else ()
            for k, term in enumerate(terms):
                if isinstance(term, Mixture):
                    sums = ((p, added(*terms[:k], part, *terms[k + 1 :])) for p, part in term.parts)
                    return [piece for p, part in sums for piece in pieces(weight * p, part)]
            return [(weight, law)]

        def is_finite(law: Law) -> bool:
            return all(isinstance(part, Discrete) for part in simple_parts(law))

        found = pieces(ONE, self.jumps)
        atoms = ({y: weight * p for y, p in law.atoms().items()} for weight, law in found if is_finite(law))
        return delay_sum(*atoms), [(weight, law) for weight, law in found if not is_finite(law)]

    def atoms_of_sum(self, n: int) -> dict[sp.Expr, sp.Expr]:
        """The n-th convolution power of the jump's atoms."""
        while len(self._powers) <= n:
            self._powers.append(delay_product(self._powers[-1], self.split_jumps[0]))
        return self._powers[n]

    def most_atoms(self, n: int) -> float:
        """A bound on the number of atoms of the sum of n jumps."""
        atoms = self.split_jumps[0]
        if len(atoms) < 2:
            return len(atoms) if n else 1
        on_lattice = n * self._lattice_width + 1
        return min(on_lattice, math.comb(n + len(atoms) - 1, n) if n < 3 or len(atoms) < FEW_SIZES else math.inf, HUGE)

    @cached_property
    def _lattice_width(self) -> float:
        atoms = self.split_jumps[0]
        span = common_span(y - next(iter(atoms)) for y in atoms)
        return math.inf if span is None or free_symbols(tuple(atoms)) else float((max(atoms) - min(atoms)) / span)

    def sharp_parts(self, ctx: NumericContext, theta: float, order: int) -> Sequence[Part]:
        """The sum on the events that no jump, and that one jump, comes from outside the atoms."""
        if self.variance != 0:
            return ()
        atoms, others = self.split_jumps
        radius = sum(ctx.to_float(p) * np.exp(theta * ctx.to_float(y)) for y, p in atoms.items())
        if not atoms and self.count.support[0] > 1:
            return ()
        try:
            counts = self.count.counts(ctx, radius, full_depth(ctx)) if atoms else np.arange(2)
        except BeyondReach:
            return ()
        parts: list[Part] = []
        if listed := self._listed(ctx, counts, 0, theta):
            parts.append(listed)
        if others and all(_has_formula(ctx, law, order) for _, law in others):
            shifts = self._listed(ctx, counts[counts > 0], 1, theta)
            parts += [OneJump(shifts, weight, law) for weight, law in others] if shifts else []
        return parts

    def _listed(self, ctx: NumericContext, counts: Integers, others: int, theta: float) -> Atoms | None:
        """The sums of the jumps that are atoms, where so many `others` are not: those that count under the tilt."""
        if not counts.size:
            return None
        found = self._on_lattice(ctx, counts, others) or self._by_exact_powers(ctx, counts, others)
        return found and found.heaviest(ctx, theta)

    def _on_lattice(self, ctx: NumericContext, counts: Integers, others: int) -> Atoms | None:
        """Those sums, if the jump has several atoms on a lattice that is coarse enough."""
        atoms, arithmetic, last = self.split_jumps[0], ctx.arithmetic, int(counts[-1]) - others
        if len(atoms) < 2 or (span := common_span(atoms)) is None:
            return None
        steps = [int(y / span) for y in atoms]
        if last**2 * (max(*steps, 0) - min(*steps, 0)) * len(steps) > ctx.tuned(MOST_LATTICE_WORK):
            return None
        weights = self.count.masses(ctx, counts) * arithmetic.exact(1.0 * counts**others)
        weights = arithmetic.concatenate([arithmetic.exact(np.zeros(counts[0] - others)), weights])
        shares = arithmetic.array([ctx.number(p) for p in atoms.values()])
        masses = polynomial_of_measure(arithmetic, weights, shares, np.array(steps))
        points = min(*steps, 0) * last + np.arange(masses.shape[0])
        return Atoms(points.astype(object), span, arithmetic.exact(1.0 * points) * ctx.number(span), masses)

    def _by_exact_powers(self, ctx: NumericContext, counts: Integers, others: int) -> Atoms | None:
        """Those sums, for as many of the counts as are affordable."""
        counts, several = counts[:MOST_LISTED], len(self.split_jumps[0]) > 1
        sizes = np.array([self.most_atoms(n - others) for n in counts.tolist()], float)
        counts = counts[np.cumsum(sizes) + several * counts[0] * sizes[0] <= MOST_LISTED]
        if not counts.size:
            return None
        sums = [self.atoms_of_sum(n - others) for n in counts.tolist()]
        if not any(sums):
            return None
        shares = ctx.arithmetic.array([ctx.number(p) for atoms in sums for p in atoms.values()])
        weights = self.count.masses(ctx, counts) * ctx.arithmetic.exact(1.0 * counts**others)
        owners = np.repeat(np.arange(counts.size), [len(atoms) for atoms in sums])
        places: dict[sp.Expr, int] = {}
        indices = np.array([places.setdefault(y, len(places)) for atoms in sums for y in atoms])
        masses = folded(ctx.arithmetic, shares * weights[owners], indices, len(places))
        return Atoms(np.array(list(places), object), ONE, ctx.arithmetic.array([ctx.number(y) for y in places]), masses)


def _has_formula(ctx: NumericContext, law: Law, order: int) -> bool:
    """Whether that function of the law is cheap, on both sides."""
    if any(
        isinstance(part, Sum) and part.phases() is None and not part.split()[0].finitely_valued for part in walk(law)
    ):
        return False
    if order == STOP_LOSS and not law.moment(1).is_finite:
        return False
    return not tails.has_atoms(law)


@dataclass(frozen=True)
class Atoms:
    """Masses at exact places, which are also given as numbers."""

    multiples: NDArray
    unit: sp.Expr
    """The exact places are those multiples of it."""
    values: Number
    masses: Number

    @property
    def node_cost(self) -> int:
        return self.multiples.size

    def place(self, k: int) -> sp.Expr:
        return self.multiples[k] * self.unit

    def heaviest(self, ctx: NumericContext, theta: float) -> Atoms | None:
        """Those that count under the tilt, up to `MOST_LISTED` of them; None if all masses are 0."""
        logs = ctx.arithmetic.log_size(self.masses) * math.log(2) + theta * ctx.arithmetic.floats(self.values)
        order = np.argsort(-np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf))[:MOST_LISTED]
        kept = order[logs[order] > logs[order[0]] - full_depth(ctx)]
        return Atoms(self.multiples[kept], self.unit, self.values[kept], self.masses[kept]) if kept.size else None

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        if self.multiples.size == 1:
            return ctx.exp(s * self.values[0] + offset) * self.masses[0]
        # The largest term is taken out, so that neither factor overflows.
        line, values = float(ctx.arithmetic.floats(s).flat[0]), ctx.arithmetic.floats(self.values)
        pivot = float(values[np.nanargmax(ctx.arithmetic.log_size(self.masses) * math.log(2) + line * values)])
        return ctx.arithmetic.exponential_sum(self.masses, self.values - pivot, s) * ctx.exp(s * pivot + offset)

    def mass(self, ctx: NumericContext) -> Number:
        return self.masses.sum(0)

    def mean(self, ctx: NumericContext) -> Number:
        return (self.masses * self.values).sum(0)

    def at(self, ctx: NumericContext, problem: AtLevel) -> Number:
        _, y, order, above, atom_above = problem
        if order == DENSITY:
            return 0 * ctx.number(y)
        arithmetic, places = ctx.arithmetic, ctx.arithmetic.floats(self.values)

        def at_levels(levels: Number) -> Number:
            gaps = places - arithmetic.floats(levels)[:, None]
            higher, close = gaps > 0, abs(gaps) <= TIE * abs(places)
            if shape_of(y) and not order and close.any():
                raise MixedCases(~close.any(1), np.zeros(len(close), bool))
            for k in np.flatnonzero(close[0]).tolist() if isinstance(y, sp.Basic) else ():
                higher[0, k] = not ctx.negative(self.place(k) - y) if atom_above else ctx.positive(self.place(k) - y)
            terms = self.masses * (self.values - levels[:, None]) * (1 if above else -1) if order else self.masses
            return (terms * arithmetic.exact(1.0 * (higher == above))).sum(1)

        return on_vector(arithmetic, at_levels, ctx.number(y))


@dataclass(frozen=True)
class OneJump:
    """The convolution of some atoms with a law that has none, times a weight."""

    shifts: Atoms
    weight: sp.Expr
    law: Law

    @property
    def node_cost(self) -> int:
        return self.shifts.node_cost

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        jump = jump_transform(ctx, self.law, s) * ctx.number(self.weight)
        return self.shifts.transform(ctx, s, offset) * jump

    def mass(self, ctx: NumericContext) -> Number:
        return self.shifts.mass(ctx) * ctx.number(self.weight)

    def mean(self, ctx: NumericContext) -> Number:
        return (self.shifts.mean(ctx) + self.shifts.mass(ctx) * ctx.number(self.law.moment(1))) * ctx.number(
            self.weight
        )

    def at(self, ctx: NumericContext, problem: AtLevel) -> Number:
        def of_jump(x: Number) -> Number:
            return tails.solve(ctx, LawProblem(self.law, x, problem.order, problem.above))

        def at_levels(levels: Number) -> Number:
            gaps = levels[:, None] - self.shifts.values
            return (ctx.pointwise(of_jump, gaps.reshape((-1,))).reshape(gaps.shape) * self.shifts.masses).sum(1)

        if isinstance(problem.y, sp.Basic) and self.shifts.multiples.size == 1:
            found = ctx.number(of_jump(problem.y - self.shifts.place(0))) * self.shifts.masses[0]
        else:
            found = on_vector(ctx.arithmetic, at_levels, ctx.number(problem.y))
        return found * ctx.number(self.weight)


def jump_transform(ctx: NumericContext, law: Law, s: Number) -> Number:
    """The mgf of a law at exact floats. It is kept: the sums of all numbers of waits ask for it at the same nodes."""
    nodes, mgf = np.asarray(ctx.arithmetic.floats(s, real=False)), ctx.cached_for(law, "mgf", lambda: law.mgf(S))
    return ctx.cached_for(law, (nodes.shape, nodes.tobytes()), lambda: ctx.evaluate(mgf, {S: s}))
