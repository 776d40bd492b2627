"""Markov additive processes: their stationary chain, their paths, and the solver that serves their regimes."""

import math
from collections.abc import Callable

import sympy as sp
from flint import acb, arb, arb_mat

from ...contexts.base import Context, Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext, exact_level
from ...errors import NoClosedForm, Unsupported
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import working_precision
from ...numeric.arithmetic.doubles import ROUNDOFF, Doubles
from ...numeric.arithmetic.midpoints import Enclosures, until_agreement
from ...numeric.lattices.unit_jumps import UnitJumps
from ...numeric.modulated.chains import stationary
from ...symbolic.modulated import Modulated
from ...symbolic.signs import sign_of
from ..levy import path_properties
from ..lundberg_root import positive_root
from .fluids import FluidSolver, Weights
from .modes import fluid_solver

ZERO = sp.S.Zero
FASTEST = 400
"""The most events that may be expected while the drift undoes one jump."""


def rises(ctx: Context, X: Modulated) -> bool:
    return ctx.cached_for(X, "rises", lambda: any(path_properties.rises(ctx, regime) for regime in X.leaving))


def stationary_weights(ctx: Context, X: Modulated, state: int | None = None) -> Weights:
    """The stationary law of the chain, or its entry for one state."""

    def in_numbers() -> list[Number]:
        assert isinstance(ctx, NumericContext)
        plain = Enclosures(ctx.arithmetic)
        weights = stationary(plain.of(filled(ctx, len(X), X.moves)))
        pi = weights / weights.sum()
        pi = Doubles(pi, pi * 8 * len(X) * ROUNDOFF + 1e-300) if plain.double else plain.wrap(pi)
        return [pi[i] for i in range(len(X))]

    small = not isinstance(ctx, NumericContext) or (len(X) <= 8 and all(x.is_Rational for _, _, x in X.moves))
    pi = X.stationary if small else ctx.cached_for(X, "stationary", in_numbers)
    return dict(enumerate(pi)) if state is None else {state: pi[state]}


def starting_weights(ctx: Context, X: Modulated, state: int | None) -> Weights:
    return stationary_weights(ctx, X) if state is None else {state: sp.S.One}


def matrix_solver(ctx: Context, X: Modulated, *, backwards: bool = False) -> "FluidSolver | UnitJumpSolver":
    if X.fluid is not None:
        return fluid_solver(ctx, X.fluid, backwards=backwards)
    if UnitJumpSolver.serves(X):
        return ctx.cached_for(X, ("solver", backwards), lambda: UnitJumpSolver(ctx, X, backwards))
    raise Unsupported(
        "This needs phase-type jumps, or an MMPP less a drift with one barrier. Other regimes have their exponent, "
        "Lundberg root and rate function, and .simulate()."
    )


class UnitJumpSolver:
    """Jumps of one size against a drift in every state."""

    @staticmethod
    def serves(X: Modulated) -> bool:
        sizes = X.pooled.atoms
        falling = all(regime.variance == 0 and sign_of(regime.drift) == -1 for regime in X.regimes)
        return falling and X.pooled.atomic and len(sizes) == 1 and X.pooled.jumps_up and not X.switch_laws

    def __init__(self, ctx: Context, X: Modulated, backwards: bool) -> None:
        if not isinstance(ctx, NumericContext):
            raise NoClosedForm("The answer solves a matrix equation with a delay")
        self.ctx, self.X, self.backwards, (self.size,) = ctx, X, backwards, X.pooled.atoms

    def _engine(self, q: sp.Expr, extra: int) -> tuple[UnitJumps, int]:
        """With its working precision, which allows for the growth within one interval."""
        ctx, X = self.ctx, self.X
        times = [-self.size / regime.drift for regime in X.regimes]
        norm = 2 * max(
            ctx.to_float(t * (x.rate + q - X.generator[i][i]))
            for i, (t, x) in enumerate(zip(times, X.regimes, strict=True))
        )
        if norm > 2 * FASTEST:
            raise BeyondReach(f"more than {FASTEST} events are expected while the drift undoes one jump")
        bits = ctx.bits + extra + math.ceil(2 * norm)
        with working_precision(bits):
            fine = type(ctx)(bits)  # type: ignore[call-arg]
            rates = filled(fine, len(X), [*X.moves, *((i, i, X.generator[i][i] - q) for i in range(len(X)))])
            if self.backwards:
                pi = fine.arithmetic.array([fine.number(p) for p in stationary_weights(fine, X).values()])
                rates = rates.T * pi / pi[:, None]
            arrivals = filled(fine, len(X), [(i, i, regime.rate) for i, regime in enumerate(X.regimes)])
            scale = fine.arithmetic.array([fine.number(t) for t in times])[:, None]
            generator, arrivals = (
                arb_mat([[z.real.mid() for z in row] for row in m * scale]) for m in (rates, arrivals)
            )
            return UnitJumps(generator, arrivals, norm), bits

    def _chance(self, weights: Weights, x: sp.Expr | None, q: sp.Expr, *, slope: bool = False) -> Number:
        """Far levels follow Cramér's exponential; with no level, its constant."""
        ctx = self.ctx
        if ctx.bits == 53:
            raise PrecisionTooLow
        ctx.record("matrix Pollaczek-Khinchine equation")
        ctx.note(
            "Take the jump as the unit of length. Let G be the generator and psi(x) the vector of the chances of "
            "passing x, by starting state. The first event gives c psi'(x) = (L - G) psi(x) - L psi(x - 1), with "
            "psi = 1 below 0 and the speed c of the drift. That is unstable, so split at the first ladder step instead."
        )
        ctx.note(
            "The ladder matrix R solves c R = L - G - exp(-R) L, for the arrival rates L. The chances then solve "
            "psi(x) = int exp(-R (1 - y)) L psi(x - y) dy/c over (0, 1), which is followed one interval at a time."
        )

        def at(level: tuple[int, int]) -> Number:
            engine, bits = ctx.cached_for(self, (q, level[0]), lambda: self._engine(q, level[0]))
            whole = level[1] if x is None else int(sp.floor(x / self.size))
            steps, fraction = min(whole, level[1]), ctx.number(0 if x is None else x / self.size - whole).real
            with working_precision(bits):
                column = engine(steps, fraction)
                if slope:
                    before = engine(steps - 1, fraction)
                    column = (engine.arrivals * before - engine.growth * column) / ctx.number(self.size).real
            chance = sum(ctx.number(w) * acb(arb(column[i, 0].mid())) for i, w in weights.items())
            if x is not None and steps == whole:
                return chance
            gamma = ctx.cached_for(self, ("root", q), lambda: positive_root(ctx, self.X, q))
            return chance * ctx.exp(gamma * ctx.number(self.size * (steps - (0 if x is None else whole))))

        return until_agreement(ctx.arithmetic, at, ((24, 120), (40, 180), (56, 600), (72, 2400)))

    def exit(self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr = ZERO, *, slope: bool = False) -> Number:
        if b is not sp.oo:
            self.loss(b)
        return self._chance(weights, exact_level(start), q, slope=slope)

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        return self._chance(weights, None, ZERO)

    def loss(self, b: sp.Expr) -> Number:
        raise Unsupported("An MMPP less a drift is solved for the law with one barrier only. Use .simulate().")

    def moment(self, weights: Weights, k: int, b: sp.Expr) -> Number:
        return self.loss(b)
