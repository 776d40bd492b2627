"""The total of a Markov additive process: `E exp(s X(t)) = start exp(t K(s)) 1`.

It has atoms where the chain stays among states that share a drift and have only finitely many jumps, all from the atoms
of their laws. That event has a transform of the same kind, with a smaller matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...numeric.modulated.exponentials import exponential_between
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import Strip
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law
from ...symbolic.laws.discrete import Discrete
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ..laws.tails import has_atoms, has_explicit_parameters
from .compound import Compound, atom_span, exponent_of, is_atomic, kink_span, levy_spread, transform_cost
from .counts import Fixed
from .matrix_exponentials import CornerOfExponential, matrix_exponential
from .revivals import revival_of_jumps
from .totals import ONE, ZERO, AtLevel, Part, Total

MATRIX_COST = 4
"""A matrix exponential takes about so many complex exponentials' time for each entry."""

Entry = tuple[int, int, sp.Expr]


@dataclass(frozen=True, eq=False)
class ChainTotal(Total):
    """X(t) from the initial weights `start`. The generator may leak: then it is the law on the event of survival."""

    X: Modulated
    t: sp.Expr
    start: tuple[sp.Expr, ...]
    solve: Callable[[Context, AtLevel], Number]
    """Evaluates another total, such as the atoms of this one."""
    leaks: bool = False

    @cached_property
    def _entries(self) -> list[Entry]:
        """Those of t K(S)."""
        K = self.X.matrix
        own = [(i, i, exponent_of(regime)) for i, regime in enumerate(self.X.regimes)]
        return [
            (i, j, self.t * x) for i, j, x in (*K.constants, *own, *(x for x in K.functions if x[0] != x[1])) if x != 0
        ]

    @cached_property
    def _laws(self) -> list[Law]:
        return [part.jumps for part in self.X.pooled.jumps if isinstance(part, CompoundPoisson)]

    @cached_property
    def _steady_states(self) -> list[int]:
        """Those without a Brownian term or infinitely many jumps."""
        return [i for i, regime in enumerate(self.X.regimes) if regime.variance == 0 and regime.rate is not sp.oo]

    @cached_property
    def drifts(self) -> list[sp.Expr]:
        """Those of the states whose paths are straight between jumps. The law has its kinks at these times t."""
        return list(dict.fromkeys(self.X.regimes[i].drift for i in self._steady_states))

    @cached_property
    def has_atoms(self) -> bool:  # type: ignore[override]
        return any(self.start[i] != 0 for i in self._steady_states)

    @cached_property
    def atomic(self) -> bool:  # type: ignore[override]
        return len(self._steady_states) == len(self.X) and self.drifts == [0] and all(map(is_atomic, self._laws))

    @cached_property
    def kink_span(self) -> sp.Expr | None:  # type: ignore[override]
        return kink_span(self._laws)

    @cached_property
    def atom_span(self) -> sp.Expr | None:  # type: ignore[override]
        return atom_span(self._laws)

    @cached_property
    def span(self) -> sp.Expr | None:  # type: ignore[override]
        return self.kink_span if self.atomic else None

    @property
    def kinks(self) -> list[sp.Expr]:
        return [drift * self.t for drift in self.drifts]

    @cached_property
    def node_cost(self) -> int:  # type: ignore[override]
        return transform_cost(exponent_of(self.X.pooled), self._laws) + MATRIX_COST * len(self.X) ** 2

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._support

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        if self.t == 0:
            return ZERO, ZERO
        pooled, drifts = self.X.pooled, {regime.drift for regime in self.X.regimes}
        spreads = any(x.variance != 0 for x in self.X.regimes) or any(p.compensated for _, p in pooled.infinite_parts)
        low = -sp.oo if spreads or pooled.jumps_down else self.t * sp.Min(*drifts)
        return low, sp.oo if spreads or pooled.jumps_up else self.t * sp.Max(*drifts)

    def strip(self) -> Strip:
        return self.X.strip()

    def spread(self) -> sp.Expr:
        """The widest regime's, and that of the means over the time for which a state lasts."""
        regimes = set(self.X.regimes_with_switch_jumps)
        means = {mean if (mean := regime.mean).is_finite else regime.drift for regime in regimes}
        stay = sp.Min(self.t, 1 / sp.Min(*{-row[i] for i, row in enumerate(self.X.generator)} - {0}, sp.oo) or self.t)
        between = (sp.Max(*means) - sp.Min(*means)) * sp.sqrt(self.t * stay) / 2
        return (sp.Max(*{levy_spread(regime, self.t) for regime in regimes}) + between) or ONE

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return self.X.pooled.mirror.tail_index, self.X.pooled.tail_index

    def _start(self, ctx: NumericContext) -> Number:
        return ctx.cached_for(self, "start", lambda: ctx.arithmetic.array([ctx.number(p) for p in self.start]))

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        size, arithmetic = len(self.X), ctx.arithmetic
        constants = [entry for entry in self._entries if not entry[2].has(S)]
        matrices = ctx.cached_for(self, "constant", lambda: filled(ctx, size, constants))[None]
        matrices = matrices + offset[:, None, None] * arithmetic.exact(np.eye(size))
        for function, pattern in self._patterns.items():
            matrices = matrices + ctx.evaluate(function, {S: s})[:, None, None] * arithmetic.exact(pattern)
        return exponential_between(self._start(ctx), matrices, np.ones(size))

    @cached_property
    def _patterns(self) -> dict[sp.Expr, np.ndarray]:
        """For each function of `S` in the matrix, ones at its places."""
        patterns: dict[sp.Expr, np.ndarray] = {}
        for i, j, x in self._entries:
            if x.has(S):
                patterns.setdefault(x, np.zeros((len(self.X),) * 2))[i, j] += 1
        return patterns

    def cgf(self, ctx: NumericContext, theta: float) -> Number:
        """The dominant eigenvalue is taken out first, so that the exponential does not overflow."""
        entries = self._entries if theta else [(i, j, self.t * x) for i, j, x in self._generator_entries]
        matrix = filled(ctx, len(self.X), entries, ctx.number(theta))
        if not np.isfinite(floats := ctx.arithmetic.floats(matrix)).all():
            raise PrecisionTooLow
        growth = float(np.linalg.eigvals(floats).real.max())
        shifted = matrix - ctx.arithmetic.exact(growth * np.eye(len(self.X)))
        scaled = exponential_between(self._start(ctx), shifted[None], np.ones(len(self.X)))[0]
        return ctx.arithmetic.function("log", scaled) + growth

    @cached_property
    def _generator_entries(self) -> list[Entry]:
        return [*self.X.moves, *((i, i, row[i]) for i, row in enumerate(self.X.generator))]

    def mass(self, ctx: Context) -> Number:
        return self.moment(ctx, 0) if self.leaks else ONE

    def mean(self, ctx: Context) -> Number:
        return self.moment(ctx, 1)

    def moment(self, ctx: Context, k: int) -> Number:
        """The integral of z^k: k! times a corner of the exponential of the block matrix of K's Taylor coefficients."""
        size, X = len(self.X), self.X
        orders = [self._generator_entries] + [
            [(i, i, regime.cumulant(n) / math.factorial(n)) for i, regime in enumerate(X.regimes)]
            + [(i, j, X.generator[i][j] * law.moment(n) / math.factorial(n)) for (i, j), law in X.switch_laws.items()]
            for n in range(1, k + 1)
        ]
        entries = [
            (row * size + i, (row + n) * size + j, self.t * x)
            for n, block in enumerate(orders)
            for row in range(k + 1 - n)
            for i, j, x in block
            if x != 0
        ]
        corner = CornerOfExponential(entries, self.start, (k + 1) * size)
        return ctx.weighted_sum([(sp.factorial(k), ctx.cached_for(self, k, lambda: matrix_exponential(ctx, corner)))])

    def mgf(self, ctx: Context, s: sp.Expr) -> Number:
        """E exp(s Z) at a point of the strip."""
        entries = [(i, j, x.subs(S, s)) for i, j, x in self._entries]
        return matrix_exponential(ctx, CornerOfExponential(entries, self.start, len(self.X)))

    def has_explicit_parameters(self, ctx: Context) -> bool:
        return has_explicit_parameters(ctx, self.X)

    @cached_property
    def atomic_parts(self) -> list[Shifted]:
        """For each drift, the law on the event that the path has that slope throughout, and jumps by atoms alone."""
        if self.atomic:
            return []
        groups = ((c, [i for i in self._steady_states if self.X.regimes[i].drift == c]) for c in self.drifts)
        return [Shifted(self._within(states), c * self.t) for c, states in groups if any(self.start[i] for i in states)]

    def _within(self, states: list[int]) -> ChainTotal:
        X, switches, regimes = self.X, [], []
        rows = [[X.generator[i][j] for j in states] for i in states]
        for a, i in enumerate(states):
            streams = [
                (part.rate, *_atoms_of(part.jumps)) for part in X.regimes[i].jumps if isinstance(part, CompoundPoisson)
            ]
            rows[a][a] -= sp.Add(*(rate * (1 - share) for rate, share, _ in streams))
            regimes.append(Levy(jumps=tuple(CompoundPoisson(rate * share, law) for rate, share, law in streams)))
            for b, j in enumerate(states):
                if (i, j) in X.switch_laws:
                    share, law = _atoms_of(X.switch_laws[i, j])
                    rows[a][b] *= share
                    switches.append((a, b, law))
        chain = Modulated(tuple(map(tuple, rows)), tuple(regimes), tuple(switches))
        return replace(self, X=chain, start=tuple(self.start[i] for i in states), leaks=True)

    def end_mass(self, ctx: Context, *, upper: bool) -> Number:
        """The chance of the extreme slope throughout, with no jump but of size 0."""
        X, end = self.X, self._support[upper]
        states = [i for i in self._steady_states if X.regimes[i].drift * self.t == end]
        entries = [(a, a, X.regimes[i].atoms.get(ZERO, ZERO) - X.regimes[i].rate) for a, i in enumerate(states)]
        for a, i in enumerate(states):
            for b, j in enumerate(states):
                still = X.switch_laws[i, j].atoms().get(ZERO, ZERO) if (i, j) in X.switch_laws else ONE
                entries.append((a, b, X.generator[i][j] * still))
        start = tuple(self.start[i] for i in states)
        if not any(p != 0 for p in start):
            return ZERO
        scaled = [(a, b, self.t * x) for a, b, x in entries if x != 0]
        return matrix_exponential(ctx, CornerOfExponential(scaled, start, len(states)))

    def sharp_parts(self, ctx: NumericContext, theta: float, order: int) -> Sequence[Part]:
        return self.atomic_parts

    def revival(self, ctx: NumericContext, theta: float) -> float:
        """For jumps with densities, as if each stream ran alone. Atoms are left to `atom_span`."""
        streams = (part for part in self.X.pooled.jumps if isinstance(part, CompoundPoisson))
        counts = ((x.jumps, ctx.to_float(x.rate * self.t) / len(self.X)) for x in streams if not is_atomic(x.jumps))
        return max((revival_of_jumps(ctx, law, n, theta, ZERO, fixed=False) for law, n in counts), default=0.0)


def _atoms_of(law: Law) -> tuple[sp.Expr, Law]:
    """The chance that a jump is from an atom, and its law given that."""
    if is_atomic(law) or not has_atoms(law):
        return sp.Integer(is_atomic(law)), law
    atoms = Compound(Fixed(ONE), law).split_jumps[0]
    share = sp.Add(*atoms.values())
    return share, Discrete(tuple(atoms), tuple(p / share for p in atoms.values())) if atoms else law


@dataclass(frozen=True)
class Shifted:
    """A total with all its mass in atoms, moved by a constant."""

    total: ChainTotal
    shift: sp.Expr

    @property
    def node_cost(self) -> int:
        return self.total.node_cost

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        return self.total.transform(ctx, s, offset + s * ctx.number(self.shift))

    def mass(self, ctx: NumericContext) -> Number:
        return ctx.number(self.total.mass(ctx))

    def mean(self, ctx: NumericContext) -> Number:
        return ctx.number(self.total.mean(ctx)) + self.mass(ctx) * ctx.number(self.shift)

    def at(self, ctx: NumericContext, problem: AtLevel) -> Number:
        own = problem._replace(total=self.total, y=ctx.minus(problem.y, self.shift))
        return ctx.number(self.total.solve(ctx, own))
