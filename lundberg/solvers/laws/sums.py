"""The tail of a sum of n copies of a law."""

import math

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...errors import NoClosedForm, Unsupported
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ...numeric.laplace.inversion import Inverter
from ...numeric.lattices.recursions import convolution_power
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.convex import convex_of
from ...symbolic.laws.base import Law
from ...symbolic.laws.continuous import Uniform
from ...symbolic.laws.powers import copies
from ...symbolic.walks import Walk
from ..legendre import maximiser
from .tails import probability

MOST_LATTICE_POINTS = {True: 200_000, False: 3000}
MOST_UNIFORM_TERMS = 40


def sum_tail(ctx: Context, law: Law, n: sp.Expr, x: Level) -> Number:
    if (total := ctx.cached_for(law, ("copies", n), lambda: copies(law, n))) is not None:
        ctx.note(f"The sum has the law {total}.")
        return probability(ctx, total, x, above=True)
    (low, high), x = law.support(), exact_level(x)
    if high is not sp.oo and not ctx.positive(n * high - x):
        return sp.S.Zero
    if low is not -sp.oo and ctx.positive(n * low - x + sp.Integer(x == n * low and low not in law.atoms())):
        return sp.S.One
    if isinstance(law, Uniform) and n.is_Integer and n <= MOST_UNIFORM_TERMS:
        ctx.note("The sum has the Irwin-Hall law.")
        room = (n * high - x) / (high - low)
        terms = ((-1) ** k * sp.binomial(n, k) * (room - k) ** n for k in range(n) if ctx.positive(room - k))
        return sp.Add(*terms) / sp.factorial(n)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("Only the transform of the sum is known")
    if (span := Walk(law).embedded.span) is not None and n * (high - low) / span < MOST_LATTICE_POINTS[ctx.bits == 53]:
        return _on_lattice(ctx, law, int(n), span, int(sp.floor((x - n * low) / span)))
    if x == n * low:
        return 1 - law.atoms()[low] ** n
    if set(law.atoms()) - {low}:
        raise Unsupported("The sum has too many atoms to add up. Use .simulate().")
    return _by_inversion(ctx, law, n, x)


def _on_lattice(ctx: NumericContext, law: Law, n: int, span: sp.Expr, last: int) -> Number:
    ctx.record("convolution", proved=True)
    (low, high), double = law.support(), ctx.bits == 53
    masses = [law.atoms().get(low + k * span, sp.S.Zero) for k in range((high - low) / span + 1)]
    tail = convolution_power(np.array([float(p) if double else ctx.number(p) for p in masses]), n)[last + 1 :].sum()
    return Doubles(tail, tail * 4 * n * len(masses) * ROUNDOFF + UNDERFLOW) if double else tail


def _by_inversion(ctx: NumericContext, law: Law, n: sp.Expr, x: sp.Expr) -> Number:
    """Of the sum less a `start` that it is all but sure to exceed."""
    f, low, strip = convex_of(law), law.support()[0], law.strip()
    rising = ctx.positive(x / n - f.centre_slope) and strip.high != 0
    theta = 0.0
    if rising:
        theta = ctx.to_float(maximiser(ctx, f, x / n) if ctx.positive(f.high.slope - x / n) else strip.high)
    starts = [n * low] if low is not -sp.oo else []
    if strip.low != 0:
        # By Chernoff's bound, against the damping of the inversion.
        spread = math.sqrt(ctx.to_float(n * (law.moment(2) - law.moment(1) ** 2))) if law.tail_index() > 2 else float(n)
        s = sp.Rational(-min(10 / spread, -float(strip.low) / 2))
        least = (2 * ctx.bits + ctx.to_float(n * f.function.subs(S, s))) / float(s)
        starts.append(sp.Rational(min(least, float(x) - max(4 * spread, -ctx.bits / float(s)))))
    elif theta:
        starts.append(x - sp.Rational(ctx.bits / theta))
    if not starts:
        raise Unsupported("Under a heavy lower tail, only a light upper tail of the sum is inverted. Use .simulate().")
    start = max(starts)
    ctx.record("Laplace inversion")
    ctx.note(f"Invert the n-th power of the transform on a line by the saddle point, s = {theta:.6g}.")

    def transform(s: Number) -> Number:
        return (1 - (ctx.evaluate(law.mgf(S), {S: -s}) * ctx.exp(s * ctx.number(start / n))) ** int(n)) / s

    return Inverter(ctx.arithmetic, transform, -theta)(ctx.number(x - start))
