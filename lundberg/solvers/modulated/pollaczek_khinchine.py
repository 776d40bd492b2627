"""First passage of a Markov-modulated Poisson count less a drift, by the matrix Pollaczek-Khinchine equation.

The jumps have one size, and the drift is downwards in every state. The chances of passage are analytic between
multiples of the jump, and `numeric.lattices.unit_jumps` follows them from one such interval to the next. Far levels
follow Cramér's exponential, which is fitted at the last interval.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat

from ...contexts.base import Context, Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext, exact_level
from ...contexts.precisions import BallContext
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Number, add_up
from ...numeric.arithmetic.balls import working_precision
from ...numeric.arithmetic.midpoints import until_agreement
from ...numeric.lattices.unit_jumps import UnitJumps
from ...symbolic.modulated import Modulated
from ...symbolic.signs import sign_of
from ..lundberg_root import positive_root
from .chain import stationary_weights
from .solver import ModulatedProblem, Weights

ZERO = sp.S.Zero
MOST_EVENTS = 400
"""The most events that may be expected while the drift undoes one jump. Each costs four bits, and Taylor terms."""
REFINEMENTS = ((24, 120), (40, 180), (56, 600), (72, 2400))
"""Guard bits, and the intervals that are followed before the exponential takes over. Both rise until results agree."""
FEWEST_NEW_INTERVALS = 60
"""By which one refinement goes further than the last."""
DECAYS_TO_THE_LIMIT = 40
"""The limit of exp(gamma x) psi(x) is taken to be reached within so many times 1/gamma."""


class PollaczekKhinchineSolver:
    """The problems with one barrier, for the chain as it is or reversed in time."""

    def __init__(self, ctx: NumericContext, X: Modulated, backwards: bool) -> None:
        self.ctx, self.X, self.backwards, (self.size,) = ctx, X, backwards, X.pooled.atoms

    def _intervals(self, q: sp.Expr, guard_bits: int) -> tuple[UnitJumps, int]:
        """The chances in units of the jump; and their working precision, which allows for growth in one interval."""
        ctx, X = self.ctx, self.X
        times = [-self.size / regime.drift for regime in X.regimes]
        events = max(ctx.to_float(times[i] * (x.rate + q - X.generator[i][i])) for i, x in enumerate(X.regimes))
        if events > MOST_EVENTS:
            raise Declined(f"more than {MOST_EVENTS} events are expected while the drift undoes one jump")
        bits = ctx.bits + guard_bits + math.ceil(4 * events)
        with working_precision(bits):
            fine = BallContext(bits)
            rates = filled(fine, len(X), [*X.moves, *((i, i, X.generator[i][i] - q) for i in range(len(X)))])
            if self.backwards:
                pi = fine.arithmetic.array([fine.number(p) for p in stationary_weights(fine, X).values()])
                rates = rates.T * pi / pi[:, None]
            arrivals = filled(fine, len(X), [(i, i, regime.rate) for i, regime in enumerate(X.regimes)])
            scale = fine.arithmetic.array([fine.number(t) for t in times])[:, None]
            generator, arrivals = (
                arb_mat([[z.real.mid() for z in row] for row in np.asarray(matrix * scale)])
                for matrix in (rates, arrivals)
            )
            return UnitJumps(generator, arrivals, 2 * events), bits

    def _root(self, q: sp.Expr) -> Number:
        return self.ctx.cached_for(self.X, ("root", q), lambda: positive_root(self.ctx, self.X, q))

    def _chance(self, weights: Weights, x: sp.Expr | None, q: sp.Expr, *, slope: bool = False) -> Number:
        """The weighted chance of passing x, or its slope towards the top; with no x, Cramér's constant."""
        ctx = self.ctx
        ctx.note(
            "Take the jump as the unit of length. Let $G$ be the generator of the chain, $R$ the diagonal matrix of "
            "the arrival rates, $c$ the speed of the drift, and $p(x)$ the vector of the chances of passing $x$, "
            "which is 1 below 0. The first event gives $c p'(x) = (R - G) p(x) - R p(x - 1)$."
        )
        ctx.note(
            "That recursion is unstable, so split at the first ladder step instead. The ladder matrix $B$ solves "
            r"$c B = R - G - e^{-B} R$, and then $$p(x) = \frac{1}{c} \int_0^1 e^{-B (1 - z)} R p(x - z) \, dz,$$ "
            "which is followed one interval at a time."
        )
        whole = 0 if x is None else int(sp.floor(x / self.size))
        fraction = ctx.ball(ctx.number(0 if x is None else x / self.size - whole))

        def at(refinement: tuple[int, int]) -> Number:
            guard_bits, most = refinement
            chances, bits = ctx.cached_for(self, (q, guard_bits), lambda: self._intervals(q, guard_bits))
            followed = most if x is None else min(whole, most)
            with working_precision(bits):
                column = chances(followed, fraction)
                if slope:
                    before = chances(followed - 1, fraction)
                    column = (chances.arrivals * before - chances.growth * column) / ctx.ball(ctx.number(self.size))
            chance = add_up(ctx.number(w) * ctx.from_balls(acb(arb(column[i, 0].mid()))) for i, w in weights.items())
            if followed == whole:
                return chance
            return chance * ctx.exp(self._root(q) * ctx.number(self.size * (followed - whole)))

        # A second mode that is nearly as slow goes on changing the fit at the same pace, all the way to the level.
        far = whole if x is not None else DECAYS_TO_THE_LIMIT / ctx.to_float(self._root(q) * ctx.number(self.size))
        return until_agreement(ctx.arithmetic, at, REFINEMENTS, 1 + int(far // FEWEST_NEW_INTERVALS))

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        return self._chance(weights, exact_level(start), q, slope=slope)

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        return self._chance(weights, None, ZERO)


def _count_less_a_drift(ctx: Context, problem: ModulatedProblem) -> str | None:
    X = problem.process
    if isinstance(X, Modulated) and not X.switch_laws:
        falling = all(regime.variance == 0 and sign_of(regime.drift) == -1 for regime in X.regimes)
        if falling and X.pooled.atomic and len(X.pooled.atoms) == 1 and X.pooled.jumps_up:
            return None
    return "the process is not an MMPP less a drift"


def _solve(ctx: NumericContext, problem: ModulatedProblem) -> Number:
    X, backwards = problem.process, problem.backwards
    assert isinstance(X, Modulated)
    kind = PollaczekKhinchineSolver
    return problem.put_to(ctx.cached_for(X, (kind, backwards), lambda: kind(ctx, X, backwards)))


POLLACZEK_KHINCHINE = Method(
    "matrix Pollaczek-Khinchine equation",
    _solve,
    "Jumps of one size against a drift in every state, as for an MMPP. The ladder matrix comes from a fixed-point "
    "iteration, and the chances from Taylor series on each interval between multiples of the jump.",
    (Engine.MATRICES, Engine.LATTICE),
    NUMERIC,
    needs=(_count_less_a_drift,),
)
