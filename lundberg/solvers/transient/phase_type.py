r"""Phase-type jumps: the law of V at an exponential time is made of exponentials, and is inverted in time.

For the rate p let rho be the roots of `kappa(s) = p` on the right, and -eta those on the left. Let `phi+` and `phi-` be
the Wiener-Hopf factors, whose poles they are. The martingale of Kella and Whitt gives, for the start v,

    E exp(s V) = exp(s v) phi+(s) phi-(s) + phi+(s) sum a s/(s + eta) + exp(s b) phi-(s) sum c s/(s - rho).

The three terms belong to the free process and to the pushes at 0 and at b. The left side has no poles, so the residues
at each root cancel, which is one linear equation for each a and each c. Each term is the mgf of a signed measure whose
tails are sums of exponentials, so every statistic is a sum over the roots. Also `E U = sum c/rho`.

With no Brownian term, one root on the side of the drift grows like `p/|drift|`, so that its exponential over a distance
is a delay. Solving the equations one crossing of the buffer at a time, as in the method of images, sorts the terms by
their delay. If jumps go that way too, this root meets others, and the terms are analytic only right of some line.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context, equation
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Mask, Number, NumericArithmetic, Operand, add_up
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..levy.wiener_hopf_roots import LundbergEquation, Q
from ..residues import float_matrix
from .images import Delayed, Image, images, over_modes
from .problem import AT_A_LEVEL, CHANCES, ONE, ZERO, Statistic, Transient, drifts_between_jumps
from .time_inversion import DOUBLINGS, LARGEST_CANCELLATION, NEAR, grows_in_time, growth_of_mgf, inverted

RADII, POINTS_A_CIRCLE = 1 + 2.0 ** (np.arange(-10, 11) / 2), 64
"""The circles that are tried in Rouché's theorem, in units of the farthest pole, and the points on each."""
FEW_PHASES = 6
"""With more, a stream's exponent as one fraction is slow to find, and its numerator loses digits."""
MOST_CROSSINGS = 12
"""Delays are told apart while the drift crosses the buffer at most so often. Each crossing smooths the kinks."""
MOST_STEPS = 5000
"""Cauchy's integral takes two root systems for each step of a walk: a few seconds for these."""
DAMPING_A_BIT, ALIASING_MARGIN = 0.6, 4
"""Aliasing is about exp(-damping), with that margin on its estimate; rounding grows by exp(damping/4)."""


@dataclass(frozen=True)
class _Side:
    """The roots on one side of the imaginary axis, a row for each rate. Those on the left have their sign changed."""

    arithmetic: NumericArithmetic
    roots: Number
    poles: list[tuple[Number, int]]

    @property
    def count(self) -> int:
        """The number of roots."""
        return self.roots.shape[1]

    def _of_poles(self, s: Number) -> Operand:
        return math.prod(((pole - s) / pole) ** order for pole, order in self.poles)

    def factor(self, s: Number) -> Number:
        """The Wiener-Hopf factor of this side, at points with a row for each rate."""
        of_roots = (1 - s / self.roots[:, k : k + 1] for k in range(self.count))
        return (0 * s + self._of_poles(s)) / math.prod(of_roots)

    @cached_property
    def weights(self) -> Number:
        """The w for which the extreme on this side has the tail `sum w exp(-root x)`."""
        roots, own = self.roots, np.eye(self.count, dtype=bool)
        others = (self.arithmetic.where(own[k], 1, 1 - roots / roots[:, k : k + 1]) for k in range(self.count))
        return (0 * roots + self._of_poles(roots)) / math.prod(others)


class _Measure(NamedTuple):
    """A signed measure around a `centre`. Its tails above and below are sums of exponentials, with those weights."""

    delay: sp.Expr
    centre: sp.Expr
    mass: int
    tails: tuple[Number, Number]
    loss: Operand = 0
    """What the pushes that make it add to E U."""


