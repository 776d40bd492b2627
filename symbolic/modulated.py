"""Markov additive processes: a Lévy process for each state of a chain, and jumps when it switches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import sympy as sp

from lundberg.errors import NoClosedForm

from .closed_forms import conjugates
from .closed_forms.conjugates import S
from .convex import Convex, End, convex_of
from .fluids import Fluid, Move, stationary_law
from .forms import Form, Strip, Style
from .jumps import CompoundPoisson
from .laws.base import Law, Mixture
from .laws.discrete import Discrete, constant
from .laws.zero_atoms import apart_from_zero
from .levy import Levy, Reflection
from .masks import factor
from .measures import RATIO, SHOWN_DIGITS, Steps, T, X, describe, tilted_law
from .perron import Metzler, Perron
from .phases import closure, communicating_classes, solve
from .rational import Factor, factored_ratio
from .signs import NONNEGATIVE, POSITIVE, ZERO, Condition, nonnegative, own_signs

Rows = tuple[tuple[sp.Expr, ...], ...]
"""An exact matrix."""

MOST_EXACT_MOVES = 2000
"""With more, the mean is computed from the eigenvalue, as the exact stationary law takes too long."""
MOST_DESCRIBED = 4
"""Regimes, and jumps at switches, whose change of measure is spelled out. The rest follow the same pattern."""
UNIT = constant(sp.S.One)
"""The size of an arrival that is only counted."""


@dataclass(frozen=True, repr=False)
class Modulated(Form):
    """X moves as `regimes[i]` while a chain with that `generator` is in state i.

    Each (i, j, law) of `switches` adds a jump with that law when the chain goes from i to j.
    """

    generator: tuple[tuple[sp.Expr, ...], ...]
    regimes: tuple[Levy, ...]
    switches: tuple[tuple[int, int, Law], ...] = ()

    @cached_property
    def moves(self) -> list[Move]:
        """The transitions of the chain."""
        return [
            (i, j, x)
            for i, row in enumerate(self.generator)
            for j, x in enumerate(row)
            if i != j and x is not sp.S.Zero
        ]

    @cached_property
    def switch_laws(self) -> dict[tuple[int, int], Law]:
        """The law of the jump at each switch that can happen and has one."""
        return {(i, j): law for i, j, law in self.switches if self.generator[i][j] != 0 and law != constant(sp.S.Zero)}

    def __len__(self) -> int:
        return len(self.regimes)

    def conditions(self) -> list[Condition]:
        found = [
            Condition(
                x, NONNEGATIVE if x.is_number else POSITIVE, "generator", f"{x} in row {i}", "have no negative rate"
            )
            for i, _, x in self.moves
            if not (x.is_Rational and x.p > 0)
        ]
        for i, row in enumerate(self.generator):
            total = sp.expand(row_sum(row))
            found.append(
                Condition(total, ZERO, "generator", f"the sum {total} in row {i}", "have rows that sum to zero")
            )
        for edges in ([(i, j) for i, j, _ in self.moves], [(j, i) for i, j, _ in self.moves]):
            for state in sorted(set(range(len(self))) - closure({0}, edges))[:1]:
                advice = "be irreducible, with a way from every state to every other"
                found.append(
                    Condition(sp.S.Zero, POSITIVE, "generator", f"no round trip between 0 and {state}", advice)
                )
        return found

    def arguments(self) -> dict[str, object]:
        return {
            "generator": self.generator,
            "regimes": self.regimes,
            "switch_jumps": {(i, j): law for i, j, law in self.switches},
        }

    def show(self, style: Style) -> str:
        return style.call("MarkovAdditive", {name: x for name, x in self.arguments().items() if x})

    def shifted(self, other: Levy) -> Modulated:
        """The sum with an independent Lévy process."""
        return Modulated(self.generator, tuple(regime + other for regime in self.regimes), self.switches)

    def joined(self, other: Modulated) -> Modulated:
        """The sum of two independent ones, in which the pair (i, j) is state `i len(other) + j`."""
        n, pairs = len(other), [(i, j) for i in range(len(self)) for j in range(len(other))]
        moves = [(i * n + j, k * n + j, rate) for i, k, rate in self.moves for j in range(n)]
        moves += [(i * n + j, i * n + m, rate) for j, m, rate in other.moves for i in range(len(self))]
        generator = generator_of(len(pairs), moves)
        switches = [(i * n + j, k * n + j, law) for i, k, law in self.switches for j in range(n)]
        switches += [(i * n + j, i * n + m, law) for j, m, law in other.switches for i in range(len(self))]
        return Modulated(generator, tuple(self.regimes[i] + other.regimes[j] for i, j in pairs), tuple(switches))

    def scale(self, factor: sp.Expr) -> Modulated:
        """The process `factor X`."""
        switches = tuple((i, j, law.scale(factor)) for i, j, law in self.switches)
        return Modulated(self.generator, tuple(regime.scale(factor) for regime in self.regimes), switches)

    @cached_property
    def mirror(self) -> Modulated:
        """The process -X."""
        return self.scale(sp.S.NegativeOne)

    def tilt(self, theta: sp.Expr, h: list[sp.Expr]) -> Modulated:
        """The Esscher transform at theta, where `h` is the right eigenvector of K(theta)."""
        moves = [
            (i, j, rate * h[j] / h[i] * (law.mgf(theta) if (law := self.switch_laws.get((i, j))) else 1))
            for i, j, rate in self.moves
        ]
        generator = generator_of(len(self), moves)
        switches = tuple((i, j, law.tilt(theta)) for (i, j), law in self.switch_laws.items())
        return type(self)(generator, tuple(regime.tilt(theta) for regime in self.regimes), switches)

    @cached_property
    def regimes_with_switch_jumps(self) -> list[Levy]:
        """Each regime with the jumps at the switches out of it."""
        regimes = list(self.regimes)
        for (i, j), law in self.switch_laws.items():
            regimes[i] += Levy(jumps=(CompoundPoisson(self.generator[i][j], law),))
        return list(map(_thinned, regimes))

    @cached_property
    def pooled(self) -> Levy:
        """A Lévy process with every kind of jump, for questions about their tails."""
        return Levy(
            jumps=tuple(dict.fromkeys(part for regime in self.regimes_with_switch_jumps for part in regime.jumps))
        )

    @cached_property
    def _ceilings(self) -> list[sp.Expr] | None:
        """The least upper bound of X from each state, by the method of Bellman and Ford; None if there is none."""
        if not all(map(_never_rises, self.regimes)):
            return None
        laws, heights = self.switch_laws, [sp.S.Zero] * len(self)
        gains = [(i, j, laws[i, j].support()[1] if (i, j) in laws else sp.S.Zero) for i, j, _ in self.moves]
        if not all(gain.is_number and gain.is_finite for _, _, gain in gains):
            return None
        for _ in self.regimes:
            before = list(heights)
            for i, j, gain in gains:
                heights[i] = max(heights[i], gain + heights[j])
            if heights == before:
                return heights
        return None

    def ceiling(self, state: int | None = None) -> sp.Expr:
        """The least upper bound of X over all time, from that state or from any.

        It is finite if X rises only at switches, and no round trip of the chain can end higher than it began.
        """
        if self._ceilings is None:
            return sp.oo
        return max(self._ceilings) if state is None else self._ceilings[state]

    @property
    def confined(self) -> bool:
        """Whether X is bounded both ways. It is then a function of the first state and the present one."""
        return self.ceiling() is not sp.oo and self.mirror.ceiling() is not sp.oo

    def strip(self) -> Strip:
        """The real s at which K(s) is finite."""
        return self.pooled.strip()

    @cached_property
    def matrix(self) -> Metzler:
        """K(s), with `E[exp(s X(t)); J(t) = j | J(0) = i]` the entries of `exp(t K(s))`."""
        laws, diagonal = self.switch_laws, [(i, i, row[i]) for i, row in enumerate(self.generator)]
        functions = [(i, i, regime.exponent(S)) for i, regime in enumerate(self.regimes)]
        functions += [(i, j, self.generator[i][j] * law.mgf(S)) for (i, j), law in laws.items()]
        return Metzler(len(self), [move for move in self.moves if move[:2] not in laws] + diagonal, functions)

    def exponent(self, s: sp.Expr) -> sp.Expr:
        """kappa(s), the eigenvalue of K(s) with the largest real part."""
        return self.matrix.eigenvalue(s)

    @cached_property
    def stationary(self) -> list[sp.Expr]:
        """The stationary law of the chain."""
        weights = stationary_law(len(self), self.moves)
        total = sp.Add(*weights)
        return [weight / total if total.is_number else factor(weight / total) for weight in weights]

    @cached_property
    def mean(self) -> sp.Expr:
        """The mean of X per unit time, in the long run."""
        means = [regime.mean for regime in self.regimes_with_switch_jumps]
        if infinite := [mean for mean in means if mean.is_infinite]:
            return self.pooled.mean if len(set(infinite)) > 1 else infinite[0]
        computed = len(self) > 2 and any(x.is_number and not x.is_Rational for _, _, x in self.moves)
        if (computed or len(self.moves) > MOST_EXACT_MOVES) and isinstance(self.exponent(S), Perron):
            return Perron(self.matrix.handle, 1, 0)
        mean = sp.Add(*(p * mean for p, mean in zip(self.stationary, means, strict=True)))
        return mean if mean.is_number else factor(mean)

    @cached_property
    def deviations(self) -> list[sp.Expr]:
        """How much more X gains in the end from each state than from state 0: the slope at 0 of the eigenvector."""
        matrix = sp.SparseMatrix([[1] + [0] * (len(self) - 1), *self.generator[1:]])
        return solve(matrix, [sp.S.Zero, *(self.mean - regime.mean for regime in self.regimes_with_switch_jumps[1:])])

    def cumulant(self, k: int) -> sp.Expr:
        """The first or the second derivative of kappa at 0."""
        if k == 1:
            return self.mean
        if any(regime.cumulant(2) is sp.oo for regime in self.regimes_with_switch_jumps):
            return sp.oo
        g, pi = self.deviations, self.stationary
        terms = [
            p * (x.cumulant(2) + 2 * (own.mean - self.mean) * y)
            for p, x, own, y in zip(pi, self.regimes_with_switch_jumps, self.regimes, g, strict=True)
        ]
        terms += [2 * pi[i] * self.generator[i][j] * law.moment(1) * g[j] for (i, j), law in self.switch_laws.items()]
        return factor(sp.Add(*terms)) if any(term.free_symbols for term in terms) else sp.Add(*terms)

    def determinant(self, q: sp.Expr) -> tuple[list[Factor], list[Factor]]:
        """The factors of the numerator and of the denominator of `det (K(s) - q)`, for phase-type jumps."""
        ratio = sp.cancel(sp.together((self.matrix.at(S) - q * sp.eye(len(self))).det("berkowitz")))
        top, bottom = (
            factored_ratio([sp.S.One], sp.Poly(x, S).all_coeffs(), irreducible=True)[1] for x in ratio.as_numer_denom()
        )
        return top, bottom

    @cached_property
    def fluid(self) -> Fluid | None:
        """The process with its jumps laid out as further states, if they are all phase-type apart from atoms at 0."""
        if self.pooled.phases is None:
            return None
        moves = [move for move in self.moves if move[:2] not in self.switch_laws]
        fluid = Fluid(moves, [x.drift for x in self.regimes], [x.variance for x in self.regimes], len(self))
        for i, regime in enumerate(self.regimes):
            fluid.lay_out(_thinned(regime).phases, {i: sp.S.One}, {i: sp.S.One})  # type: ignore[arg-type]
        for (i, j), law in self.switch_laws.items():
            rate, (chance, size) = self.generator[i][j], apart_from_zero(law)
            fluid.moves += [(i, j, rate * (1 - chance))] if chance != 1 else []
            fluid.lay_out(size.phases(), {i: rate * chance}, {j: sp.S.One})  # type: ignore[arg-type]
        return fluid


def _thinned(X: Levy) -> Levy:
    """The same process without its jumps of size 0, where that leaves a phase-type law."""

    def thinned(part: CompoundPoisson) -> CompoundPoisson:
        chance, size = apart_from_zero(part.jumps)
        return part if size is part.jumps else CompoundPoisson(part.rate * chance, size)

    jumps = tuple(thinned(part) if isinstance(part, CompoundPoisson) else part for part in X.jumps)
    return X if jumps == X.jumps else replace(X, jumps=jumps)


def generator_of(size: int, moves: list[Move]) -> Rows:
    """The generator of the chain with those transitions, no two of which join the same states."""
    rows = [[sp.S.Zero] * size for _ in range(size)]
    for i, j, rate in moves:
        rows[i][j], rows[i][i] = rate, rows[i][i] - rate
    return tuple(map(tuple, rows))


def row_sum(row: tuple[sp.Expr, ...]) -> sp.Expr:
    """The sum of the row. Fractions are grouped by denominator, which is fast for a long row of decimals."""
    by_denominator: dict[int, int] = {}
    for x in row:
        if x.is_Rational:
            by_denominator[x.q] = by_denominator.get(x.q, 0) + x.p
    common = reduce(sp.ilcm, by_denominator, 1)
    rational = sp.Rational(sum(top * (common // bottom) for bottom, top in by_denominator.items()), common)
    return sp.Add(rational, *(x for x in row if not x.is_Rational))


@dataclass(frozen=True, repr=False)
class Arrivals(Modulated):
    """The count of a Markov-modulated Poisson process."""

    @property
    def rates(self) -> tuple[sp.Expr, ...]:
        """The rate of arrivals in each state."""
        return tuple(regime.rate for regime in self.regimes)

    def conditions(self) -> list[Condition]:
        return [*super().conditions(), *(c for rate in self.rates for c in nonnegative(rates=rate))]

    def arguments(self) -> dict[str, object]:
        return {**super().arguments(), "rates": self.rates}

    def show(self, style: Style) -> str:
        return style.call("MMPP", {"generator": self.generator, "rates": self.rates})


@dataclass(frozen=True, repr=False)
class MarkovianArrivals(Modulated):
    """The total size of the arrivals of a Markovian arrival process.

    The chain goes from i to j at the rate `D0[i][j]` without an arrival, and at the rate `D1[i][j]` with one. So the
    diagonal of D1 gives the regimes, and the rest gives jumps at switches, which are 0 if no arrival comes.
    """

    D0: Rows = ()
    D1: Rows = ()
    sizes: Law = UNIT

    @classmethod
    def of(cls, D0: Rows, D1: Rows, sizes: Law) -> MarkovianArrivals:
        """The process with those matrices, whose arrivals have independent sizes."""
        generator = tuple(
            tuple(x + y if y != 0 else x for x, y in zip(*rows, strict=True)) for rows in zip(D0, D1, strict=True)
        )
        regimes = tuple(Levy(jumps=(CompoundPoisson(row[i], sizes),)) for i, row in enumerate(D1))
        switches = tuple(
            (i, j, _or_zero(rate / generator[i][j], sizes))
            for i, row in enumerate(D1)
            for j, rate in enumerate(row)
            if i != j and rate != 0 and generator[i][j] != 0
        )
        return cls(generator, regimes, switches, D0, D1, sizes)

    def conditions(self) -> list[Condition]:
        advice = {"D0": "have no negative rate off its diagonal", "D1": "have no negative rate"}
        rates = [
            Condition(x, NONNEGATIVE, name, f"{x} in row {i}", advice[name])
            for name, matrix in (("D0", self.D0), ("D1", self.D1))
            for i, row in enumerate(matrix)
            for j, x in enumerate(row)
            if (i != j or name == "D1") and x is not sp.S.Zero
        ]
        return [*rates, *(condition._replace(name="D0 + D1") for condition in super().conditions())]

    def arguments(self) -> dict[str, object]:
        return {**super().arguments(), "D0": self.D0, "D1": self.D1, "sizes": self.sizes}

    def show(self, style: Style) -> str:
        sizes = {} if self.sizes == UNIT else {"sizes": self.sizes}
        return style.call("MarkovianArrivals", {"D0": self.D0, "D1": self.D1, **sizes})

    def tilt(self, theta: sp.Expr, h: list[sp.Expr]) -> MarkovianArrivals:
        """Each rate gains the factor h_j / h_i, and that of an arrival the mgf of its size too."""
        silent, arriving = (
            [[x if x == 0 else x * gain * h[j] / h[i] for j, x in enumerate(row)] for i, row in enumerate(matrix)]
            for matrix, gain in ((self.D0, sp.S.One), (self.D1, self.sizes.mgf(theta)))
        )
        for i, row in enumerate(silent):
            row[i] = -sp.Add(*row[:i], *row[i + 1 :], *arriving[i])
        return self.of(tuple(map(tuple, silent)), tuple(map(tuple, arriving)), self.sizes.tilt(theta))


def _or_zero(chance: sp.Expr, law: Law) -> Law:
    """That law with that chance, and otherwise 0."""
    if chance == 1:
        return law
    if isinstance(law, Discrete):
        return Discrete((sp.S.Zero, *law.atoms()), (1 - chance, *(chance * p for p in law.atoms().values())))
    return Mixture((1 - chance, chance), (constant(sp.S.Zero), law))


@dataclass(frozen=True, repr=False)
class ModulatedReflection(Reflection):
    """A Markov additive process, kept in [0, b]."""

    process: Modulated  # type: ignore[assignment]


def _never_rises(regime: Levy) -> bool:
    """Whether the regime is known to move only downwards, if at all."""
    if regime.variance != 0 or 1 in own_signs(regime.drift) or regime.jumps_up:
        return False
    return bool((regime.mirror.activity - 1).is_negative)


@convex_of.register
def _convex(process: Modulated) -> Convex:
    function, strip = process.exponent(S), process.strip()

    def end(sign: int, place: sp.Expr) -> End:
        """The end of the domain on that side, from the same end of each regime."""
        ends = [(f.high if sign > 0 else f.low) for f in map(convex_of, process.regimes_with_switch_jumps)]
        if place.is_infinite:
            slope = (sp.Max if sign > 0 else sp.Min)(*{x.slope for x in ends})
            fastest = [i for i, x in enumerate(ends) if x.slope == slope]
            return End(place, slope, lambda: _cost_of_staying(process, fastest))
        if place == 0:
            return End(place, process.mean, lambda: sp.S.Zero)
        steep = any(x.place == place and x.slope.is_infinite for x in ends)
        slope = sign * sp.oo if steep else function.diff(S).subs(S, place)
        unbounded = steep and not all(closed for _, closed in (strip.highs if sign > 0 else strip.lows))
        return End(place, slope, lambda: sp.oo if unbounded else function.subs(S, place))

    return Convex(function, end(-1, strip.low), end(1, strip.high), sp.S.Zero, process.mean, known=_on_off(process))


def _on_off(process: Modulated) -> sp.Expr | None:
    """The rate function of a fluid with two states."""
    if len(process) != 2 or process.pooled.jumps or any(regime.variance != 0 for regime in process.regimes):
        return None
    (first, second), x = (regime.drift for regime in process.regimes), conjugates.X
    share = (x - first) / (second - first)
    return (sp.sqrt(process.generator[0][1] * factor(1 - share)) - sp.sqrt(process.generator[1][0] * share)) ** 2


def _cost_of_staying(process: Modulated, states: list[int]) -> sp.Expr:
    """The rate at which the chance decays of staying among those states without a jump."""
    if not states:
        raise NoClosedForm("The symbols leave the order of the drifts open; declare their signs")
    jump_rates = {i: x.rate - x.atoms.get(sp.S.Zero, 0) for i in states if (x := process.regimes[i]).rate is not sp.oo}
    laws = process.switch_laws
    moves = [(i, j, x * (laws[i, j].atoms().get(sp.S.Zero, 0) if (i, j) in laws else 1)) for i, j, x in process.moves]
    moves = [(i, j, x) for i, j, x in moves if i in jump_rates and j in jump_rates and 1 in own_signs(x)]
    costs = [sp.oo]
    for group in communicating_classes(set(jump_rates), [(i, j) for i, j, _ in moves]):  # The cheapest decides.
        place = {old: new for new, old in enumerate(sorted(group))}
        entries = [(place[i], place[j], x) for i, j, x in moves if i in group and j in group]
        entries += [(place[i], place[i], process.generator[i][i] - jump_rates[i]) for i in group]
        costs.append(-Metzler(len(group), entries, []).eigenvalue(sp.S.Zero))
    return costs[1] if len(costs) == 2 else sp.Min(*costs, evaluate=not any(cost.has(Perron) for cost in costs))


@describe.register
def _describe(model: Modulated, theta: sp.Expr) -> Steps:
    h, (first, last) = sp.Function("h"), sp.symbols("J_0 J_tau")
    steps: Steps = [
        (
            r"Let $h$ be the right eigenvector of $K(\theta)$ for $\kappa(\theta)$. The rate of each switch from $i$ "
            "to $j$ gains the factor $h(j)/h(i)$, and the moment generating function of its jump.",
            [
                (f"h({j})", model.matrix.eigenvector(theta, j).evalf(SHOWN_DIGITS))
                for j in range(len(model))
                if len(model) == 2
            ],
        )
    ]
    for i, regime in enumerate(model.regimes[:MOST_DESCRIBED]):
        steps += [(f"State {i}. {text}", formulas) for text, formulas in describe(regime, theta)[:-1]]
    steps += [
        (f"The jump from {i} to {j} becomes {tilted_law(law, theta)}.", [])
        for (i, j), law in [*model.switch_laws.items()][:MOST_DESCRIBED]
    ]
    ratio = sp.exp(-theta * X + sp.Function("kappa")(theta) * T) * h(first) / h(last)
    return [*steps, (r"The likelihood ratio at the time $\tau$ has the eigenvector in it.", [(RATIO, ratio)])]
