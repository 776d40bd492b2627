"""Moments of the crossing time for any upward jumps, where the downward ones are phase-type or absent.

Let `psi(s) = kappa(-s)`, let s_j(q) be the roots of `psi = q` on the right, and p the poles there. With
`G(s) = prod (s - s_j)/prod (s - p)/(psi(s) - q)`, the maximum up to an exponential time has the Laplace transform
G(s)/G(0), so E exp(-q tau) has, in the level, the transform `(1 - G(s)/G(0))/s`. Its k-th term in powers of q is a
polynomial in 1/psi(s), which is inverted.

With renewal arrivals, psi + 1 is the transform of a step from claim to claim. The discount moves the poles by q/c, and
multiplies that transform by `1/(1 + delta) = E exp((c s - q) W)/E exp(c s W)`. So `psi - q` becomes
`(psi - delta)/(1 + delta)`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from math import factorial

import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method
from ...numeric.arithmetic import Number, on_vector
from ...numeric.residues.power_series import PowerSeries
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..levy.lattices import only_atoms
from ..levy.scale_inversion import Numerator, ScaleTransforms
from ..levy.solver import explicit_exponent
from ..lundberg_root import decay_rate
from .moving_roots import lundberg_equation, moment_series, moving_roots, repeated_root, right_roots, taylor_series
from .solver import CrossingTime, has_a_walk, of_the_process

ZERO = sp.S.Zero


class _Factor:
    """G, for one problem, as a power series in q up to its order k."""

    def __init__(self, ctx: Context, problem: CrossingTime) -> None:
        self.ctx, self.model, self.X, self.k = ctx, problem.model, problem.X, problem.k
        self.found = right_roots(ctx, self.X.mirror)
        # A root that tends to 0 is divided by q, which costs one order.
        self.order = self.k + self.found.at_zero
        self.q = PowerSeries.line(ctx.number(0), 1, self.order)
        self.roots: list[PowerSeries] = []
        if count := len(self.found.values(ctx)):
            terms = moving_roots(ctx, self.model, self.found, self.order, side=-1).terms
            self.roots = [PowerSeries([term[j] for term in terms]) for j in range(count)]

    def _rational_part(self, s: Number) -> PowerSeries:
        """The product over the roots, divided by that over the poles."""
        shift = self.q * (0 if isinstance(self.model, Levy) else self.ctx.number(1 / self.model.premium))
        product = self.q**0
        for root in self.roots:
            product = product * (-root + s)
        for pole, multiplicity in self.found.poles:
            product = product / (-shift + (s - pole)) ** multiplicity
        return product

    @cached_property
    def scale(self) -> PowerSeries:
        """1/G(0)."""
        ctx, model = self.ctx, self.model
        top = -self.q if isinstance(model, Levy) else moment_series(ctx, model.waits.moment, 0, self.order).of(-self.q)
        bottom, cancelled = self._rational_part(ctx.number(0)), int(self.found.at_zero)
        return PowerSeries(top.terms[cancelled:]) / PowerSeries(bottom.terms[cancelled:])

    def at_level_zero(self) -> PowerSeries:
        """E exp(-q tau) for the level 0: one less the limit of G(s)/G(0) for large s."""
        ctx, X = self.ctx, self.X
        if X.drift != 0:
            return self.scale / ctx.number(X.drift) + 1
        return self.scale / (self.q * isinstance(self.model, Levy) + ctx.number(X.rate - X.atoms.get(ZERO, 0))) + 1

    def over_powers(self, s: Number) -> list[PowerSeries]:
        """The coefficients of 1/psi, 1/psi^2 and so on in `-G(s)/(s G(0))`, at a vector of nodes."""
        ctx, model, delta = self.ctx, self.model, self.q
        terms = [-(self._rational_part(s) * self.scale) / s]
        if not isinstance(model, Levy):
            waits = taylor_series(ctx, model.waits.mgf(S), s * ctx.number(model.premium), self.k)
            delta = ((waits.of(-self.q) / waits.terms[0]) ** -1).change
            terms[0] = terms[0] * (delta + 1)
        for _ in range(self.k):
            terms.append(terms[-1] * delta)
        return terms

    def note(self) -> None:
        """Explains G."""
        ctx, q = self.ctx, sp.Symbol("q")
        denominator = r"\kappa(-s) - q" if isinstance(self.model, Levy) else r"E e^{-s Y} E e^{(c s - q) W} - 1"
        ctx.note(
            f"Let $-s_j(q)$ be the roots of {lundberg_equation(self.model)} with a negative real part, and let $-p$ "
            "run over the poles there, if there are any. They make the Wiener-Hopf factor of the minimum. Dividing "
            r"that out leaves $G(s)/G(0)$ as the Laplace transform of the maximum up to an exponential time of rate "
            rf"$q$, where $$G(s) = \frac{{\prod_j (s - s_j)}}{{({denominator}) \prod_p (s - p)}}.$$ Differentiating "
            "their equation gives the roots as power series in $q$, and with them, to the order that is needed:",
            lambda: [
                equation(1 / sp.Function("G")(0), sp.Add(*(ctx.show(a) * q**n for n, a in enumerate(self.scale.terms))))
            ],
        )


def _factor(ctx: Context, problem: CrossingTime) -> _Factor:
    factor = ctx.cached_for(problem.model, ("factor", problem.k), partial(_Factor, ctx, problem))
    factor.note()
    return factor


def _from_zero(ctx: Context, problem: CrossingTime) -> Number:
    k, terms = problem.k, _factor(ctx, problem).at_level_zero().terms
    ctx.note(
        r"The level 0 is passed unless that maximum is 0. So by the initial value theorem $E e^{-q \tau}$ is "
        "$1 - G(s)/G(0)$ in the limit of large $s$."
    )
    return ctx.resolved(terms[k] * ((-1) ** k * factorial(k)) / terms[0])


def _inverse(ctx: NumericContext, factor: _Factor, n: int) -> Callable[[Level], Number]:
    """The n-th term of E exp(-q tau), as a function of the level."""
    X = factor.X

    def over_power(j: int, s: Number) -> Number:
        def at(nodes: Number) -> Number:
            key = (nodes.shape[0], *ctx.arithmetic.floats(nodes[:2], real=False).tolist())
            return ctx.cached_for(factor, key, partial(factor.over_powers, nodes))[j].terms[n]

        return on_vector(ctx.arithmetic, at, s)

    poles = max((abs(complex(ctx.arithmetic.floats(p, real=False))) for p, _ in factor.found.poles), default=0.0)
    transforms = ctx.cached_for(X, "transforms of the time", lambda: ScaleTransforms(ctx, X, ZERO, poles))
    first, *higher = (partial(over_power, j) for j in range(n + 1))
    return transforms.inverse(Numerator(first, constant=int(n == 0), higher=tuple(higher)), -decay_rate(ctx, X, ZERO))


def _by_inversion(ctx: NumericContext, problem: CrossingTime) -> Number:
    k, factor = problem.k, _factor(ctx, problem)
    ctx.note(
        r"So $E e^{-q \tau}$ has, as a function of the level, the Laplace transform $(1 - G(s)/G(0))/s$. Expand that "
        "in powers of $q$, and invert each term."
    )

    def term(n: int) -> Number:
        return ctx.cached_for(factor, n, partial(_inverse, ctx, factor, n))(problem.level)

    moment = term(k) * ((-1) ** k * factorial(k))
    return moment if ctx.positive(problem.X.mean) else moment / term(0)


def _phase_type_below(ctx: Context, problem: CrossingTime) -> str | None:
    if not problem.X.jumps_up:
        return "there are no upward jumps"
    if not isinstance(problem.model, Levy) and problem.model.waits.phases() is None:
        return "the waits are not phase-type"
    if problem.X.mirror.upper_phases is None:
        return "the downward jumps are neither phase-type nor absent"
    return repeated_root(ctx, problem.X.mirror)


def _level_is_zero(ctx: Context, problem: CrossingTime) -> str | None:
    return None if ctx.zero(problem.level) else "the level is not 0"


def _level_is_positive(ctx: Context, problem: CrossingTime) -> str | None:
    return "the level is 0" if ctx.zero(problem.level) else None


def _not_a_staircase(ctx: Context, problem: CrossingTime) -> str | None:
    return "the answer is a step function of the level" if only_atoms(ctx, problem.X) else None


def _explicit_roots(ctx: Context, problem: CrossingTime) -> bool:
    """Whether the roots take no quadrature. Without downward jumps and with a negative mean, the only one is 0."""
    X = problem.X
    return of_the_process(explicit_exponent)(ctx, problem) or (not X.jumps_down and ctx.negative(X.mean))


LAPLACE_INVERSION: Method[CrossingTime] = Method(
    "Laplace inversion",
    _by_inversion,
    "Any upward jumps, with downward jumps or waits that are phase-type, or none. The transform in the level is "
    "expanded in powers of the discount, and each term is inverted.",
    (Engine.INVERSION,),
    NUMERIC,
    needs=(has_a_walk, _phase_type_below, _level_is_positive, _not_a_staircase),
)
INITIAL_VALUE = replace(
    LAPLACE_INVERSION,
    name="initial value",
    solve=_from_zero,
    summary="The same processes at the level 0, where the limit of the transform gives the answer without inversion.",
    engines=(Engine.FORMULA,),
    arithmetics=EVERY_ARITHMETIC,
    needs=(has_a_walk, _phase_type_below, _level_is_zero),
    proves=_explicit_roots,
)
