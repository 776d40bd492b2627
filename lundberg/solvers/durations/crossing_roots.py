"""Moments of the crossing time where the Wiener-Hopf factor of the maximum is rational.

For upward jumps that are phase-type or absent, let r_j(q) be the roots of Lundberg's equation on the right, and p the
poles there. By partial fractions

    E exp(-q tau) = sum_j exp(-r_j x) prod_(i != j) r_i/(r_i - r_j) prod_p (1 - r_j/p).

On a lattice the same holds with `r = z - 1` for the roots z outside the unit circle, no poles, and `z^-n` in place of
the exponential. The sum is run on power series in q, whose k-th term is `(-1)^k E[tau^k; tau < inf]/k!`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import accumulate
from math import factorial
from operator import mul

import numpy as np
import sympy as sp

from ...contexts.base import Context, equation
from ...contexts.numeric import exact_level
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...numeric.residues.power_series import PowerSeries, implicit_series
from ...symbolic import masks
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.deadline import attempt
from ...symbolic.levy import Levy
from ..laws.counting import with_finite_laws
from ..levy import lattice_roots
from ..levy.lattices import finitely_many_sizes, power
from ..levy.solver import explicit_exponent
from ..residues import Multiset
from .moving_roots import lundberg_equation, moving_roots, repeated_root, right_roots, taylor_series
from .solver import CrossingTime, has_a_walk, is_levy, of_the_process, phase_type_jumps

ZERO = sp.S.Zero
MAY_UNDERFLOW = Tuning(doubles=True, balls=False)
"""If so, the slowest exponential is taken out of both terms of the ratio, so that far levels keep their digits."""
SHORTENING_SECONDS = 2.0
"""For a closed form in square roots. What SymPy has not shortened by then is left as it is."""


def _weights(ctx: Context, roots: PowerSeries, poles: Multiset) -> PowerSeries:
    """The coefficient of each root in the partial fractions."""
    count, where = roots.terms[0].shape[0], ctx.arithmetic.where
    weights = roots**0
    for i in range(count if count > 1 else 0):
        own, root = np.arange(count) == i, roots.map(lambda term, i=i: term[i] + 0 * term)  # type: ignore[misc]
        top, bottom = (
            PowerSeries([where(own, int(n == 0), term) for n, term in enumerate(series.terms)])
            for series in (root, root - roots)
        )
        weights = weights * top / bottom
    for pole, multiplicity in poles:
        weights = weights * (-(roots / pole) + 1) ** multiplicity
    return weights


def _note_series(ctx: Context, text: str, name: str, roots: PowerSeries) -> None:
    """Explains the series of the roots, after the sentence that says how the transform depends on them."""

    def series() -> list[sp.Basic]:
        q, count = sp.Symbol("q"), roots.terms[0].shape[0]
        sums = (sp.Add(*(ctx.show(term[j]) * q**n for n, term in enumerate(roots.terms))) for j in range(count))
        return [equation(sp.Function(f"{name}_{j}")(q), total) for j, total in enumerate(sums, start=1)]

    ctx.note(
        text + " Each root is simple, so differentiating its equation gives its power series in $q$. To the order "
        "that is needed:",
        series,
    )
    ctx.note("Put these series into the sum, and collect the powers of $q$.")


def _by_exponentials(ctx: Context, problem: CrossingTime) -> Number:
    model, k = problem.model, problem.k
    found = right_roots(ctx, problem.X)
    roots = ctx.cached_for(model, ("moving roots", k), partial(moving_roots, ctx, model, found, k))
    weights = ctx.cached_for(roots, "weights", partial(_weights, ctx, roots, found.poles))
    _note_series(
        ctx,
        f"Let $r_j(q)$ be the roots of {lundberg_equation(model)} with a positive real part, and let $p$ run over the "
        r"poles there. The maximum up to an exponential time of rate $q$ has a rational mgf with just these poles and "
        r"zeros, so by partial fractions $$E e^{-q \tau} = \sum_j e^{-r_j x} \prod_{i \ne j} \frac{r_i}{r_i - r_j} "
        r"\prod_p (1 - r_j/p).$$"
        if found.poles
        else r"Without upward jumps the level is met exactly. So stopping the martingale $e^{r X(t) - q t}$ gives "
        r"$E e^{-q \tau} = e^{-r x}$, where $r = r_1(q)$ is the positive root of $\kappa(r) = q$.",
        "r",
        roots,
    )
    rates = -roots.terms[0]
    if rates.shape[0] == 1:
        rates = 0 * rates
    elif ctx.tuned(MAY_UNDERFLOW) and not found.at_zero:
        rates = rates - rates[ctx.least_root(-rates)]
    # The power j of the level comes with the j-th power of the change in the root, from the series of the exponential.
    layers = [
        term.terms[k] * ((-1) ** k * factorial(k)) for term in accumulate([-roots.change] * k, mul, initial=weights)
    ]
    unmarked = np.zeros(rates.shape[0], bool)
    moment, chance = (
        ExponentialPolynomial(ctx.arithmetic, rates, table, unmarked, unmarked)(ctx.number(problem.level))
        for table in (layers, weights.terms[:1])
    )
    return _conditioned(ctx, moment, chance, certain=found.at_zero)


def _conditioned(ctx: Context, moment: Number, chance: Number, *, certain: bool) -> Number:
    """The ratio of two sums over the roots. If the crossing is `certain`, the second is 1."""
    return ctx.resolved(moment) if certain else ctx.resolved(moment) / ctx.resolved(chance)


class _RootsFromOne(lattice_roots.LatticeRoots):
    """The roots z of a lattice process for q = 0. With a positive mean, the one that tends to 1 comes first."""

    def series(self, order: int) -> PowerSeries:
        """The roots as power series in q."""
        z, q = self.ctx.arithmetic.array(self.ladder_roots(ZERO)), PowerSeries.line(self.ctx.number(0), 1, order)
        kappa = taylor_series(self.ctx, sp.Add(*(rate * (S**n - 1) for n, rate in self.rates.items())), z, order)
        return implicit_series(lambda d: kappa.of(d) - q, kappa.terms[1], order) + z


def _on_a_lattice(ctx: Context, problem: CrossingTime) -> Number:
    k, lattice = problem.k, ctx.cached_for(problem.X, "lattice", lambda: _lattice(ctx, problem.X))
    steps = sp.floor(exact_level(problem.level) / lattice.span) + 1
    roots = ctx.cached_for(lattice, k, partial(lattice.series, k))
    _note_series(
        ctx,
        rf"The level is passed by a rise of $n = {sp.latex(steps)}$ spans. The maximum up to an exponential time of "
        r"rate $q$ has a rational generating function whose poles are the roots $z_j(q)$, so by partial fractions "
        r"$$E e^{-q \tau} = \sum_j z_j^{-n} \prod_{i \ne j} \frac{z_i - 1}{z_i - z_j}.$$",
        "z",
        roots,
    )
    z, binomials = roots.terms[0], [ctx.number(sp.expand_func(sp.binomial(-steps, n))) for n in range(k + 1)]
    terms = ctx.cached_for(roots, "weights", partial(_weights, ctx, roots - 1, []))
    terms = terms * PowerSeries(binomials).of(roots.change / z)
    decay = [ctx.number(1), *(power(z[0] / z[j], steps) for j in range(1, z.shape[0]))]
    moment, chance = (_real((terms.terms[n] * ctx.arithmetic.array(decay)).sum(), lattice) for n in (k, 0))
    return _conditioned(ctx, moment * ((-1) ** k * factorial(k)), chance, certain=ctx.positive(problem.X.mean))


def _real(total: Number, lattice: _RootsFromOne) -> Number:
    """A sum over the roots of a lattice. A closed form has them written out, and is shortened or marked as real."""
    if not isinstance(total, sp.Basic):
        return total
    if lattice.up > 2 or total.has(sp.CRootOf):
        return sp.re(total, evaluate=False)
    return attempt(lambda: masks.factor(sp.radsimp(masks.factor(total))), SHORTENING_SECONDS) or total


def _lattice(ctx: Context, X: Levy) -> _RootsFromOne:
    return _RootsFromOne(ctx, with_finite_laws(ctx, X))


def _phase_type_above(ctx: Context, problem: CrossingTime) -> str | None:
    if problem.X.phases is not None:
        return "the whole exponent is rational, so this is the root system"
    return None if problem.X.upper_phases is not None else "the upward jumps are neither phase-type nor absent"


ROOT_SYSTEM: Method[CrossingTime] = Method(
    "root system",
    _by_exponentials,
    "Phase-type jumps, either way, or phase-type claims and waits. The transform of the time is a sum over the roots "
    "on the right, which are expanded in powers of the discount.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(has_a_walk, phase_type_jumps, lambda ctx, problem: repeated_root(ctx, problem.X)),
    proves=True,
)
RATIONAL_ABOVE = replace(
    ROOT_SYSTEM,
    name="upward Wiener-Hopf factor",
    summary="Upward jumps that are phase-type or absent, and any downward ones or waits. The same sum over the roots.",
    needs=(has_a_walk, _phase_type_above),
    proves=of_the_process(explicit_exponent),
)
LATTICE_ROOTS = replace(
    ROOT_SYSTEM,
    name=lattice_roots.LATTICE_ROOTS.name,
    solve=_on_a_lattice,
    summary="Jumps on a lattice, and nothing else. The same, for the roots of a polynomial outside the unit circle.",
    needs=(is_levy, *map(of_the_process, lattice_roots.LATTICE_ROOTS.needs)),
    proves=of_the_process(finitely_many_sizes),
)
