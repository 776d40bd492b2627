"""A passage time on the whole numbers, from its generating function, for steps that are phase-type upwards.

E exp(-p tau) is a sum over the roots on the right of the Lundberg equation, and P(tau <= n) is the coefficient of z^n
in `E z^tau/(1 - z)`. Cauchy's integral picks that out, by the trapezoid rule on a circle. For a very large n the same
function of p = -log z is inverted as if n were a time, which takes far fewer nodes.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.laplace.inversion import Inverter, Ripples
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.walks import Walk
from ..levy.periodicity import ripples_of_sums
from ..levy.wiener_hopf_roots import LundbergEquation, Q
from .problems import WalkPassage, for_numbers

SMOOTH_STEPS = 20
"""Beyond this many steps for each bit, the Fourier series ends well below the frequency pi of the whole numbers."""
MOST_STEPS = 20_000
"""Cauchy's integral takes two root systems for each step: some ten seconds for these."""
DAMPING_A_BIT = 0.6
"""Aliasing is exp(-damping), and rounding grows by exp(damping/4). This leaves four fifths of the bits."""
ALIASING_FACTOR = 8
"""A bound on the sum over the aliased coefficients, in units of exp(-damping) E exp(-tau/count)."""
BY_ROOTS = "The steps are phase-type upwards, so the discounted chance of passage is a sum over the roots on the right."

Discounted = Callable[[Number], Number]
"""From a vector of complex discounts p for each step to E exp(-p tau), with a second axis for an array of levels. Any
other mean that is taken at the last step before an exponential time of rate p will do."""


def _transform(ctx: NumericContext, discounted: Discounted, q: sp.Expr, p: Number) -> Number:
    """The generating function of the chances within n steps, at z = exp(-p)."""
    return (discounted(p + ctx.number(q)).T / (1 - ctx.exp(-p))).T


def _on_a_circle(ctx: NumericContext, discounted: Discounted, n: int, q: sp.Expr, shift: float = 0.0) -> Number:
    """The coefficient of z^n, by Cauchy's integral. The circle is smaller by the factor exp(-`shift`)."""
    arithmetic = ctx.arithmetic
    ctx.note(
        r"With $\tau$ the step of passage, the chances within $n$ steps have the generating function "
        r"$E z^\tau/(1 - z)$. Cauchy's integral picks out its coefficient, by the trapezoid rule on a circle."
    )
    count, damping = 4 * n + 4, math.ceil(DAMPING_A_BIT * ctx.bits)
    angles = arithmetic.exact(np.arange(1, count, 2) * 1j) * arithmetic.pi
    p = (angles + damping) / count + ctx.number(shift)
    total = arithmetic.real((_transform(ctx, discounted, q, p).T * ctx.exp(p * n)).sum(-1)) * 2 / count
    # Later coefficients alias into this one. The chance within k steps is at most exp(k p) E exp(-p tau), for p > 0.
    later = discounted(arithmetic.array([ctx.number(q + sp.Rational(shift) + sp.Rational(1, count))]))[0]
    aliased = ALIASING_FACTOR * later * ctx.exp(ctx.number(sp.Rational(shift) * n - damping))
    return arithmetic.widen_by_bound(total, aliased)


def _as_a_time(ctx: NumericContext, problem: WalkPassage, discounted: Discounted, shift: float = 0.0) -> Number:
    """The same coefficient, by a Fourier series on a line right of `shift`."""
    ctx.note(
        r"With $\tau$ the step of passage, the chances within $n$ steps have the generating function "
        r"$E z^\tau/(1 - z)$. With so many steps, it is inverted as a Laplace transform in $p = -\log z$."
    )
    # The period is not known, and is taken to be a few steps.
    ripples = Ripples(lambda _: (np.ones(1), np.array([_periodicity(ctx, problem)])), monotone=True)
    transform = partial(_transform, ctx, discounted, problem.q)
    return Inverter(ctx.arithmetic, transform, shift, doublings=0, ripples=ripples)(ctx.number(problem.steps))


def by_steps(ctx: NumericContext, walk: Walk, n: int, q: sp.Expr, discounted: Discounted, shift: float) -> Number:
    """The value within n steps, by the cheaper of the two ways. It grows at most like exp(`shift` n)."""
    problem = WalkPassage(walk, sp.S.Zero, n, q)
    if _smooth_in_the_steps(ctx, problem) is None:
        return _as_a_time(ctx, problem, discounted, shift)
    return _on_a_circle(ctx, discounted, n, q, shift)


def coefficient(ctx: NumericContext, roots: LundbergEquation, x: Level, n: int, q: sp.Expr) -> Number:
    """E[exp(-q tau); tau <= n], by Cauchy's integral. The equation's discount is that for one step."""
    ctx.note(BY_ROOTS)
    return _on_a_circle(ctx, partial(roots.passages, ctx, x), n, q)


def equation_of_steps(ctx: Context, walk: Walk) -> LundbergEquation:
    """The equation E exp(S Y) = exp(Q), for steps Y that are phase-type upwards."""
    phases = walk.embedded.upper_phases
    assert phases is not None
    function = walk.increment.mgf(S) * sp.exp(-Q) - 1
    return ctx.cached_for(walk, "equation", lambda: LundbergEquation(function, phases, False, sp.S.One))


def _by_cauchy(ctx: NumericContext, problem: WalkPassage) -> Number:
    walk, x, n, q = problem
    return coefficient(ctx, equation_of_steps(ctx, walk), x, n, q)


def _periodicity(ctx: NumericContext, problem: WalkPassage) -> float:
    """How much of a lattice, and so of a period in their number, is left in the sum of the steps: from 0 to 1."""
    ripples = ripples_of_sums(ctx, problem.walk.increment, float)
    return 0.0 if ripples is None else float(ripples.near(problem.steps)[1].max(initial=0))


def _by_inversion(ctx: NumericContext, problem: WalkPassage) -> Number:
    ctx.note(BY_ROOTS)
    return _as_a_time(ctx, problem, partial(equation_of_steps(ctx, problem.walk).passages, ctx, problem.level))


def _phase_type_upwards(ctx: Context, problem: WalkPassage) -> str | None:
    return None if problem.walk.embedded.upper_phases is not None else "the upward steps are not phase-type"


def _few_enough_steps(ctx: Context, problem: WalkPassage) -> str | None:
    return None if problem.steps <= MOST_STEPS else f"there are more than {MOST_STEPS} steps"


@for_numbers
def _smooth_in_the_steps(ctx: NumericContext, problem: WalkPassage) -> str | None:
    if problem.steps <= SMOOTH_STEPS * ctx.bits:
        return "there are too few steps to treat their number as a time"
    periodic = problem.steps <= MOST_STEPS and _periodicity(ctx, problem) > 2.0**-ctx.bits
    return "the steps lie near a lattice, so the chance is not smooth in their number" if periodic else None


INVERSION: Method[WalkPassage] = Method(
    "roots and inversion in time",
    _by_inversion,
    "Over a thousand steps that are phase-type upwards. Their generating function is inverted as a transform in time.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(_phase_type_upwards, _smooth_in_the_steps),
)
CAUCHY: Method[WalkPassage] = Method(
    "Cauchy's integral",
    _by_cauchy,
    "Steps that are phase-type upwards. The roots on the right give the generating function in the number of steps, "
    "and the trapezoid rule on a circle gives its coefficient.",
    (Engine.RESIDUES,),
    NUMERIC,
    needs=(_phase_type_upwards, _few_enough_steps),
    proves=True,
)
