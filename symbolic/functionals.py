"""Additive functionals of a reflected process (Andersen et al., section 14), and the breaks of their costs.

A break is a place at which a cost changes its formula. Each lies at a zero of a switch: the difference of the two
sides of a condition, the argument of an `Abs`, or the difference of two arguments of a `Max` or a `Min`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, pairwise, product
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational
from sympy.solvers.solveset import invert_real

from . import masks
from .closed_forms.exponential_sums import terms_of
from .deadline import attempt
from .dummies import dummy
from .forms import Form, Style
from .integrals import Applied
from .jumps import CompoundPoisson, Infinite
from .levy import Reflection, common_span
from .walks import WalkReflection

LEVEL, JUMP = dummy("v", __name__, real=True), dummy("y", __name__, real=True)
ZERO = sp.S.Zero
MOST_JUMP_KINKS = 50
"""With more atoms than this, the kinks that a jump law passes on are each too slight to follow."""
VANISHING_RATE = 1e-25
"""A rate below this, to 30 digits, may be a zero that SymPy has not simplified, and is not divided by."""
NEAR = sp.Rational(1, 10**20)
"""A pole is sought at this share of the buffer from its place, and at its square."""
SMALL_JUMP, SMALL_JUMP_IN_DOUBLES, POWER_DIGITS = sp.Rational(1, 2**80), sp.Rational(1, 2**14), 3
"""The power at which the cost of a jump vanishes is read at this share of the buffer, to so many decimals."""
TRIAL_SHARES = tuple(sp.Rational(k, 1009) for k in (13, 137, 311, 503, 701, 911, 997))
"""Of the buffer: the levels from which it is read."""
_BRANCHING = (sp.Piecewise, sp.Abs, sp.Max, sp.Min)
_FREE = sp.Lambda((LEVEL, JUMP), ZERO)


class Piece(NamedTuple):
    """An open interval of levels, and the formula that a cost has on it."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr


@dataclass(frozen=True, repr=False)
class Functional(Form):
    """The integral of `running(V)`, the sum of `jump(V-, y)` over the jumps y of X, and `lower L + upper U`.

    Both costs take `LEVEL` and `JUMP`. `breaks` are levels that the user has named.
    """

    reflection: Reflection
    running: sp.Lambda
    jump: sp.Lambda
    lower: sp.Expr
    upper: sp.Expr
    breaks: tuple[sp.Expr, ...] = ()

    @classmethod
    def loss(cls, V: Reflection) -> Functional:
        """The loss U itself."""
        return cls(V, _FREE, _FREE, ZERO, sp.S.One)

    def show(self, style: Style) -> str:
        v, y = sp.symbols("v y")
        parts = {"running": self.running(v, y), "jump": self.jump(v, y), "lower": self.lower, "upper": self.upper}
        return f"{style(self.reflection)}.{style.call('functional', {k: x for k, x in parts.items() if x != 0})}"

    @property
    def in_steps(self) -> bool:
        """Whether V is a walk. A step y from the level v then costs `running(v) + jump(v, y)`, and its pushes."""
        return isinstance(self.reflection, WalkReflection)

    @cached_property
    def embedded(self) -> Functional:
        """The same costs, for a walk whose steps come at the times of a Poisson process with rate 1."""
        V = self.reflection
        return replace(self, reflection=V.embedded) if isinstance(V, WalkReflection) else self

    @cached_property
    def per_step(self) -> Functional:
        """`embedded`, with the running cost paid once at each step. Its total after n steps is that of the walk."""
        return replace(self.embedded, running=_FREE, jump=sp.Lambda((LEVEL, JUMP), self.running.expr + self.jump.expr))

    @cached_property
    def without_constant(self) -> Functional:
        """The functional without the constant term of its cost of a jump."""
        return replace(self, jump=sp.Lambda((LEVEL, JUMP), self.jump.expr.as_independent(LEVEL, JUMP, as_Add=True)[1]))

    @cached_property
    def as_a_discount(self) -> Functional:
        """`embedded`, where for a walk the rate r of a step becomes exp(r) - 1, which discounts its wait as much."""
        rate = sp.exp(self.running.expr) - 1 if self.in_steps else self.running.expr
        return replace(self.embedded, running=sp.Lambda((LEVEL, JUMP), rate))

    @cached_property
    def _small_jumps(self) -> list[tuple[int, Infinite, sp.Expr]]:
        """Each stream of infinitely many jumps that cost something, with its sign and the p of a cost like `|y|^p`."""
        cost, b, found = self.jump.expr, self.reflection.b, []
        unit, small = b if b.is_number else 1, SMALL_JUMP if not cost.has(Applied) else SMALL_JUMP_IN_DOUBLES
        cost = cost.xreplace(dict.fromkeys(cost.free_symbols - {LEVEL, JUMP}, sp.S.One))
        for sign, part in self.reflection.process.infinite_parts if cost != 0 else ():
            sizes = [
                [
                    abs(cost.xreplace({LEVEL: unit * share, JUMP: sign * unit * y}).evalf(maxn=500))
                    for y in (small, small / 2)
                ]
                for share in TRIAL_SHARES
            ]
            if powers := [round(math.log2(larger / smaller), POWER_DIGITS) for larger, smaller in sizes if smaller]:
                found.append((sign, part, sp.Rational(str(min(powers)))))
        return found

    @property
    def unsummable(self) -> str | None:
        """Why the costs of the small jumps have no sum, if they have none."""
        for _, part, power in self._small_jumps:
            if (power - part.alpha).is_nonpositive:
                return (
                    f"the cost of a small jump y is of the order |y|^{power}, and these have a sum only for a power "
                    f"above {part.alpha}; let jump vanish faster at 0"
                )
        return None

    def of_small_jumps(self, cut: sp.Expr, rounded: Callable[[sp.Expr], sp.Expr | float] = lambda x: x) -> sp.Expr:
        """The cost in unit time of the infinitely many jumps below `cut`, to first order, as a function of `LEVEL`.

        Their costs are like a power of their size, so a moment of theirs gives the sum (Andersen et al., section 14.6).
        """
        total = ZERO
        for sign, part, power in self._small_jumps if cut else ():
            k = 2 if part.compensated else 1
            rate = part.below(cut)[k - 1] / cut**k * (k - part.alpha) / (power - part.alpha)
            total += self.jump(LEVEL, sign * cut) * rounded(rate)
        return total

    @cached_property
    def span(self) -> sp.Expr | None:
        """The amount of which every total is a whole multiple, if the formulas of the costs show one."""
        values = _formulas(self.jump.expr) - {ZERO}
        counts = self.running.expr == self.lower == self.upper == 0 and all(x.is_number for x in values)
        return common_span(list(values)) if counts and values else None

    @cached_property
    def opaque(self) -> bool:
        """Whether some branch of a cost is a black box."""
        return self.running.has(Applied) or self.jump.has(Applied)

    @cached_property
    def cost_rate(self) -> sp.Expr | None:
        """The mean cost in unit time at `LEVEL`, without the pushes; None unless moments of the jumps give it."""
        X, polynomial = self.reflection.process, self.jump.expr.as_poly(JUMP)
        if polynomial is None or (X.infinite_parts and self.jump.expr != 0):
            return None
        streams = [part for part in X.jumps if isinstance(part, CompoundPoisson)]
        terms = [(c, k) for (k,), c in polynomial.terms() if c]
        rate = self.running.expr + sp.Add(
            *(c * part.rate * (part.jumps.moment(k) if k else 1) for c, k in terms for part in streams)
        )
        return None if rate.has(sp.oo, -sp.oo, sp.nan) else rate

    @cached_property
    def pieces(self) -> list[Piece] | None:
        """Those of `cost_rate` from 0 on, if all its breaks are known exactly."""
        if (f := self.cost_rate) is None or self.hides_breaks(f):
            return None
        if any(switch.free_symbols != {LEVEL} for switch in _switches(f)):
            return None
        breaks = {x for switch in _switches(f) for x in _zeros(switch, LEVEL)}
        ends = pairwise([*sorted({ZERO, *(x for x in breaks if x > 0)}), sp.oo])
        return [Piece(low, high, _branch_at(f, sp.Min(low + 1, (low + high) / 2))) for low, high in ends]

    @staticmethod
    def hides_breaks(cost: sp.Expr) -> bool:
        """Whether a cost may have breaks that are not among those listed here."""
        return cost.has(Applied) or not all(map(_solvable, _switches(cost)))

    @cached_property
    def level_breaks(self) -> list[sp.Expr]:
        """The levels at which the running cost, or the mean cost of a jump, may change its formula."""
        X, b = self.reflection.process, self.reflection.b
        kinks = [y for part in X.jumps for y in part.kinks()] if len(X.atoms) < MOST_JUMP_KINKS else []
        # A break in the size of a jump makes one in the level where it meets a kink of the law, or a barrier.
        sizes = {ZERO, -LEVEL, b - LEVEL, *kinks}
        switches = _switches(self.running.expr) | {
            switch.subs(JUMP, y) for switch in _switches(self.jump.expr) for y in sizes
        }
        found = (x for switch in sp.ordered(switches) if switch.has(LEVEL) for x in _zeros(switch, LEVEL))
        return list(dict.fromkeys([*self.breaks, *found]))

    @cached_property
    def jump_breaks(self) -> list[sp.Expr]:
        """The sizes at which the cost of a jump from a barrier may change its formula."""
        barriers = (ZERO, self.reflection.b)
        switches = {switch.subs(LEVEL, x) for switch in _switches(self.jump.expr) for x in barriers}
        return [y for switch in sp.ordered(switches) if switch.has(JUMP) for y in _zeros(switch, JUMP)]

    @cached_property
    def moving_breaks(self) -> list[sp.Expr]:
        """The sizes at which the cost of a jump may change its formula, where they are functions of `LEVEL`."""
        lines = (switch.as_poly(JUMP) for switch in sp.ordered(_switches(self.jump.expr)) if switch.has(LEVEL))
        return [-line.nth(0) / line.nth(1) for line in lines if line is not None and line.degree() == 1]

    @cached_property
    def landmarks(self) -> list[sp.Expr]:
        """Levels around which a smooth cost may have a narrow bump."""
        return _centres(self.running.expr, LEVEL) + _centres(self.jump.expr, LEVEL)

    @cached_property
    def pole(self) -> sp.Expr | None:
        """A level of the buffer beside which the running cost grows like 1/distance or faster, if one is seen."""
        cost, b = self.running.expr, self.reflection.b
        if cost.free_symbols != {LEVEL} or not b.is_number or cost.has(Applied) or is_piecewise_polynomial(cost):
            return None
        for level, side in product((ZERO, b, *self.level_breaks, *self.landmarks), (1, -1)):
            if level.is_comparable and 0 < level + side * b * NEAR < b:
                far, near = (abs(d * cost.subs(LEVEL, level + side * b * d)).evalf() for d in (NEAR, NEAR**2))
                if far.is_Float and near.is_Float and near > far / 2 > 0:
                    return level
        return None

    @cached_property
    def jump_landmarks(self) -> list[sp.Expr]:
        """Sizes around which the smooth cost of a jump may have a narrow bump."""
        return [] if is_piecewise_polynomial(self.jump.expr) else _centres(self.jump.expr, JUMP)