class _Resolvent:
    """The law of V at exponential times, for a vector of rates. Index 0 is for the upper side, and 1 for the lower."""

    def __init__(self, ctx: NumericContext, problem: Transient, sides: list[_Side], delayed: int | None) -> None:
        """`delayed` is the side whose one root makes delays, if they are to be told apart."""
        self.ctx, self.problem, self.sides, self.delayed = ctx, problem, sides, delayed
        self.opposite = [sides[1 - i].factor(-sides[i].roots) for i in (0, 1)]

    @cached_property
    def _far_root(self) -> tuple[Mask, Number]:
        """Which root of the delayed side is the largest; and that root less p/|drift|."""
        ctx, X, i = self.ctx, self.problem.X, self.delayed or 0
        roots = self.sides[i].roots
        place = ctx.arithmetic.log_size(roots).argmax(1)
        # The equation itself gives the difference, where a subtraction would cancel.
        jumps = ctx.evaluate(Levy(jumps=X.jumps).exponent(S), {S: roots[np.arange(place.size), place] * (1 - 2 * i)})
        return place[:, None] == np.arange(roots.shape[1]), -jumps[:, None] / ctx.number(abs(X.drift))

    def _decay(self, i: int, distance: sp.Expr) -> Delayed:
        """exp(-root distance) for the roots of a side: the part with no delay, and perhaps a delay with its factor."""
        ctx, where = self.ctx, self.ctx.arithmetic.where
        decay = ctx.exp(-self.sides[i].roots * ctx.number(distance))
        if i != self.delayed:
            return [(ZERO, decay)]
        far, rest = self._far_root
        late = where(far, ctx.exp(-rest * ctx.number(distance)), 0)
        return [(ZERO, where(far, 0, decay)), (distance / abs(self.problem.X.drift), late)]

    def _felt(self, i: int, pushes: Number) -> Number:
        """The tail on the side i that the pushes of the other side's barrier make."""
        mine, theirs = self.sides[i].roots[:, :, None], self.sides[1 - i].roots[:, None, :]
        return self.sides[i].weights * over_modes(pushes[:, None, :] * mine / (mine + theirs))

    def _answer(self, i: int, pushes: Number) -> Delayed:
        """The pushes on the side i that those on the other side cause."""
        felt = self._felt(i, pushes) / self.opposite[i]
        return [(delay, felt * decay) for delay, decay in self._across[i]]

    @cached_property
    def _across(self) -> list[Delayed]:
        return [self._decay(i, self.problem.b) for i in (0, 1)]

    def _pushes(self) -> Iterable[Image]:
        """The weights c of the upper side and a of the lower."""
        b, start, t = self.problem[1:4]
        distances = {1: start} if b is sp.oo else {0: b - start, 1: start}
        first = [Image(i, d, self.sides[i].weights * x) for i, y in distances.items() for d, x in self._decay(i, y)]
        return first if b is sp.oo else images(self.ctx, first, self._answer, t)

    @cached_property
    def measures(self) -> list[_Measure]:
        """The law of the free process from the start, and the corrections for the pushes."""
        up, down = (side.weights * factor for side, factor in zip(self.sides, self.opposite, strict=True))
        found = [_Measure(ZERO, self.problem.start, 1, (up, down))]
        for i, delay, pushes in self._pushes():
            own, other = -pushes * self.opposite[i], self._felt(1 - i, pushes)
            found.append(
                _Measure(delay, ZERO, 0, (other, own))
                if i
                else _Measure(delay, self.problem.b, 0, (own, other), over_modes(pushes / self.sides[0].roots))
            )
        return found

    def _moment(self, measure: _Measure, k: int) -> Operand:
        """That about its centre."""
        if not k:
            return measure.mass
        above, below = (over_modes(tail / side.roots**k) for tail, side in zip(measure.tails, self.sides, strict=True))
        return math.factorial(k) * (above + (-1) ** k * below)

    def _at_a_level(self, measure: _Measure, problem: Transient) -> Iterator[tuple[sp.Expr, Operand]]:
        ctx, statistic, gap = self.ctx, problem.statistic, problem.argument - measure.centre
        i = int(ctx.negative(gap) or problem.argument == measure.centre == problem.b)
        roots, beyond = self.sides[i].roots, (statistic is Statistic.CDF) == i
        for delay, decay in self._decay(i, abs(gap)):
            terms = measure.tails[i] * decay
            if statistic in CHANCES:
                yield delay, over_modes(terms if beyond else -terms)
            else:
                yield delay, over_modes(terms * roots if statistic is Statistic.DENSITY else terms / roots)
        if statistic in CHANCES and not beyond:
            yield ZERO, measure.mass
        if statistic is Statistic.STOP_LOSS and i:
            yield ZERO, self._moment(measure, 1) - ctx.number(gap * measure.mass)

    def _terms(self, measure: _Measure, problem: Transient) -> Iterator[tuple[sp.Expr, Operand]]:
        """The statistic of one measure, in parts with their further delays."""
        ctx, a, centre = self.ctx, problem.argument, measure.centre
        if problem.statistic in AT_A_LEVEL:
            yield from self._at_a_level(measure, problem)
        elif problem.statistic is Statistic.LOSS:
            yield ZERO, measure.loss
        elif problem.statistic is Statistic.MOMENT:
            orders = range(0 if centre != 0 else a, a + 1)
            yield (
                ZERO,
                add_up(self._moment(measure, j) * ctx.number(math.comb(a, j) * centre ** (a - j)) for j in orders),
            )
        else:
            s, (up, down) = ctx.number(a), self.sides
            tails = over_modes(measure.tails[0] * s / (up.roots - s)) - over_modes(
                measure.tails[1] * s / (down.roots + s)
            )
            yield ZERO, (tails + measure.mass) * ctx.number(sp.exp(a * centre))

    def statistic(self, problem: Transient) -> dict[sp.Expr, Operand]:
        """The statistic at the exponential times, as the sum over the delays d of exp(-p d) times an entry."""
        found: dict[sp.Expr, Operand] = {}
        for measure in self.measures:
            for delay, value in self._terms(measure, problem):
                found[measure.delay + delay] = found.get(measure.delay + delay, 0) + value
        return found


