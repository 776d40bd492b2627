"""Pure jump processes with normal jumps. The density is analytic everywhere, so one Gauss rule is enough (Nyström).

The chance h of leaving at the top is that of doing so in one jump, plus the mean of h after a jump that stays inside.
A Gauss rule for that mean makes this a linear system. A buffer too wide for it goes to collocation.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context, Level, equation
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number, on_vector
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import until_agreement
from ...symbolic.forms import walk
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.continuous import Normal
from ...symbolic.levy import Levy
from .integral_equation import jump_lengths
from .levy_measure import jump_tail
from .moving_barrier import MovingBarrierSolver
from .solver import LevyProblem, by_solver

ZERO = sp.S.Zero
MOST_NODES = Tuning(doubles=1500, balls=700)
"""The system is dense, and takes about a second to solve at that size."""
NATS_A_BIT = 0.6
"""The rule aims at an error of exp(-NATS_A_BIT bits), a little short of the working precision."""
GROWTH = (1, 1.15, 1.6, 2.5)
"""The sizes of the rules, over the least that should do. The second is close, since it usually only confirms."""


@dataclass(frozen=True)
class Rule:
    """A Gauss rule on the buffer."""

    nodes: NDArray
    weights: NDArray
    moves: NDArray
    """The rate of a jump from each node to each."""


def normal_steps(X: Levy) -> bool:
    """Whether X moves only by jumps whose law is normal, or a mixture of normal laws."""
    laws = all(isinstance(part, Normal | Mixture) for part in walk(X) if isinstance(part, Law))
    return laws and X.variance == X.drift == 0 and X.rate is not sp.oo


class NystromSolver(MovingBarrierSolver):
    """Exits and the loss rate by Gauss rules; the rest as for any jumps."""

    def _tail(self, x: NDArray, side: int = 0, order: int = 0) -> NDArray:
        """The tail, or for order 1 the stop-loss function, of the jumps up (side 0) or down (side 1)."""
        return self._plain(jump_tail(self.ctx, (self.X, self.X.mirror)[side], self._midpoints.wrap(x), order))

    def _moves(self, starts: NDArray, nodes: NDArray, weights: NDArray) -> NDArray:
        """The rate of a jump from each start to each node: the Lévy density times the node's weight."""
        gaps = nodes - starts[:, None]
        total: NDArray | int = 0
        for rate, law in _normal_parts([(part.rate, part.jumps) for part in self.X.jumps]):  # type: ignore[attr-defined]
            z = (gaps - self._plain(law.mean)) * self._plain(1 / (sp.sqrt(2) * law.sd))
            total = total + np.exp(-z * z) * (weights * self._plain(rate * law.pdf(law.mean)))
        return np.asarray(total)

    def _rule(self, b: sp.Expr, n: int) -> Rule:
        nodes, weights = (x * self._plain(b) for x in self._midpoints.gauss(n))
        return Rule(nodes, weights, self._moves(nodes, nodes, weights))

    def _sizes(self, b: sp.Expr) -> list[int]:
        """Those of the rules to try; none unless two are within reach."""
        nats, most = NATS_A_BIT * self.ctx.bits, self.ctx.tuned(MOST_NODES)
        # A normal density of deviation sd holds frequencies up to sqrt(2 nats)/sd, which the rule must resolve.
        fewest = math.ceil(float(b) * math.sqrt(nats) / 2 / min(jump_lengths(self.ctx, self.X)) + nats / 3)
        sizes = [size for share in GROWTH if (size := math.ceil(fewest * share)) <= most]
        return sizes if len(sizes) > 1 else []

    def _by_rule(self, b: sp.Expr, read: Callable[[Rule], Number], otherwise: Callable[[], Number]) -> Number:
        """`read(rule)` for the first rule that agrees with the one before; `otherwise()` if they are too large."""
        ctx = self.ctx
        if not (sizes := self._sizes(b)):
            return otherwise()
        ctx.note(
            r"Let $h(x)$ be the chance that the process, from $x$, leaves $[0, b]$ at the top, and let $f$ be the "
            r"density of a jump. The first jump either leaves at the top, or stays inside and starts the problem "
            r"afresh. Without a discount, which divides the right side by a constant, that gives:",
            _first_jump,
        )
        ctx.note(
            r"A Gauss rule for the second integral makes this a linear system for $h$ at its nodes. The density is "
            "analytic, so rules of rising order soon agree. Where there is no lower barrier, one is put ever further "
            "down, until it no longer matters."
        )

        def at(n: int) -> Number:
            return read(ctx.cached_for(self, (b, n), lambda: self._rule(b, n)))

        return until_agreement(ctx.arithmetic, at, sizes)

    def _leaving(self, x: NDArray, b: sp.Expr, side: int) -> NDArray:
        """The rate of a jump from x over the top (side 0) or the bottom (side 1)."""
        return self._tail(x if side else self._plain(b) - x, side)

    def _inside(self, rule: Rule, b: sp.Expr, q: sp.Expr, side: int, steps: int | None = None) -> NDArray:
        """h at the nodes; with `steps`, when that many jumps are left."""

        def solve() -> NDArray:
            plain, total, size = self._midpoints, self._plain(self.X.rate + q), rule.nodes.size
            leaving = self._leaving(rule.nodes, b, side)
            if steps is None:
                return plain.solve(total * np.eye(size, dtype=int) - rule.moves, leaving)
            last = plain.zeros(size + 1) + np.arange(size + 1) // size
            return plain.power(np.vstack([np.column_stack([rule.moves, leaving]) / total, last]), steps, last)[:-1]

        return self.ctx.cached_for(rule, (q, side, steps), solve)

    def _from(
        self, start: Level, b: sp.Expr, q: sp.Expr, side: int, steps: int | None = None
    ) -> Callable[[Rule], Number]:
        """The function that reads h at the starts from a rule, by one more jump (Nyström's interpolation)."""

        def read(rule: Rule) -> Number:
            def at(starts: Number) -> Number:
                x = self._plain(starts)
                later = self._midpoints.matmul(
                    self._moves(x, rule.nodes, rule.weights), self._inside(rule, b, q, side, steps)
                )
                return self._midpoints.wrap((self._leaving(x, b, side) + later) / self._plain(self.X.rate + q))

            return on_vector(self.ctx.arithmetic, at, self.ctx.number(start))

        return read

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        general = super().exit_top
        return self._by_rule(b, self._from(start, b, q, 0), lambda: general(start, b, q, strict=strict))

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        general = super().exit_bottom
        return self._by_rule(b, self._from(start, b, ZERO, 1), lambda: general(start, b))

    def exit_within_steps(self, start: Level, b: sp.Expr, n: int, q: sp.Expr, growth: float) -> Number:
        general = super().exit_within_steps
        return self._by_rule(b, self._from(start, b, q, 0, n - 1), lambda: general(start, b, n, q, growth))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        if not top:
            return super().barrier_rate(b, top=False)
        rate = self._loss_rate(b)
        self.ctx.note(
            r"A jump $Y$ from the level $V$ loses $\max(V + Y - b, 0)$. So the loss rate is the rate of the jumps "
            r"times the mean of that, which by parts is $E \max(Y - b, 0) + \int_0^b P(Y > y) h(y)\,dy$."
        )
        return rate

    def _loss_rate(self, b: sp.Expr) -> Number:
        general = super().barrier_rate

        def read(rule: Rule) -> Number:
            inside = (rule.weights * self._tail(rule.nodes) * self._inside(rule, b, ZERO, 0)).sum()
            return self._midpoints.wrap(inside) + self.ctx.number(jump_tail(self.ctx, self.X, b, 1))

        return self._by_rule(b, read, lambda: general(b, top=True))


def _first_jump() -> list[sp.Basic]:
    """The integral equation, for an explanation."""
    (x, y, b), (f, h) = sp.symbols("x y b"), sp.symbols("f h", cls=sp.Function)
    return [equation(h(x), sp.Integral(f(y), (y, b - x, sp.oo)) + sp.Integral(f(y - x) * h(y), (y, 0, b)))]


def _normal_parts(parts: list[tuple[sp.Expr, Law]]) -> Iterator[tuple[sp.Expr, Normal]]:
    """Each normal law in these streams of jumps, with its rate."""
    for rate, law in parts:
        if isinstance(law, Mixture):
            yield from _normal_parts([(rate * p, part) for p, part in law.parts])
        elif isinstance(law, Normal):
            yield rate, law


def _normal_steps(ctx: Context, problem: LevyProblem) -> str | None:
    return None if normal_steps(problem.X) else "the process does not move by normal jumps alone"


NYSTROM = Method(
    "Nyström's method",
    by_solver(NystromSolver),
    "Normal jumps, and nothing else. One Gauss rule turns the integral equation into a linear system.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(_normal_steps,),
)
