"""Joint laws of nonnegative variables Y_1, Y_2, ...: the pulses or the services that one arrival brings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from lundberg.errors import Unsupported

from .deadline import attempt
from .dummies import dummy
from .forms import Form, Style
from .integrals import SEARCH_SECONDS
from .laws.base import Law, probabilities
from .laws.discrete import Discrete, constant
from .laws.phase_type import Gamma, exponential
from .laws.sums import added
from .signs import NONNEGATIVE, ZERO, Condition

FIRST, SECOND = (dummy(name, __name__, positive=True) for name in ("x1", "x2"))
"""The variables of a joint transform or density."""
NOTHING = constant(sp.S.Zero)
"""The law of a shock that is absent."""
HIGHEST_CHECKED_MOMENT = 4
"""A transform with so many finite moments counts as having a light tail. No method here asks for more."""


class IndependentPart(NamedTuple):
    """An event of that `chance`, given which the pair is independent, with those `laws`."""

    chance: sp.Expr
    laws: tuple[Law, ...]


def product_of_means(*laws: Law) -> sp.Expr:
    """The mean product of independent variables. It is 0 if one is, even where another has no mean."""
    means = [law.moment(1) for law in laws]
    return sp.S.Zero if 0 in means else sp.oo if sp.oo in means else sp.Mul(*means)


@dataclass(frozen=True, repr=False)
class Joint(Form):
    """A joint law. Its methods return None where it lacks the structure that they describe."""

    @property
    def marginals(self) -> tuple[Law, ...]:
        """The law of each variable."""
        raise NotImplementedError

    def show(self, style: Style) -> str:
        return style.call("JointLaw", self.arguments())

    def laplace(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        """E exp(-s1 Y_1 - s2 Y_2), for a pair."""
        raise NotImplementedError

    def product_moment(self, i: int, j: int) -> sp.Expr:
        """E Y_i Y_j for two different places, counted from 0. It may be infinite."""
        raise NotImplementedError

    def with_same_maximum(self) -> tuple[Law, ...] | None:
        """Independent laws whose maximum has the law of the largest Y_j."""
        return None

    def independent_parts(self) -> list[IndependentPart] | None:
        """A pair as a finite mixture of independent pairs."""
        return None

    @property
    def proportion(self) -> sp.Expr | None:
        """Y_2/Y_1, if that is not random."""
        return None

    def on_diagonal(self) -> tuple[sp.Expr, Law] | None:
        """The chance that a shock makes Y_1 and Y_2 equal, and their law if it does."""
        return None

    def area_density(self, y1: sp.Expr, y2: sp.Expr) -> sp.Expr | None:
        """The density of a pair, apart from its mass `on_diagonal`."""
        return None


@dataclass(frozen=True, repr=False)
class JointTable(Joint):
    """The row `values[k]` with probability `probs[k]`."""

    values: tuple[tuple[sp.Expr, ...], ...]
    probs: tuple[sp.Expr, ...]

    def conditions(self) -> list[Condition]:
        signs = [Condition(y, NONNEGATIVE, "values", y, "hold no negative number") for row in self.values for y in row]
        return probabilities("probs", self.probs) + signs

    @property
    def rows(self) -> list[tuple[sp.Expr, tuple[sp.Expr, ...]]]:
        """The probabilities and the rows, without those of probability 0."""
        return [(p, row) for p, row in zip(self.probs, self.values, strict=True) if p != 0]

    @cached_property
    def marginals(self) -> tuple[Law, ...]:
        return tuple(Discrete(column, self.probs) for column in zip(*self.values, strict=True))

    def laplace(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        return sp.Add(*(p * sp.exp(-s1 * y1 - s2 * y2) for p, (y1, y2) in self.rows))

    def product_moment(self, i: int, j: int) -> sp.Expr:
        return sp.Add(*(p * row[i] * row[j] for p, row in self.rows))

    def with_same_maximum(self) -> tuple[Law, ...]:
        return (Discrete(tuple(sp.Max(*row) for row in self.values), self.probs),)

    def independent_parts(self) -> list[IndependentPart]:
        parts = []
        for first, chance in self.marginals[0].atoms().items():
            seconds, probs = zip(*((y2, p / chance) for p, (y1, y2) in self.rows if y1 == first), strict=True)
            parts.append(IndependentPart(chance, (constant(first), Discrete(seconds, probs))))
        return parts

    @property
    def proportion(self) -> sp.Expr | None:
        ratio, *others = {y2 / y1 if y1 != 0 else sp.oo for _, (y1, y2) in self.rows if (y1, y2) != (0, 0)}
        return None if others else ratio


@dataclass(frozen=True, repr=False)
class AddedShocks(Joint):
    """Y_j is `common` plus `own[j]`, and all the shocks are independent."""

    common: Law
    own: tuple[Law, ...]

    def conditions(self) -> list[Condition]:
        shocks = [("common", self.common), *(("own", law) for law in self.own)]
        return [Condition(law.support()[0], NONNEGATIVE, name, law, "take no negative value") for name, law in shocks]

    @cached_property
    def marginals(self) -> tuple[Law, ...]:
        return tuple(added(self.common, law) for law in self.own)

    def laplace(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        return self.common.mgf(-s1 - s2) * self.own[0].mgf(-s1) * self.own[1].mgf(-s2)

    def product_moment(self, i: int, j: int) -> sp.Expr:
        pairs = (self.common, self.own[i]), (self.common, self.own[j]), (self.own[i], self.own[j])
        return sp.Add(self.common.moment(2), *(product_of_means(*pair) for pair in pairs))

    def with_same_maximum(self) -> tuple[Law, ...] | None:
        if len(set(self.common.support())) == 1:
            return self.marginals
        lows, highs = zip(*(law.support() for law in self.own), strict=True)
        for k, low in enumerate(lows):
            if all((low - high).is_nonnegative for j, high in enumerate(highs) if j != k):
                return (self.marginals[k],)
        return None

    def independent_parts(self) -> list[IndependentPart] | None:
        if not self.common.finitely_valued:
            return None
        atoms = self.common.atoms().items()
        return [IndependentPart(p, tuple(added(law, constant(y)) for law in self.own)) for y, p in atoms]

    @property
    def proportion(self) -> sp.Expr | None:
        if len({end for law in self.own for end in law.support()}) == 1:
            return sp.S.One
        (a, b), (c, d) = (law.support() for law in self.marginals)
        return c / a if (a, c) == (b, d) else None

    def on_diagonal(self) -> tuple[sp.Expr, Law] | None:
        return (sp.S.One, self.marginals[0]) if self.proportion == 1 else None


@dataclass(frozen=True, repr=False)
class FatalShocks(Joint):
    """Marshall and Olkin's law: Y_j is the lesser of `common` and `own[j]`, which are independent and exponential."""

    common: Gamma
    own: tuple[Gamma, ...]

    def arguments(self) -> dict[str, Any]:
        return {**self.parameters(), "combine": "min"}

    @cached_property
    def marginals(self) -> tuple[Law, ...]:
        return tuple(exponential(self.common.rate + law.rate) for law in self.own)

    def _first_rate(self, i: int = 0, j: int = 1) -> sp.Expr:
        """The rate of the lesser of Y_i and Y_j."""
        return self.common.rate + self.own[i].rate + self.own[j].rate

    def laplace(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        """The first shock ends both variables, or one; the other then starts afresh."""
        first, second = self.marginals
        rest = self.common.rate + self.own[0].rate * second.mgf(-s2) + self.own[1].rate * first.mgf(-s1)
        return rest / (self._first_rate() + s1 + s2)

    def product_moment(self, i: int, j: int) -> sp.Expr:
        return (self.marginals[i].moment(1) + self.marginals[j].moment(1)) / self._first_rate(i, j)

    def on_diagonal(self) -> tuple[sp.Expr, Law]:
        return self.common.rate / self._first_rate(), exponential(self._first_rate())

    def area_density(self, y1: sp.Expr, y2: sp.Expr) -> sp.Expr:
        (a, b), c = (law.rate for law in self.own), self.common.rate
        return sp.Piecewise(
            (a * (b + c) * sp.exp(-a * y1 - (b + c) * y2), y1 < y2),
            (b * (a + c) * sp.exp(-(a + c) * y1 - b * y2), True),
        )


@dataclass(frozen=True, repr=False)
class JointFormula(Joint):
    """A pair that is given by a user's `function` of `FIRST` and `SECOND`."""

    function: sp.Lambda
    laws: tuple[Law, ...]
    """The marginals."""

    @property
    def marginals(self) -> tuple[Law, ...]:
        return self.laws

    def _shown(self, letter: str) -> sp.Lambda:
        variables = sp.symbols(f"{letter}1 {letter}2", positive=True)
        return sp.Lambda(variables, self.function(*variables))


@dataclass(frozen=True, repr=False)
class JointTransform(JointFormula):
    """The function is E exp(-s1 Y_1 - s2 Y_2)."""

    def arguments(self) -> dict[str, Any]:
        return {"transform": self._shown("s")}

    def assumptions(self) -> tuple[str, ...]:
        return ("The joint transform is taken to be that of a law with its marginals, as far as it was sampled.",)

    def conditions(self) -> list[Condition]:
        mass = sp.simplify(at_origin(self.function.expr))
        return [Condition(mass - 1, ZERO, "transform", f"{mass} there", "be 1 at (0, 0)")]

    def laplace(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        return self.function(s1, s2)

    def product_moment(self, i: int, j: int) -> sp.Expr:
        return at_origin(self.function.expr.diff(FIRST, SECOND))


@dataclass(frozen=True, repr=False)
class MarginalTransform(Law):
    """A marginal law of which only the Laplace transform is known, as a `function` of `FIRST`."""

    function: sp.Lambda

    def show(self, style: Style) -> str:
        s = sp.Symbol("s", positive=True)
        return style.call("Law", {"transform": sp.Lambda(s, self.function(s))})

    def assumptions(self) -> tuple[str, ...]:
        return ("A marginal law is known by its transform only, and is taken to have no kink or atom away from 0.",)

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return self.function(-s)

    def moment(self, k: int) -> sp.Expr:
        return at_zero((-1) ** k * self.function.expr.diff(FIRST, k), FIRST)

    @cached_property
    def _index(self) -> sp.Expr:
        for k in range(1, HIGHEST_CHECKED_MOMENT + 1):
            if self.moment(k) is sp.oo:
                slope = self.function.expr.diff(FIRST, k)
                return k + at_zero(sp.simplify(FIRST * slope.diff(FIRST) / slope), FIRST)
        return sp.oo

    def tail_index(self) -> sp.Expr:
        """From the power at which the first unbounded derivative grows towards 0."""
        return self._index

    def atoms(self) -> dict[sp.Expr, sp.Expr]:
        return {sp.S.Zero: mass} if (mass := self._at_infinity) != 0 else {}

    @cached_property
    def _at_infinity(self) -> sp.Expr:
        return at_zero(self.function(1 / FIRST), FIRST)

    def strip(self) -> NoReturn:
        raise Unsupported(
            "A marginal law is known by its transform only, which does not serve here. Give JointLaw its marginals."
        )

    def sf(self, x: sp.Expr) -> NoReturn:
        self.strip()

    pdf = stop_loss = sf

    def tilt(self, theta: sp.Expr) -> NoReturn:
        self.strip()

    def stretch(self, factor: sp.Expr) -> Law:
        return MarginalTransform(sp.Lambda(FIRST, self.function(factor * FIRST)))


def at_zero(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The limit of a transform, or of a derivative of one, as x falls to 0."""
    value = f.subs(x, 0)
    if value.has(sp.nan, sp.zoo, sp.oo) and (value := attempt(lambda: sp.limit(f, x, 0), SEARCH_SECONDS)) is None:
        raise Unsupported(
            "SymPy cannot find a limit of the joint transform at 0. Write it so that it is not 0/0 there."
        )
    return value


def at_origin(f: sp.Expr) -> sp.Expr:
    """The limit at (0, 0) of a function that is monotone in both variables."""
    return at_zero(f.subs(SECOND, FIRST), FIRST)


@dataclass(frozen=True, repr=False)
class JointDensity(JointFormula):
    """The function is the density on a rectangle."""

    box: tuple[tuple[sp.Expr, sp.Expr], ...]
    """The two ends for each variable."""

    def arguments(self) -> dict[str, Any]:
        return {"density": self._shown("y"), "support": self.box}

    def assumptions(self) -> tuple[str, ...]:
        return ("The joint density is taken to be positive, with the mass 1 and its marginals, as far as sampled.",)

    @cached_property
    def closed_transform(self) -> sp.Expr | None:
        """The transform in `FIRST` and `SECOND`, for a sum of powers times exponentials on the quadrant."""
        return transform_of_gamma_terms(self.function.expr) if self.box == ((0, sp.oo),) * 2 else None

    def _mean_of(self, f: sp.Lambda) -> sp.Expr:
        """E f(Y_1, Y_2), as a double integral."""
        y = sp.symbols("y1 y2", positive=True, cls=sp.Dummy)
        return sp.Integral(f(*y) * self.function(*y), (y[0], *self.box[0]), (y[1], *self.box[1]))

    def laplace(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        if self.closed_transform is not None:
            return self.closed_transform.xreplace({FIRST: s1, SECOND: s2})
        return self._mean_of(sp.Lambda((FIRST, SECOND), sp.exp(-s1 * FIRST - s2 * SECOND)))

    def product_moment(self, i: int, j: int) -> sp.Expr:
        if self.closed_transform is not None:
            return at_origin(self.closed_transform.diff(FIRST, SECOND))
        if all(law.moment(2) is sp.oo for law in self.laws) and self._product_diverges():
            return sp.oo
        integral = self._mean_of(sp.Lambda((FIRST, SECOND), FIRST * SECOND))
        return integral.doit() if self.function.expr.is_polynomial(FIRST, SECOND) else integral

    def _product_diverges(self) -> bool:
        """Whether the density falls no faster than the fourth power of the distance, along all rays."""
        limit = attempt(lambda: sp.limit(FIRST**4 * self.function(FIRST, FIRST * SECOND), FIRST, sp.oo))
        return limit is not None and bool(limit.is_extended_positive)

    def area_density(self, y1: sp.Expr, y2: sp.Expr) -> sp.Expr:
        (a, b), (c, d) = self.box
        ends = [y > end for y, end in ((y1, a), (y2, c)) if end != 0]
        ends += [y < end for y, end in ((y1, b), (y2, d)) if end is not sp.oo]
        return sp.Piecewise((self.function(y1, y2), sp.And(*ends)), (0, True))


def transform_of_gamma_terms(density: sp.Expr) -> sp.Expr | None:
    """The transform of a sum of terms `c y1^m y2^n exp(-a y1 - b y2)` on the quadrant; None for any other function."""
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand(density)):
        rest, factors = term, sp.S.One
        for y in (FIRST, SECOND):
            line = sp.expand(sp.cancel(y * term.diff(y) / term))
            power, rate = line.subs(y, 0), -line.diff(y)
            if line.has({FIRST: SECOND, SECOND: FIRST}[y]) or rate.has(y) or not rate.is_positive:
                return None
            rest, factors = rest.subs(y, 1) * sp.exp(rate), factors * sp.gamma(power + 1) / (rate + y) ** (power + 1)
        total += sp.powsimp(rest) * factors
    return total
