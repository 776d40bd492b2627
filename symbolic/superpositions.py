"""Sums of independent Markov additive processes, which are called their sources.

The chain of a sum is the product of the sources' chains. Sources are *alike* if they have one generator and the same
jumps at switches, and their regimes differ only by a Lévy process that runs in every state. The sum then moves in a way
that depends only on how many of them are in each state, and those counts are a Markov chain again: the product chain
is *lumped*. For n on-off sources it is the birth-death chain of n + 1 states, in place of 2^n.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations_with_replacement, product
from operator import and_
from typing import NamedTuple

import sympy as sp

from .fluids import Move
from .jumps import CompoundPoisson, Jumps, Mirrored, Tempered
from .laws.base import Law
from .levy import Levy
from .modulated import Modulated, generator_of

MOST_STATES = 1000
"""Of a modulating chain. The solvers take time cubic in their number."""


class OwnRegime(NamedTuple):
    """The drift and variance of a state less those of state 0, and how often it has each stream that not all have."""

    drift: sp.Expr
    variance: sp.Expr
    streams: frozenset[tuple[Jumps, int]]


@dataclass(frozen=True)
class Kind:
    """What alike sources have in common: one of them, less the Lévy process that runs in all its states."""

    generator: tuple[tuple[sp.Expr, ...], ...]
    switches: frozenset[tuple[tuple[int, int], Law]]
    regimes: tuple[OwnRegime, ...]


@dataclass(frozen=True)
class Group:
    """So many sources, each of which is alike to the `first`."""

    first: Modulated
    count: int
    shared: Levy
    """The sum of the parts that run in all their states, with the drift and variance of state 0."""

    def __len__(self) -> int:
        """The number of ways to spread the sources over the states."""
        return math.comb(self.count + len(self.first) - 1, self.count)

    def states(self) -> list[tuple[int, ...]]:
        """The states of the sources in ascending order, for each lumped state. These lists are in lexical order."""
        return list(combinations_with_replacement(range(len(self.first)), self.count))


@dataclass(frozen=True)
class Superposition:
    """The sum of independent `sources`, and of the Lévy process `common`. Its chains are built only when needed."""

    sources: tuple[Modulated, ...]
    groups: dict[Kind, Group]
    """In the order in which their first sources were added."""
    common: Levy

    @classmethod
    def of(cls, source: Modulated) -> Superposition:
        """The sum with that one term."""
        first, streams = source.regimes[0], [Counter(regime.jumps) for regime in source.regimes]
        everywhere = reduce(and_, streams)
        own = tuple(
            OwnRegime(
                regime.drift - first.drift, regime.variance - first.variance, frozenset((jumps - everywhere).items())
            )
            for regime, jumps in zip(source.regimes, streams, strict=True)
        )
        kind = Kind(source.generator, frozenset(source.switch_laws.items()), own)
        shared = Levy(first.drift, first.variance, tuple(everywhere.elements()))
        return cls((source,), {kind: Group(source, 1, shared)}, Levy())

    def joined(self, other: Superposition) -> Superposition:
        """The sum of the two."""
        groups = dict(self.groups)
        for kind, more in other.groups.items():
            known = groups.get(kind)
            groups[kind] = Group(known.first, known.count + more.count, known.shared + more.shared) if known else more
        return Superposition(self.sources + other.sources, groups, self.common + other.common)

    def shifted(self, other: Levy) -> Superposition:
        """The sum with an independent Lévy process."""
        return replace(self, common=self.common + other)

    def scale(self, factor: sp.Expr) -> Superposition:
        """The process `factor X`."""
        scaled = (Superposition.of(source.scale(factor)) for source in self.sources)
        return reduce(Superposition.joined, scaled).shifted(self.common.scale(factor))

    @property
    def product_size(self) -> int:
        """The number of states of the product chain."""
        return math.prod(len(group.first) ** group.count for group in self.groups.values())

    @property
    def lumped_size(self) -> int:
        """The number of states of the lumped chain."""
        return math.prod(map(len, self.groups.values()))

    @property
    def numbered_by_counts(self) -> bool:
        """Whether the states that a user sees are those of the lumped chain, as the product chain is too large."""
        return self.product_size > MOST_STATES

    @cached_property
    def numbered(self) -> Modulated:
        """The sum, with the states that a user sees."""
        return self.lumped if self.numbered_by_counts else reduce(Modulated.joined, self.sources).shifted(self.common)

    @cached_property
    def lumped(self) -> Modulated:
        """The same process on the chain of the counts. The first group is the slowest digit of a state's number."""
        if self.lumped_size == self.product_size:
            return self.numbered
        X = reduce(Modulated.joined, (_counted(*pair) for pair in self.groups.items())).shifted(self.common)
        return replace(X, regimes=tuple(replace(x, jumps=_merged(Counter(x.jumps).items())) for x in X.regimes))

    def source_states(self) -> list[tuple[int, ...]]:
        """For each state of `numbered`, that of each source. Those of lumped sources come in ascending order."""
        if not self.numbered_by_counts:
            return list(product(*(range(len(source)) for source in self.sources)))
        group_of = [list(self.groups).index(kind) for x in self.sources for kind in Superposition.of(x).groups]
        by_group = (list(map(iter, state)) for state in product(*(group.states() for group in self.groups.values())))
        return [tuple(next(states[k]) for k in group_of) for states in by_group]


def _counted(kind: Kind, group: Group) -> Modulated:
    """The sum of alike sources, on the chain of their counts. If n are in state i, one goes to j at the rate n q_ij."""
    source, states = group.first, [Counter(state) for state in group.states()]
    number = {frozenset(counts.items()): k for k, counts in enumerate(states)}
    moves: list[Move] = []
    switches, regimes = [], []
    for k, counts in enumerate(states):
        for i, j, rate in source.moves:
            if counts[i]:
                target = number[frozenset((counts - Counter([i]) + Counter([j])).items())]
                moves.append((k, target, counts[i] * rate))
                if (law := source.switch_laws.get((i, j))) is not None:
                    switches.append((k, target, law))
        drift = sp.Add(*(n * kind.regimes[i].drift for i, n in counts.items()))
        variance = sp.Add(*(n * kind.regimes[i].variance for i, n in counts.items()))
        streams = ((jumps, n * times) for i, n in counts.items() for jumps, times in kind.regimes[i].streams)
        regimes.append(Levy(drift, variance, _merged(sorted(streams, key=repr))) + group.shared)
    return Modulated(generator_of(len(states), moves), tuple(regimes), tuple(switches))


def _merged(streams: Iterable[tuple[Jumps, int]]) -> tuple[Jumps, ...]:
    """So many independent copies of each stream of jumps, in as few streams as their families allow."""
    rates: dict[Law, sp.Expr] = {}
    others: list[Jumps] = []
    for jumps, copies in streams:
        if isinstance(jumps, CompoundPoisson):
            rates[jumps.jumps] = rates.get(jumps.jumps, sp.S.Zero) + copies * jumps.rate
        else:
            others += _copies(jumps, copies)
    return (*(CompoundPoisson(rate, law) for law, rate in rates.items()), *others)


def _copies(jumps: Jumps, count: int) -> list[Jumps]:
    """The streams of the sum of so many copies of a stream of infinitely many jumps."""
    if isinstance(jumps, Mirrored):
        return [copy.scale(sp.S.NegativeOne) for copy in _copies(jumps.scale(sp.S.NegativeOne), count)]
    return [replace(jumps, c=count * jumps.c)] if isinstance(jumps, Tempered) else [jumps] * count
