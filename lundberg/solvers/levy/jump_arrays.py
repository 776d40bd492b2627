"""The jumps of a process that moves by atoms alone, as arrays of floats; and when such arrays are called for.

Exact rates suit short jumps and few levels. A pay table, a fine lattice or a counting law has too many for them.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...methods import Declined
from ...numeric.arithmetic import Floats, Integers
from ...numeric.arithmetic.doubles import UNDERFLOW
from ...symbolic.forms import free_symbols
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.counting import Counting
from ...symbolic.levy import Levy
from .lattices import finitely_many_sizes, lattice_span, only_atoms, with_few_values
from .solver import LevyProblem

LEAST_MASS = 1e-200
"""A counting law is cut off where its masses fall below this. Any tilt of what is left stays within a float."""
CUT_OFF_ERROR = 1e-180
"""What that may change a probability by, with room for the number of jumps."""
FEWEST_VALUES, MOST_VALUES = 2**8, 2**17
"""Of a counting law: the first number that is tried, and the number at which two take seconds to convolve."""
SMALL_CHAIN, CALL_COST = 3e7, 10_000
"""The operations that eliminate a finite chain in a tenth of a second, and what the calls for one state cost."""


def jump_arrays(X: Levy, unit: sp.Expr, origin: sp.Expr = sp.S.Zero) -> tuple[Integers, Floats]:
    """The distinct k for which X jumps by `origin + k unit`, and the rates. Every jump but 0 must be of that form."""
    streams = [(part.rate, _masses(part.jumps, unit)) for part in X.jumps if isinstance(part, CompoundPoisson)]
    sizes, rates = _mixed(streams)
    moves = (sizes != 0) & (rates > 0)
    places, index = np.unique(np.rint(sizes[moves] - float(origin / unit)).astype(np.int64), return_inverse=True)
    return places, np.bincount(index, rates[moves]).astype(float)


def _mixed(parts: list[tuple[sp.Expr, tuple[Floats, Floats]]]) -> tuple[Floats, Floats]:
    values = np.concatenate([values for _, (values, _) in parts])
    return values, np.concatenate([float(weight) * masses for weight, (_, masses) in parts])


def _masses(law: Law, unit: sp.Expr) -> tuple[Floats, Floats]:
    """The values in that unit, which differ by whole numbers, and their masses."""
    if isinstance(law, Counting):
        masses = _counting_masses(law)
        return float(law.step / unit) * np.arange(masses.size), masses
    if isinstance(law, Negative):
        values, masses = _masses(law.law, unit)
        return -values, masses
    if isinstance(law, Mixture):
        return _mixed([(p, _masses(part, unit)) for p, part in zip(law.probs, law.laws, strict=True)])
    if isinstance(law, Sum):
        return reduce(_added, (_masses(term, unit) for term in law.terms))
    atoms = law.atoms()
    return np.array([float(y / unit) for y in atoms]), np.array([float(p) for p in atoms.values()])


def _added(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The values and masses of an independent sum."""
    if first[0].size * second[0].size <= MOST_VALUES:
        return np.add.outer(first[0], second[0]).ravel(), np.outer(first[1], second[1]).ravel()
    if np.ptp(first[0]) * np.ptp(second[0]) > MOST_VALUES**2:
        raise Declined("a sum of counting laws has too many values")
    one, other = (np.bincount(np.rint(x - x.min()).astype(int), p).astype(float) for x, p in (first, second))
    masses = np.convolve(one, other)
    kept = np.flatnonzero(masses > LEAST_MASS)
    return first[0].min() + second[0].min() + kept, masses[kept]


def _counting_masses(law: Counting) -> Floats:
    """P(N = k) from k = 0, by the ratios of neighbours, outwards from the mode."""
    count = FEWEST_VALUES
    while count <= MOST_VALUES:
        k = np.arange(count)
        ratios = (float(law.weight) + float(law.ratio) * k) / (k + 1)
        mode = np.count_nonzero(ratios > 1)
        odds = np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1], np.cumprod(ratios[mode:])])
        if odds[-1] < LEAST_MASS:
            return odds[: np.flatnonzero(odds >= LEAST_MASS)[-1] + 1] / odds.sum()
        count *= 2
    raise Declined(f"a counting law would need more than {MOST_VALUES} values")


def least_error(ctx: Context, X: Levy) -> float:
    """The absolute error of a probability that comes from underflow, or from the cut of a counting law."""
    return UNDERFLOW if with_few_values(ctx, X) is X else CUT_OFF_ERROR


def atoms_both_ways(ctx: Context, problem: LevyProblem) -> str | None:
    """A need: X moves up and down by atoms alone, and all is given in numbers."""
    X = problem.X
    if not (only_atoms(ctx, X) and X.jumps_up and X.jumps_down):
        return "the process does not move both ways by atoms of its jump law alone"
    exact = [x for x in (problem.q, problem.level) if isinstance(x, sp.Basic)]
    return (
        "there are symbols"
        if ctx.cached_for(X, "symbols", lambda: free_symbols(X)) or free_symbols(tuple(exact))
        else None
    )


def longest_jumps(ctx: Context, X: Levy) -> tuple[int, int]:
    """The spans in the longest jump up and in the longest down, for finitely many sizes on a lattice."""
    return ctx.cached_for(X, "longest jumps", lambda: (int(max(X.atoms) / X.span), int(-min(X.atoms) / X.span)))


def large_chain(ctx: Context, problem: LevyProblem) -> str | None:
    """A need: the levels between the barriers are too many to eliminate in an instant."""
    span = lattice_span(ctx, problem.X)
    if span is None or not finitely_many_sizes(ctx, problem):
        return None
    states = int(problem.level / span) + 1
    up, down = (min(length, states) for length in longest_jumps(ctx, problem.X))
    small = up == down == 1 or states * ((down + 1) * (up + down) + CALL_COST) < SMALL_CHAIN
    return "the finite chain is small enough to solve exactly" if small else None