def _side(ctx: NumericContext, roots: LundbergEquation, rates: Number) -> _Side:
    systems = roots.systems(ctx, rates)
    first, points = systems[0], ctx.arithmetic.array([system.points.values for system in systems])
    poles = [(first.points.values[k], int(first.up_poles[k])) for k in np.flatnonzero(first.up_poles)]
    return _Side(ctx.arithmetic, points[:, np.flatnonzero(first.right)], poles)


def _resolvents(
    ctx: NumericContext, problem: Transient, equation_of: Callable[[Levy], LundbergEquation], delayed: int | None
) -> Callable[[Number], _Resolvent]:
    """The solution as a function of a vector of rates. Roots serve every start and statistic, and are kept."""
    X = problem.X

    def sides(rates: Number) -> list[_Side]:
        equations = (ctx.cached_for(Y, ("equation", problem.in_steps), partial(equation_of, Y)) for Y in (X, X.mirror))
        return [_side(ctx, each, rates) for each in equations]

    def at(rates: Number) -> _Resolvent:
        key = (problem.in_steps, rates.shape[0], *ctx.arithmetic.floats(rates[:2], real=False).tolist())
        roots = ctx.cached_for(X, ("sides", *key), partial(sides, rates))
        law = (problem.b, problem.start, problem.t, delayed)
        return ctx.cached_for(X, ("resolvent", *key, *law), lambda: _Resolvent(ctx, problem, roots, delayed))

    return at


def _note_resolvent(ctx: Context, problem: Transient) -> None:
    s, top = sp.Symbol("s"), problem.b is not sp.oo
    ctx.note(
        r"Stop $V$ at an independent exponential time of rate $p$. The exponent $\kappa$ of $X$ is rational; let "
        r"$\rho_j$ "
        r"be the roots of $\kappa(s) = p$ on the right, and $-\eta_k$ those on the left. They are the poles of the "
        r"Wiener-Hopf factors $\phi_+$ and $\phi_-$, whose product is $p/(p - \kappa(s))$.",
        lambda: [equation(sp.Function("kappa")(s), problem.X.exponent(s))],
    )
    ctx.note(
        r"From the start $v$, the martingale of Kella and Whitt gives $E e^{sV} = e^{sv} \phi_+ \phi_- + \phi_+ \sum_k "
        r"a_k s/(s + \eta_k)" + r" + e^{sb} \phi_- \sum_j c_j s/(s - \rho_j)" * top + "$, where a sum stands for the "
        "pushes at a barrier. The left side is analytic at "
        + ("each root" if top else "the roots on the left")
        + ", so "
        "the residues there cancel, and that fixes the constants."
    )
    ctx.note(
        r"The mean push at $b$ is then $E U = \sum_j c_j/\rho_j$."
        if problem.statistic is Statistic.LOSS
        else f"By partial fractions the tail of $V$ is a sum of exponentials, from which ${problem.formula}$ follows."
    )


