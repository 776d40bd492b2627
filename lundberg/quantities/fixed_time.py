"""The laws of a Lévy process, a walk, a modulated process and the total claims at a fixed time.

Each is a constant shift plus a `Total`, whose tails come from one table of methods. Moments and the mgf are formulas.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import exact_level
from ..estimators import fixed_time as estimators
from ..estimators.techniques.samplers import as_float, sampler
from ..numeric.arithmetic import Number
from ..solvers.fixed_time.chains import ChainTotal
from ..solvers.fixed_time.compound import Compound, LevyTotal, simple_parts
from ..solvers.fixed_time.counts import Fixed, Poisson, Renewals
from ..solvers.fixed_time.problems import at_level
from ..solvers.fixed_time.totals import AtLevel, Total
from ..solvers.laws.derived import ONE, ZERO, Breakpoints, Derived, Draws, WeightedDraws
from ..solvers.laws.expectations import expectation
from ..solvers.laws.tails import DENSITY, STOP_LOSS, TAIL
from ..symbolic.forms import Form, Strip, Style, free_symbols, walk
from ..symbolic.jumps import CompoundPoisson, Mirrored, Tempered
from ..symbolic.laws.base import Law, Mixture
from ..symbolic.laws.continuous import InverseGaussian, Normal
from ..symbolic.laws.counting import Counting
from ..symbolic.laws.discrete import FEW_ATOMS, Discrete, constant
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.laws.powers import copies
from ..symbolic.laws.sums import added
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.risk import Renewal, Risk
from ..symbolic.signs import Condition, nonnegative
from ..symbolic.walks import Walk
from . import laws, processes

FINEST_LATTICE = sp.Rational(1, 10**7)
"""In typical sizes. A quantile on a finer lattice is enclosed like a root: doubles cannot tell its steps apart."""
_S = sp.Symbol("s")


@dataclass(frozen=True, repr=False)
class AtTime(Derived):
    """The law of `shift + Z`, where Z is known by its transform."""

    t: sp.Expr = field(kw_only=True)

    @property
    def total(self) -> Total:
        """The law of Z."""
        raise NotImplementedError

    @property
    def shift(self) -> sp.Expr:
        return ZERO

    def note_transform(self, ctx: Context) -> None:
        """Says, for an explanation, what the transform of the law is."""
        raise NotImplementedError

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._ends
        return low + self.shift, high + self.shift

    @cached_property
    def _ends(self) -> tuple[sp.Expr, sp.Expr]:
        return self.total.support()

    def _at(self, ctx: Context, x: Level, order: int, *, above: bool = True, atom_above: bool = False) -> Number:
        self.note_transform(ctx)
        y = x if self.shift == 0 else ctx.minus(x, self.shift)
        return at_level(ctx, AtLevel(self.total, y, order, above, atom_above))

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        return self._at(ctx, x, TAIL, above=above)

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        return self._at(ctx, x, TAIL, above=above, atom_above=True)

    def density(self, ctx: Context, x: Level) -> Number:
        return self._at(ctx, x, DENSITY)

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        if self.total.strip().low == self.total.strip().high == 0 and not ctx.positive(min(self.tail_indices()) - 1):
            return super().stop_loss(ctx, d, above=above)
        return self._at(ctx, d, STOP_LOSS, above=above)

    def strip(self) -> Strip:
        return self.total.strip()

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return self.total.tail_indices()

    def conditions(self) -> list[Condition]:
        return nonnegative(t=self.t)

    def typical_size(self) -> sp.Expr:
        return self._typical_size

    @cached_property
    def _typical_size(self) -> sp.Expr:
        if free_symbols(self):
            return ONE
        centre = self._rough_mean()
        return sp.Rational(as_float(self.total.spread()) + (abs(as_float(centre)) if centre.is_finite else 0))

    def _rough_mean(self) -> sp.Expr:
        raise NotImplementedError

    def breakpoints(self) -> Breakpoints:
        span = self.total.kink_span if self._has_steps else None
        fine = span is not None and not free_symbols(self) and span < FINEST_LATTICE * self.typical_size()
        return Breakpoints((self.shift,), None if fine else span)

    @property
    def _has_steps(self) -> bool:
        """Whether the law may have an atom or a gap away from the shift and the ends of its support."""
        total = self.total
        return isinstance(total, Compound) and (total.jumps_have_atoms or isinstance(total.count, Fixed))

    def named(self) -> Law | None:
        return self.total.named and added(self.total.named, constant(self.shift))

    def quantile_formula(self, ctx: Context, p: Level) -> Number | None:
        if self.total.named is None:
            return None
        self.note_transform(ctx)
        return super().quantile_formula(ctx, p)

    def tail_mean_formula(self, ctx: Context, p: sp.Expr) -> sp.Expr | None:
        return None if self.total.named is None else super().tail_mean_formula(ctx, p)


def _moment_from_series(
    ctx: Context, k: int, terms: Callable[[int], sp.Expr], weight: Callable[[int], Number]
) -> Number:
    """The k-th derivative at 0 of `sum_j weight(j) g^j/j!`, where g(0) = 0 and g has the derivatives `terms(n)`."""
    derivatives = [ZERO, *map(terms, range(1, k + 1))]
    # Row j holds the partial Bell polynomials B(n, j).
    row, parts = [ONE] + [ZERO] * k, []
    for j in range(1, k + 1):
        row = [
            sp.Add(*(math.comb(n - 1, m - 1) * derivatives[m] * row[n - m] for m in range(1, n - j + 2)))
            for n in range(k + 1)
        ]
        parts.append((row[k], weight(j)))
    found = ctx.weighted_sum([(bell, value) for bell, value in parts if bell != 0 and value is not ZERO])
    return expectation(ctx, found) if isinstance(found, sp.Basic) else found


@dataclass(frozen=True, repr=False)
class LevyAt(AtTime):
    """X(t) for a Lévy process."""

    process: Levy

    def show(self, style: Style) -> str:
        return _shown(style, self.process, "at", {"t": self.t})

    @property
    def _X(self) -> Levy:
        return self.process

    @property
    def shift(self) -> sp.Expr:
        return self._X.drift * self.t

    @cached_property
    def total(self) -> Total:
        X, t, terms = self._X, self.t, self._named_terms(1)
        law = added(*terms) if terms is not None and len(terms) == 1 else None
        if X.infinite_parts or not X.jumps:
            return LevyTotal(replace(X, drift=ZERO), t, law)
        shares, jumps = zip(
            *((part.rate / X.rate, part.jumps) for part in X.jumps if isinstance(part, CompoundPoisson)), strict=True
        )
        return Compound(
            Poisson(X.rate * t), jumps[0] if len(jumps) == 1 else Mixture(shares, jumps), X.variance * t, law
        )

    def _named_terms(self, most_sizes: int) -> list[Law] | None:
        """X(t) less its drift as a sum of named laws, if it is one. Each size of jump adds a Poisson law."""
        X, t = self._X if self.t != 0 else Levy(), self.t
        terms: list[Law] = [] if X.variance == 0 else [Normal(ZERO, sp.powdenest(sp.sqrt(X.variance * t), force=True))]
        for part in X.jumps:
            sign, upward = (-ONE, part.upward) if isinstance(part, Mirrored) else (ONE, part)
            if isinstance(part, CompoundPoisson) and isinstance(law := part.jumps, Discrete):
                if len(law.values) > most_sizes or not all(y.is_nonzero or y == 0 for y in law.atoms()):
                    return None
                terms += [Counting(part.rate * t * p, ZERO).scale(y) for y, p in law.atoms().items() if y != 0]
            elif isinstance(upward, Tempered) and upward.alpha == 0:
                terms.append(Gamma(upward.c * t, upward.decay).scale(sign))
            elif isinstance(upward, Tempered) and upward.alpha == sp.S.Half and upward.decay != 0:
                terms.append(InverseGaussian(upward.cumulant(1) * t, 2 * sp.pi * (upward.c * t) ** 2).scale(sign))
            else:
                return None
        return terms or [constant(ZERO)]

    def named(self) -> Law | None:
        terms = self._named_terms(FEW_ATOMS)
        return None if terms is None else added(*terms, constant(self.shift))

    def note_transform(self, ctx: Context) -> None:
        ctx.note(
            r"The increments are independent and stationary, so $E e^{s X(t)} = e^{t \kappa(s)}$, with the exponent:",
            lambda: [equation(sp.Function("kappa")(_S), self._X.exponent(_S))],
        )

    def _rough_mean(self) -> sp.Expr:
        return self._X.mean * self.t

    def mgf(self, ctx: Context, s: Level) -> Number:
        self.note_transform(ctx)
        if not ctx.inside(self._X.strip(), s):
            ctx.note("The jumps have no exponential moment of that order.")
            return sp.oo
        return expectation(ctx, sp.exp(self.t * self._X.exponent(_ARGUMENT)), {_ARGUMENT: s})

    def moment(self, ctx: Context, k: int) -> Number:
        self.note_transform(ctx)
        ctx.note(
            r"So the cumulants of $X(t)$ are $t$ times the derivatives of $\kappa$ at 0, and they give the moments."
        )
        return _moment_from_series(ctx, k, self._X.cumulant, lambda j: self.t**j)

    def variance(self, ctx: Context) -> Number:
        self.note_transform(ctx)
        ctx.note(r"So the variance of $X(t)$ is $t \kappa''(0)$.")
        return expectation(ctx, self.t * self._X.cumulant(2))

    def rate_function(self, ctx: Context, x: Level) -> Number:
        return _rate_function(ctx, self._X, self.t, x)

    def copies(self, n: sp.Expr) -> Derived:
        return LevyAt(self._X, t=n * self.t)

    def tilt(self, theta: sp.Expr) -> Derived:
        return LevyAt(self._X.tilt(theta), t=self.t)

    def draws(self) -> Draws:
        return estimators.levy_draws(self._X, self.t)

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        tilted = estimators.tilted_draws(self._X, self.t, level, above=above)
        return tilted or estimators.heavy_levy_draws(self._X, self.t, level, above=above)


_ARGUMENT = sp.Dummy("s", real=True)


def _shown(style: Style, owner: Form, name: str, arguments: dict[str, object]) -> str:
    call = style.call(name, arguments)
    return rf"{call} \text{{ of }} {style(owner)}" if style.latex else f"{style.operand(owner)}.{call}"


def _rate_function(ctx: Context, model: Levy | Law, t: sp.Expr, x: Level) -> Number:
    ctx.note(r"The cumulant function is $t$ times that of one unit of time, so the rate function is $t I(x/t)$.")
    speed = x / t if isinstance(x, sp.Basic) else x / ctx.number(t)
    return ctx.weighted_sum([(t, processes.rate_function(ctx, model, speed))])


@dataclass(frozen=True, repr=False)
class PoissonClaims(LevyAt):
    """The total claims by the time t, for Poisson arrivals. `process` is the risk model."""

    process: Risk | Renewal  # type: ignore[assignment]

    def show(self, style: Style) -> str:
        return _shown(style, self.process, "total_claims", {"t": self.t})

    @cached_property
    def _X(self) -> Levy:
        return Levy(jumps=(CompoundPoisson(self.process.frequency, self.process.claims),))

    def note_transform(self, ctx: Context) -> None:
        ctx.note(
            r"The claims form a compound Poisson process $X$, so $E e^{s X(t)} = e^{t \kappa(s)}$, where:",
            lambda: [equation(sp.Function("kappa")(_S), self._X.exponent(_S))],
        )


@dataclass(frozen=True, repr=False)
class SumOfJumps(AtTime):
    """The sum of a fixed or random number N of independent jumps."""

    @property
    def total(self) -> Compound:
        raise NotImplementedError

    def note_transform(self, ctx: Context) -> None:
        ctx.note(
            r"The law is that of a sum of $N$ independent terms with the mgf $\varphi$, so its transform is "
            rf"$E \varphi(s)^N$. {self._about_the_count}",
            lambda: [equation(sp.Function("varphi")(_S), self.total.jumps.mgf(_S))],
        )

    @property
    def _about_the_count(self) -> str:
        raise NotImplementedError

    def _rough_mean(self) -> sp.Expr:
        return self.total.count.rough_mean * self.total.jumps.moment(1)

    def mgf(self, ctx: Context, s: Level) -> Number:
        self.note_transform(ctx)
        jump = laws.mgf(ctx, self.total.jumps, s if isinstance(self.total.count, Fixed) else exact_level(s))
        return jump if jump is sp.oo else self.total.count.pgf_at(ctx, jump)

    def moment(self, ctx: Context, k: int) -> Number:
        self.note_transform(ctx)
        ctx.note(r"Expand that in powers of $\varphi - 1$: the coefficients are the factorial moments of $N$.")
        return _moment_from_series(ctx, k, self.total.jumps.moment, partial(self.total.count.factorial_moment, ctx))

    def _by_largest_jump(self, counter: estimators.Counter, level: float, *, above: bool) -> WeightedDraws | None:
        jumps = self.total.jumps
        if (jumps.strip().high if above else jumps.strip().low) != 0:
            return None
        return estimators.by_largest_jump(
            self.draws(), counter, jumps, lambda _, size: np.zeros(size), level, above=above
        )


@dataclass(frozen=True, repr=False)
class WalkAt(SumOfJumps):
    """A random walk at the time t, which counts steps."""

    process: Walk

    def show(self, style: Style) -> str:
        return _shown(style, self.process, "at", {"t": self.t})

    @property
    def n(self) -> sp.Expr:
        """The number of steps. A symbol is taken to be whole."""
        return sp.floor(self.t) if self.t.is_number else self.t

    @property
    def _step(self) -> Law:
        return self.process.increment

    @cached_property
    def total(self) -> Compound:
        return sum_of_copies(self._step, self.n)

    @property
    def _about_the_count(self) -> str:
        return rf"Here $N = {sp.latex(self.n)}$."

    def named(self) -> Law | None:
        return constant(ZERO) if self.n == 0 else copies(self._step, self.n)

    def variance(self, ctx: Context) -> Number:
        ctx.note("The variances of independent steps add.")
        return ctx.weighted_sum([(self.n, laws.variance(ctx, self._step))])

    def rate_function(self, ctx: Context, x: Level) -> Number:
        return _rate_function(ctx, self._step, self.n, x)

    def copies(self, n: sp.Expr) -> Derived:
        return WalkAt(Walk(self._step), t=n * self.n)

    def tilt(self, theta: sp.Expr) -> Derived:
        return WalkAt(Walk(self._step.tilt(theta)), t=self.n)

    def draws(self) -> Draws:
        return estimators.walk_draws(self._step, self.n)

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        tilted = estimators.tilted_draws(self._step, self.n, level, above=above)
        return tilted or self._by_largest_jump(lambda _, size: np.full(size, int(self.n)), level, above=above)


def sum_of_copies(law: Law, n: sp.Expr) -> Compound:
    """The total of n copies. It is named if that is cheap, which it is not for atoms or for mixtures of both signs."""
    many_atoms = any(isinstance(x, Discrete) and len(x.values) > 1 for x in simple_parts(law))
    both_signs = any(isinstance(x, Mixture) and x.support() == (-sp.oo, sp.oo) for x in walk(law))
    is_cheap = n == 1 or not (n == 0 or many_atoms or (both_signs and n != 2))
    return Compound(Fixed(n), law, named=copies(law, n) if is_cheap else None)


@dataclass(frozen=True, repr=False)
class RegularClaims(WalkAt):
    """The total of the n claims by the time t, where all waits are equal. `process` is the risk model."""

    process: Renewal  # type: ignore[assignment]

    def show(self, style: Style) -> str:
        return _shown(style, self.process, "total_claims", {"t": self.t})

    @property
    def n(self) -> sp.Expr:
        return sp.floor(self.t * self.process.frequency)

    @property
    def _step(self) -> Law:
        return self.process.claims


@dataclass(frozen=True, repr=False)
class RenewalClaims(SumOfJumps):
    """The total claims by the time t, for renewal arrivals."""

    model: Renewal

    def show(self, style: Style) -> str:
        return _shown(style, self.model, "total_claims", {"t": self.t})

    @cached_property
    def total(self) -> Compound:
        return Compound(Renewals(self.model.waits, self.t, self._arrival_tail), self.model.claims)

    def _arrival_tail(self, ctx: Context, n: int, above: bool) -> Number:
        steps, ctx.steps = ctx.steps, None  # An explanation would repeat itself for each n.
        try:
            waits = self.model.waits
            total = sum_of_copies(waits, sp.Integer(n)) if n <= 2 or isinstance(waits, Gamma) else None
            return at_level(ctx, AtLevel(total or Compound(Fixed(sp.Integer(n)), waits), self.t, TAIL, above))
        finally:
            ctx.steps = steps

    @property
    def _about_the_count(self) -> str:
        return r"Here $N$ counts the claims by the time $t$: $N \ge n$ if the first $n$ waits add up to at most $t$."

    def mgf(self, ctx: Context, s: Level) -> Number:
        # Waits of length 0 bring claims in batches of geometric size.
        together, jump = self.model.waits.atoms().get(ZERO, ZERO), laws.mgf(ctx, self.model.claims, exact_level(s))
        if jump is not sp.oo and together != 0 and not ctx.negative(ctx.weighted_sum([(together, jump), (-ONE, ONE)])):
            return sp.oo
        return super().mgf(ctx, s)

    def _draws(self) -> WeightedDraws:
        return estimators.renewal_draws(self.model.claims, self.model.waits, self.t, self._count)

    @property
    def _count(self) -> float:
        return as_float(self.total.count.rough_mean)

    def draws(self) -> Draws:
        return unweighted(self._draws())

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        claims, waits = self.model.claims, self.model.waits
        if not above:
            return None
        if claims.strip().high != 0:
            return estimators.tilted_renewal_draws(claims, waits, self.t, self._count, level)
        arrivals = partial(estimators.arrivals, sampler(waits, 0.0), as_float(self.t))
        return self._by_largest_jump(lambda rng, size: arrivals(rng, size)[0], level, above=True)


def unweighted(draws: WeightedDraws) -> Draws:
    """Draws whose weights are all 1, without them."""
    return Draws(lambda rng, size: draws.sampler(rng, size).values, draws.method, draws.steps)


@dataclass(frozen=True, repr=False)
class ModulatedAt(AtTime):
    """X(t) for a Markov additive process, from a state or from the chain's stationary law."""

    process: Modulated
    state: int | None = None

    def show(self, style: Style) -> str:
        return _shown(style, self.process, "at", {"t": self.t} | ({} if self.state is None else {"state": self.state}))

    @cached_property
    def _drift(self) -> sp.Expr:
        """The drift that all regimes share, or else 0."""
        drifts = {regime.drift for regime in self.process.regimes}
        return drifts.pop() if len(drifts) == 1 else ZERO

    @property
    def shift(self) -> sp.Expr:
        return self._drift * self.t

    def _chain_total(self, X: Modulated) -> ChainTotal:
        start = X.stationary if self.state is None else [sp.Integer(i == self.state) for i in range(len(X))]
        return ChainTotal(X, self.t, tuple(start), at_level)

    @cached_property
    def total(self) -> ChainTotal:
        return self._chain_total(self.process.shifted(Levy(-self._drift)))

    @cached_property
    def _with_shift(self) -> ChainTotal:
        return self._chain_total(self.process)

    def note_transform(self, ctx: Context) -> None:
        ctx.note(
            r"Let $K(s)$ be the matrix exponent, and $\alpha$ the law of the first state. Conditioning on the first "
            r"instant gives $E e^{s X(t)} = \alpha e^{t K(s)} 1$, where $1$ is a column of ones."
        )

    def _rough_mean(self) -> sp.Expr:
        return self.process.mean * self.t

    def breakpoints(self) -> Breakpoints:
        points, span = tuple(kink + self.shift for kink in self.total.kinks), self.total.kink_span
        if span is None or not (self.total.has_atoms and self.process.pooled.atoms):
            return Breakpoints(points)
        return Breakpoints(points, span if free_symbols(self) or span >= FINEST_LATTICE * self.typical_size() else None)

    def mgf(self, ctx: Context, s: Level) -> Number:
        self.note_transform(ctx)
        return self._with_shift.mgf(ctx, exact_level(s)) if ctx.inside(self.process.strip(), s) else sp.oo

    def moment(self, ctx: Context, k: int) -> Number:
        self.note_transform(ctx)
        ctx.note("Its derivatives at 0 are blocks of the exponential of a block matrix of the derivatives of $K$.")
        return self._with_shift.moment(ctx, k)

    def draws(self) -> Draws:
        return unweighted(estimators.modulated_draws(self.process, self.t, self.state))

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        return estimators.tilted_modulated_draws(self.process, self.t, self.state, level, above=above)
