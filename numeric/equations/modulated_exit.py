"""The exit problem on [0, 1] of a Markov additive process, by collocation.

Each state has the unknowns and the equation of a `Collocation`, and all have the same panels. A switch from i to j at
the rate q adds `q (E h_j(x + U) - h_i(x))` to the equation of state i, or its integral if that is of the kind `FLUX`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import BeyondReach
from ..arithmetic.kinds import Tuning
from ..arithmetic.midpoints import Midpoints
from .collocation import Collocation, solve_scaled
from .exit_problem import Kind, Problem, mesh

MOST_UNKNOWNS = Tuning(doubles=4200, balls=720)
"""Of all states together. The matrix is dense, and takes some seconds to factor at that size."""
MOST_KINKS = Tuning(doubles=48, balls=24)
"""Panels end at so many kinks at most, if there are two states; with more, at fewer."""
MOST_ECHOES = 4
"""With a rough kernel the mesh is graded towards so many kinks. Each adds nearly as many panels as a barrier."""
KINKS_A_DEGREE = 2
"""With one size of jump, the kinks that are further out are too smooth for the polynomials to notice."""
WIDE = 1 / 10
"""Times the square of the degree, in jumps. The outermost point of so wide a panel is a seventh of a jump inside."""
FINEST_CUT = 1e-3
"""The share of the narrowest panel to which integrals are cut next to the singularity of a bounded kernel."""


@dataclass(frozen=True, eq=False)
class System:
    """The equations of all states."""

    regimes: Sequence[Problem]
    switches: Mapping[tuple[int, int], tuple[Problem, object]]
    """The jumps at a switch, and a factor for their rate."""
    rates: NDArray
    """The generator of the chain, less the discount rate on its diagonal."""
    lattice: bool
    """Whether every h is a step function."""
    open_below: bool
    jumped_over: tuple[int, ...]
    """The barriers, 0 or 1, towards which there are jumps."""

    def panels(self, degree: int, most_kinks: int) -> Problem:
        """A problem whose mesh suits every term.

        Each jump on the way to a barrier makes a kink one order smoother, unless it starts in a state with no drift.
        """
        terms = [*self.regimes, *(problem for problem, _ in self.switches.values())]
        kinks = sorted({kink for term in terms for kink in term.kinks})
        if not any(term.kinks for term in terms if term.kind is Kind.JUMPS):
            most_kinks = min(most_kinks, 2 + KINKS_A_DEGREE * degree * len(kinks) ** 2)
        # A drift makes h one integration smoother than the kernel.
        smoothing = all(regime.kind is not Kind.JUMPS for regime in self.regimes)
        roughnesses = [r + (smoothing and r > 0) for term in terms if (r := term.roughness) is not None]
        # A singularity at a barrier recurs one jump away from it.
        echoes = kinks if roughnesses and len(kinks) <= MOST_ECHOES else []
        return replace(
            terms[0],
            kinks=kinks,
            rough_kinks=sorted({*echoes, *(kink for term in terms for kink in term.rough_kinks)}),
            roughness=min(roughnesses, default=None),
            rough_ends=self.jumped_over,
            scale=min(term.scale for term in terms),
            layer=min(term.layer for term in terms),
            lattice=self.lattice,
            open_below=self.open_below,
            most_kinks=most_kinks,
        )


class _Term(Collocation):
    """The part of the equation of one state that acts on the unknowns of one state."""

    first: _Term
    """A term on the same panels, which holds what all of them share."""

    @cached_property
    def _offsets(self) -> list[NDArray]:
        return super()._offsets if self.first is self else self.first._offsets

    @cached_property
    def _cuts(self) -> NDArray:
        """None on a side with no jumps; and for a bounded kernel, none far within the narrowest panel."""
        cuts, problem = super()._cuts, self.problem
        sizes, bounded = cuts.astype(float), (problem.roughness or 0) > 0
        finest = self.widths.astype(float).min() * FINEST_CUT * bounded
        return cuts[(sizes == 0) | (np.isin(sizes > 0, problem.rough_ends) & (abs(sizes) > finest))]

    @cached_property
    def _wide(self) -> NDArray:
        """The panels so wide that their points hardly see the neighbours. A drift may be against the mean."""
        problem = self.problem
        by_means = problem.kind is not Kind.FLUX and not problem.lattice and problem.stop_loss is not None
        return np.flatnonzero((self.widths.astype(float) > problem.scale * WIDE * self.points**2) & by_means)


class ModulatedCollocation:
    """The discretised system. `terms[i, j]` reads rows for the unknowns `solution[j]`."""

    def __init__(self, plain: Midpoints, system: System, degree: int) -> None:
        self.plain, self.system, self.degree = plain, system, degree
        kind, states = plain.arithmetic.kind, len(system.regimes)
        most = MOST_UNKNOWNS.of(kind)
        self._panels = system.panels(degree, MOST_KINKS.of(kind) * 2 // min(states, 4))
        self.edges = mesh(self._panels, degree)
        if (size := states * (len(self.edges) - 1) * (1 if system.lattice else degree)) > most:
            raise BeyondReach(f"the integral equation would need {size} unknowns")
        self.terms: dict[tuple[int, int], _Term] = {}
        for i, regime in enumerate(system.regimes):
            self.terms[i, i] = self._term(regime, None)
        for (i, j), (jumps, _) in system.switches.items():
            own = system.regimes[i]
            of_its_kind = replace(jumps, kind=own.kind, stop_loss=own.stop_loss and jumps.stop_loss)
            self.terms[i, j] = self._term(of_its_kind, system.regimes[j])

    def _term(self, problem: Problem, acts_on: Problem | None) -> _Term:
        shared = replace(
            problem, scale=self._panels.scale, lattice=self.system.lattice, rough_ends=self.system.jumped_over
        )
        term = _Term(self.plain, shared, self.degree, self.edges, acts_on)
        term.first = self.terms.get((0, 0), term)
        return term

    @cached_property
    def solution(self) -> NDArray:
        """The unknowns of h, in a row for each state."""
        system, states, size = self.system, len(self.system.regimes), self.terms[0, 0].size
        matrix, column = self.plain.zeros(states, size, states, size), self.plain.zeros(states, size)
        values: dict[tuple[object, ...], NDArray] = {}
        for i, j in zip(*np.nonzero(system.rates.astype(float)), strict=True):
            own, other = system.regimes[i], system.regimes[j]
            key = own.kind, own.stop_loss is None, other.kind, other.local > 0
            if key not in values:
                values[key] = self._term(own, other)._identity
            matrix[i, :-1, j] = values[key] * system.rates[i, j]
        for (i, j), term in self.terms.items():
            matrix[i, :-1, j] += term._generator if i == j else term._generator * system.switches[i, j][1]
        for i in range(states):
            matrix[i, -1, i] = self.terms[i, i].mass(Fraction(1), below=True, closed=True)
        column[:, -1] += 1
        sizes = np.concatenate([self.terms[i, i]._sizes for i in range(states)])
        return solve_scaled(self.plain, matrix.reshape(sizes.size, -1), column.ravel(), sizes).reshape(states, -1)
