"""Jumps of one size d at the rate lam, against a drift c, as in the queue M/D/1. W is then Erlang's finite sum:

    W(x) = sum over k <= x/d of (lam (k d - x)/c)^k exp((lam + q) (x - k d)/c)/(k! c).

Its terms alternate and grow like exp(2 lam x/c), which Arb can afford and doubles cannot.
"""

from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import BALLS, EXACT, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from ...symbolic.signs import sign_of
from .scale_functions import SpectrallyPositive, either_way
from .solver import LevyProblem, by_solver, undiscounted

MOST_TERMS = 600
"""SymPy takes about a second to write so many out; beyond that, inversion is faster."""


class ErlangSum(SpectrallyPositive):
    """Erlang's sum for W, and the chance of passage that follows from it."""

    def _sum(self, x: Level, q: sp.Expr, *, slope: bool = False) -> sp.Expr:
        """W, or its slope from the right."""
        ((size, rate),), c = self.X.atoms.items(), -self.X.drift
        if not isinstance(x, sp.Basic):
            raise Declined("the level is not an exact number")
        k, last = sp.Dummy("k", integer=True, nonnegative=True), sp.floor(x / size)
        term = (rate * (k * size - x) / c) ** k / sp.factorial(k) * sp.exp((rate + q) * (x - k * size) / c) / c
        if slope:
            lower = (rate * (k * size - x) / c) ** sp.Max(k - 1, 0) * k / sp.factorial(k)
            term = (rate + q) / c * term - rate / c * lower * sp.exp((rate + q) * (x - k * size) / c) / c
        self.ctx.note(
            "All jumps have one size $d$, so the transform is a power series in the delay $e^{-s d}$. Each term is a "
            "power times an exponential, which starts at a multiple of $d$. Only finitely many have started by a given "
            "level, and they make up Erlang's sum.",
            inverts=True,
        )
        return sp.Add(*(term.subs(k, n) for n in range(last + 1))) if last.is_Integer else sp.Sum(term, (k, 0, last))

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        return self.ctx.number(self._sum(x, q, slope=integrals < 0))

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self.ctx.number(1 + self.X.mean * self._sum(x, q))


def _against_a_drift(X: Levy) -> str | None:
    one_size = X.atomic and len(X.atoms) == 1 and X.jumps_up
    return None if one_size and X.variance == 0 and sign_of(X.drift) == -1 else "the process is not M/D/1"


def _fixed_jumps_up(ctx: Context, problem: LevyProblem) -> str | None:
    return _against_a_drift(problem.X)


def _fixed_jumps_down(ctx: Context, problem: LevyProblem) -> str | None:
    return _against_a_drift(problem.X.mirror)


def _fixed_jumps(ctx: Context, problem: LevyProblem) -> str | None:
    """Either way; but a discounted exit by a jump needs more than W."""
    if problem.X.jumps_up:
        return _fixed_jumps_up(ctx, problem) or undiscounted(ctx, problem)
    return _fixed_jumps_down(ctx, problem)


def _few_terms(ctx: Context, problem: LevyProblem) -> str | None:
    (size,) = problem.X.atoms
    terms = problem.level / abs(size) if isinstance(problem.level, sp.Basic) else sp.S.Zero
    return f"the sum would have more than {MOST_TERMS} terms" if terms.is_number and terms > MOST_TERMS else None


PASSAGE = Method(
    "Erlang's sum",
    by_solver(either_way(ErlangSum)),
    "Jumps of one size against a drift, as in M/D/1. The scale function is a finite alternating sum.",
    (Engine.FORMULA,),
    EXACT | BALLS,
    needs=(_fixed_jumps_up, undiscounted, _few_terms),
    proves=True,
)
SCALE_FUNCTION = replace(PASSAGE, needs=(_fixed_jumps_down, _few_terms))
TWO_BARRIERS = replace(PASSAGE, needs=(_fixed_jumps, _few_terms))