def _centres(cost: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The vertices of the parabolas in a cost, and the zeros of its other sums in x alone that can be inverted."""
    centres = []
    for node in sp.ordered(node for node in cost.atoms(sp.Add) if node.free_symbols == {x}):
        if (p := node.as_poly(x)) is not None and p.degree() in (1, 2):
            centres.append(-p.nth(p.degree() - 1) / (p.degree() * p.LC()))
        elif node.count(x) == 1 and not node.has(Applied, *_BRANCHING):
            solved, zeros = attempt(partial(invert_real, node, 0, x)) or (node, None)
            centres += [z for z in zeros if z.is_real] if solved == x and isinstance(zeros, sp.FiniteSet) else []
    return centres


def _branching_nodes(expression: sp.Expr) -> list[sp.Expr]:
    return [node for node in sp.ordered(expression.atoms(*_BRANCHING)) if node.has(LEVEL, JUMP)]


def _formulas(expression: sp.Expr) -> set[sp.Expr]:
    """All the formulas without branches that the expression may have somewhere."""
    if not (nodes := _branching_nodes(expression)):
        return {expression}
    node = nodes[-1]
    if isinstance(node, sp.Piecewise):
        values = [value for value, _ in node.args]
    else:
        values = [node.args[0], -node.args[0]] if isinstance(node, sp.Abs) else list(node.args)
    return {formula for value in values for formula in _formulas(expression.xreplace({node: value}))}


def _switches(cost: sp.Expr) -> set[sp.Expr]:
    """Formulas without branches, among whose zeros are all the breaks of the cost."""
    gaps = [relation.lhs - relation.rhs for relation in cost.atoms(Relational)]
    gaps += [node.args[0] for node in cost.atoms(sp.Abs)]
    gaps += [a - b for node in cost.atoms(sp.Max, sp.Min) for a, b in combinations(node.args, 2)]
    return {formula for gap in gaps for formula in _formulas(gap) if formula.has(LEVEL, JUMP)}


def _solvable(switch: sp.Expr) -> bool:
    """Whether all its zeros can be listed: it is a line in the last variable, or a rational polynomial in only one."""
    polynomial = switch.as_poly(JUMP if switch.has(JUMP) else LEVEL)
    return polynomial is not None and (polynomial.degree() < 2 or polynomial.domain in (sp.ZZ, sp.QQ))


def _zeros(switch: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The real zeros: all of them if the switch is `_solvable`, and else those that SymPy finds."""
    if not _solvable(switch):
        return [root for root in attempt(lambda: sp.solve(switch, variable)) or () if root.is_real]
    polynomial = switch.as_poly(variable)
    if polynomial.degree() < 2:
        return [-polynomial.nth(0) / polynomial.nth(1)] if polynomial.degree() == 1 else []
    return list(dict.fromkeys(polynomial.real_roots()))


def _branch_at(cost: sp.Expr, level: sp.Expr) -> sp.Expr:
    """The formula that a cost has around a level that is no break."""

    def chosen(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Piecewise):
            return next((value for value, case in node.args if case.subs(LEVEL, level)), sp.nan)
        values = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
        return (min if isinstance(node, sp.Min) else max)(values, key=lambda value: value.subs(LEVEL, level))

    while nodes := _branching_nodes(cost):
        cost = cost.xreplace({nodes[-1]: chosen(nodes[-1])})
    return cost


def is_piecewise_polynomial(cost: sp.Expr) -> bool:
    """Whether a cost is a polynomial between breaks that are all known."""
    if Functional.hides_breaks(cost):
        return False
    functions = (node for node in cost.atoms(sp.Function) if not isinstance(node, _BRANCHING))
    powers = (node for node in cost.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0))
    return not any(node.has(LEVEL, JUMP) for node in (*functions, *powers))