def _near_a_kink(ctx: Context, problem: Transient) -> bool:
    """Whether the drift, in about the time t, covers a way from the start or a barrier to the level or a barrier."""
    X, b, start, t = problem[:4]
    moved = X.drift * t
    gaps = [end - begin - moved for begin in (start, ZERO) for end in (problem.level, ZERO)]
    misses = [abs(gap) if b is sp.oo else min(gap % b, -gap % b) for gap in gaps]
    return any(ctx.negative(miss - NEAR * abs(moved)) for miss in misses)


def _isolating_line(ctx: NumericContext, X: Levy) -> float:
    """A real part of p beyond which one root is larger than all others.

    If `|p + rate|` exceeds `|kappa(s) + rate|` on a circle around the poles, then by Rouché's theorem there are as many
    roots as poles inside it, and so one root is outside.
    """
    doubles = ctx.scratch()
    assert X.phases is not None
    farthest = abs(np.linalg.eigvals(float_matrix(X.phases.up + X.phases.down))).max()
    circles = np.outer(farthest * RADII, np.exp(2j * np.pi * np.arange(POINTS_A_CIRCLE) / POINTS_A_CIRCLE))
    values = doubles.evaluate(X.exponent(S) + X.rate, {S: doubles.arithmetic.exact(circles)})
    return max(abs(doubles.arithmetic.floats(values, real=False)).max(1).min() - doubles.to_float(X.rate), 0.0)


def _delays_apart(ctx: NumericContext, problem: Transient) -> tuple[int | None, float]:
    """The side of the drift if its delays are to be told apart, or None; and a line right of which all is analytic."""
    X, b, _, t = problem[:4]
    growth = growth_of_mgf(ctx, problem)
    together = None, growth * grows_in_time(ctx, problem)
    if not drifts_between_jumps(ctx, X) or (b is not sp.oo and ctx.positive(abs(X.drift) * t - MOST_CROSSINGS * b)):
        return together
    rises = ctx.positive(X.drift)
    line = ctx.cached_for(X, "line", lambda: _isolating_line(ctx, X)) if (X.jumps_down, X.jumps_up)[rises] else 0.0
    if (cancellation := (max(line, growth) - together[1]) * ctx.to_float(t)) > LARGEST_CANCELLATION:
        return together
    apart = not (line or cancellation) or _near_a_kink(ctx, problem)
    return (int(not rises), max(line, growth)) if apart else together


def _equation(ctx: Context, X: Levy) -> LundbergEquation:
    """kappa(s) = p. With few phases each stream shows its factor s, so that a root near 0 keeps its digits."""
    roots = LundbergEquation.of(ctx, X)
    if X.phases is None or len(X.phases.up + X.phases.down) > FEW_PHASES:
        return roots
    streams = (sp.factor(part.exponent(S)) for part in X.jumps)
    return replace(roots, function=Levy(X.drift, X.variance).exponent(S) + sp.Add(*streams) - Q)


def has_a_near_delay(ctx: NumericContext, problem: Transient) -> bool:
    """Whether a kink is near the time, and the terms with different delays can be told apart."""
    return _near_a_kink(ctx, problem) and _delays_apart(ctx, problem)[0] is not None


def by_delays(
    ctx: NumericContext, problem: Transient, starts: Iterable[sp.Expr]
) -> tuple[list[Callable[[Number], dict[sp.Expr, Operand]]], float]:
    """From each start, the statistic at exponential times by delay; and the line right of which their rates lie."""
    delayed, shift = _delays_apart(ctx, problem)

    def statistic(problem: Transient, p: Number) -> dict[sp.Expr, Operand]:
        return _resolvents(ctx, problem, partial(_equation, ctx), delayed)(p).statistic(problem)

    return [partial(statistic, problem._replace(start=start)) for start in starts], shift