class ExponentialTerm(NamedTuple):
    """`polynomial exp(exponent)`, where the exponent is a line with the slope `rate`."""

    polynomial: sp.Expr
    degree: int
    exponent: sp.Expr
    rate: sp.Expr


def exponential_terms(f: sp.Expr, x: sp.Symbol) -> list[ExponentialTerm] | None:
    """The terms of f, if it is a sum of such in x. Sines and cosines have complex rates."""
    waves = [wave for wave in f.atoms(sp.sin, sp.cos, sp.sinh, sp.cosh) if wave.has(x)]
    f = f.xreplace({wave: wave.rewrite(sp.exp) for wave in waves})
    names = {node: sp.Dummy() for node in f.atoms(sp.exp) if not node.has(x)}
    constants, terms = {name: node for node, name in names.items()}, []
    for exponent, coefficient in terms_of(f.xreplace(names)).items():
        rate, polynomial = masks.factor(exponent.diff(x)).xreplace(constants), coefficient.as_poly(x)
        if rate.has(x) or polynomial is None or (rate != 0 and rate.is_number and abs(rate.evalf(30)) < VANISHING_RATE):
            return None
        degree = polynomial.total_degree()
        terms.append(ExponentialTerm(coefficient.xreplace(constants), degree, exponent.xreplace(constants), rate))
    return terms


def exponential_primitive(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The primitive of a sum of `exponential_terms` that is again one. It has no constant term."""
    terms, primitives = exponential_terms(f, x), []
    assert terms is not None
    for polynomial, degree, exponent, rate in terms:
        # By parts, until the polynomial is differentiated away.
        weights = (x ** (n + 1) / sp.factorial(n + 1) if rate == 0 else 1 / rate ** (n + 1) for n in range(degree + 1))
        factor = sp.Add(*((-1) ** n * polynomial.diff(x, n) * w for n, w in enumerate(weights)))
        primitives.append(factor * sp.exp(exponent))
    return sp.Add(*primitives)


def exponential_integral(f: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr | None:
    """The integral over (0, `end`) of a sum of `exponential_terms`; None if f is not one."""
    if exponential_terms(f, x) is None:
        return None
    primitive = exponential_primitive(f, x)
    total = primitive.subs(x, end) - primitive.subs(x, 0)
    return sp.re(total, evaluate=False) if total.has(sp.I) else total