def _in_time(ctx: NumericContext, problem: Transient) -> Number:
    _note_resolvent(ctx, problem)
    delayed, shift = _delays_apart(ctx, problem)
    resolvent = _resolvents(ctx, problem, partial(_equation, ctx), delayed)
    if delayed is not None:
        ctx.note(
            r"One root grows like $p/|c|$ for the drift $c$. So its exponential over a distance $d$ "
            "is a delay by $d/|c|$, and makes a kink in time. The terms are sorted by delay, and each is inverted "
            "apart."
        )
        # Any rate shows which delays there are.
        delays = list(resolvent(ctx.arithmetic.array([ctx.number((1 + sp.I) / problem.t) + shift])).statistic(problem))

    def transform(delay: sp.Expr, p: Number) -> Number:
        return resolvent(p).statistic(problem)[delay] / p

    return inverted(
        ctx,
        problem,
        transform,
        ctx.tuned(DOUBLINGS),
        [ZERO] if delayed is None else delays,
        shift,
        to_relative_accuracy=True,
    )


def _in_steps(ctx: NumericContext, problem: Transient) -> Number:
    arithmetic, n = ctx.arithmetic, int(problem.t)
    ctx.note(
        "Let the steps come at the times of a Poisson process with rate 1, which makes the walk a Lévy process $X$."
    )
    _note_resolvent(ctx, problem)
    ctx.note(
        r"The number of steps until that time is geometric, with the ratio $z = 1/(1 + p)$. So the value there, over "
        "$1 - z$, is the generating function in the number of steps. Cauchy's integral picks out its coefficient."
    )

    def equation_of(Y: Levy) -> LundbergEquation:
        assert Y.upper_phases is not None
        return LundbergEquation((1 + Y.exponent(S)) * sp.exp(-Q) - 1, Y.upper_phases, False, ONE)

    count, damping = 4 * n + 4, math.ceil(DAMPING_A_BIT * ctx.bits)
    shift = math.log1p(growth_of_mgf(ctx, problem)) if grows_in_time(ctx, problem) else 0.0
    p = (arithmetic.exact(np.arange(1, count, 2) * 1j) * arithmetic.pi + damping) / count + shift
    values = _resolvents(ctx, problem, equation_of, None)(p).statistic(problem)[ZERO] / (1 - ctx.exp(-p))
    here, late = (arithmetic.real((values * ctx.exp(p * k)).sum(0)) * 2 / count for k in (n, 3 * n + 3))
    # The coefficient one period on is aliased. The latest one that can be read stands for it, or else 1.
    growth = ALIASING_MARGIN * (2**problem.argument if problem.statistic is Statistic.MOMENT else ONE)
    share = ctx.number(growth * sp.exp(sp.Rational(-damping - shift * (2 * n + 3))))
    return arithmetic.widen(here, late * share, share)


def _phase_type_jumps(ctx: Context, problem: Transient) -> str | None:
    return "the jumps are not phase-type" if problem.X.phases is None else None


def _few_steps(ctx: Context, problem: Transient) -> str | None:
    return f"there are over {MOST_STEPS} steps" if problem.t.is_number and problem.t > MOST_STEPS else None


IN_TIME = Method(
    "roots and inversion in time",
    _in_time,
    "Phase-type jumps, either way, with one barrier or two. At an exponential time the law is a sum of exponentials "
    "over the roots of the exponent. It is inverted in time, and the delays that a drift makes are told apart.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(_phase_type_jumps,),
    best_in_balls=True,
)
IN_STEPS = Method(
    "Cauchy's integral",
    _in_steps,
    "Phase-type steps. The roots give the law after a geometric number of steps, which is the generating function; the "
    "trapezoid rule on a circle gives its coefficient.",
    (Engine.RESIDUES,),
    NUMERIC,
    needs=(_phase_type_jumps, _few_steps),
)
