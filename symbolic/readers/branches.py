"""Read a user's function of numbers as a SymPy expression, with a `Piecewise` for its branches.

The function is called with stand-ins, which record arithmetic and NumPy's ufuncs, and answer each comparison as they
are told. It is called again for every other answer that is possible, until all its branches have been followed. A
branch that needs a real float, as `math.exp` does, is left to the caller as a black box.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NoReturn

import sympy as sp
from sympy.core.relational import Relational

from ..evidence import Fact
from .tracing import LARGEST_DENOMINATOR, UFUNCS

MOST_BRANCHES, MOST_COMPARISONS = 200, 64
"""In all, and within one branch. Beyond them a loop is likelier than a table, and the expression would be slow."""
LONGEST_DECIMAL = 14
"""A float that prints with more digits has most likely been rounded, as `1/3` or `math.pi` is."""
DOUBLE_BITS = 53
ROUNDING = 5e-16
"""A float within this share of a level, after an operation or two on it, stands for that level."""

_RELATIONS: dict[str, type[Relational]] = {
    "less": sp.Lt, "less_equal": sp.Le, "greater": sp.Gt, "greater_equal": sp.Ge, "equal": sp.Eq, "not_equal": sp.Ne,
}  # fmt: skip
_FORMULAS: dict[str, Callable[..., sp.Expr]] = {
    **UFUNCS,
    **{f"arc{name}": getattr(sp, f"a{name}") for name in ("sin", "cos", "sinh", "cosh", "tanh")},
    **dict.fromkeys(("absolute", "fabs"), sp.Abs),
    **dict.fromkeys(("maximum", "fmax"), sp.Max),
    **dict.fromkeys(("minimum", "fmin"), sp.Min),
    "float_power": operator.pow,
    "positive": operator.pos,
    "log2": lambda x: sp.log(x, 2),
    "log10": lambda x: sp.log(x, 10),
    "hypot": lambda x, y: sp.sqrt(x**2 + y**2),
}
"""The operations that do not branch, by the names of their ufuncs."""


class _Unreadable(Exception):
    """The branch does something that a stand-in cannot record."""


class _Truth(int):
    """The answer to a comparison. It counts as 0 or 1, as in Python, and can be negated and cast, as in NumPy."""

    def __invert__(self) -> _Truth:
        return _Truth(not self)

    def __and__(self, other: int) -> _Truth:
        return _Truth(bool(self) and bool(other))

    def __or__(self, other: int) -> _Truth:
        return _Truth(bool(self) or bool(other))

    def astype(self, kind: object) -> _Truth:
        return self


class Reader:
    """Reads functions of the variables of `domains`. `exact` turns a user's number into SymPy's, or raises.

    A rounded float, such as `1/3`, stands for a multiple of one of the `units` if it is one but for its rounding.
    """

    def __init__(
        self, domains: Mapping[sp.Symbol, sp.Set], exact: Callable[[object], sp.Expr], units: Sequence[sp.Expr] = ()
    ) -> None:
        self.domains, self.exact, self.units = domains, exact, units
        self.thresholds: dict[sp.Symbol, set[sp.Expr]] = {x: set() for x in domains}
        """The values with which each variable was compared."""
        self.rounded: dict[str, None] = {}
        """A sentence for each float that seems to have been rounded."""
        self.met_sympy = False
        """Whether a stand-in was handed to SymPy, whose own tests of equality it cannot see."""
        self._branches = 0

    def fact(self, expression: sp.Expr) -> Fact[sp.Expr]:
        """The expression, with what was assumed about its floats."""
        return Fact(expression, tuple(self.rounded))

    def function(self, function: Callable[..., object], black_box: sp.Expr) -> sp.Expr:
        """The function as an expression, with `black_box` for each branch that cannot be read."""
        return self._explored(lambda run: function(*(_StandIn(run, x) for x in self.domains)), black_box, ())

    def expression(self, given: object) -> sp.Expr:
        """A number or an expression without its floats, and with each kind of step as a `Piecewise`."""
        body = self.number(given).rewrite([sp.Heaviside, sp.sign], sp.Piecewise)
        if body.is_Atom:
            return body

        def written_out(node: sp.Expr) -> sp.Expr:
            name = "floor" if isinstance(node, sp.floor) else "ceil"
            return self._explored(lambda run: run.apply(name, node.args[0]), node, ())

        body = body.replace(
            lambda node: isinstance(node, sp.floor | sp.ceiling) and node.has(*self.domains), written_out
        )
        return body.replace(lambda node: isinstance(node, sp.ITE), lambda node: node.to_nnf(simplify=False))

    def number(self, x: Any) -> sp.Expr:
        """An operand or a result, exactly. A float means the decimal that it prints as."""
        if getattr(x, "size", None) == 1 and getattr(x, "dtype", None) in (bool, object):
            x = x.item()
        if isinstance(x, _StandIn):
            return x.expression
        if isinstance(x, int):
            return sp.Integer(int(x))
        if isinstance(x, sp.Expr):
            doubles = [f for f in x.atoms(sp.Float) if f._prec == DOUBLE_BITS]
            return self.exact(x.xreplace({f: self._float(float(f), computed=True) for f in doubles}))
        if isinstance(x, float) or (getattr(x, "shape", None) == () and getattr(x, "dtype", None) == "float64"):
            return self._float(float(x), computed=False)
        return self.exact(x)

    def _float(self, x: float, *, computed: bool) -> sp.Expr:
        value = self.exact(x)
        if len(Decimal(repr(x)).normalize().as_tuple().digits) > LONGEST_DECIMAL:
            # SymPy turns x/3.0 into a product with a rounded third, which is recognised again.
            simple = Fraction(x).limit_denominator(LARGEST_DENOMINATOR)
            multiples = (round(Fraction(x) / Fraction(float(unit))) * unit for unit in self.units)
            meant = [level for level in multiples if math.isclose(level, x, rel_tol=ROUNDING)]
            if meant := meant + [sp.Rational(simple)] * (computed and float(simple) == x):
                value, doubt = meant[0], f"{meant[0]}, and may be off by 1e-16 of its size."
            else:
                doubt = "as it prints, but it is known to double precision only."
            self.rounded[f"The float {x!r} in a cost is taken to be exactly {doubt}"] = None
        return value

    def _explored(self, call: Callable[[_Run], object], black_box: sp.Expr, answers: tuple[bool, ...]) -> sp.Expr:
        """The expression on all the branches that start with those answers to the open comparisons."""
        self._branches += 1
        if self._branches > MOST_BRANCHES:
            return black_box
        run = _Run(self, answers)
        try:
            value = self.number(call(run))
        except Exception:
            run.unreadable = True
        value = black_box if run.unreadable or value.has(sp.oo, -sp.oo) else value
        # The run went on with "yes" after its answers ran out. Each of those comparisons also has a "no".
        for depth in reversed(range(len(answers), len(run.open))):
            otherwise = self._explored(call, black_box, (*answers, *[True] * (depth - len(answers)), False))
            rest = otherwise.args if isinstance(otherwise, sp.Piecewise) else [(otherwise, True)]
            value = value if value == otherwise else sp.Piecewise((value, run.open[depth]), *rest)
        return value


class _Run:
    """One call of the function: the comparisons that it has met, and where their answers leave the variables."""

    def __init__(self, reader: Reader, answers: tuple[bool, ...]) -> None:
        self.reader, self.answers, self.regions = reader, answers, dict(reader.domains)
        self.open: list[Relational] = []
        """The comparisons that could have gone either way."""
        self.unreadable = False
        self._known: dict[sp.Basic, bool] = {sp.true: True, sp.false: False}

    def give_up(self) -> NoReturn:
        """Marks the branch, in case the function catches the exception and goes on."""
        self.unreadable = True
        raise _Unreadable

    def holds(self, relation: sp.Basic) -> bool:
        """The answer to a comparison: the only possible one, or else the next that this run is to give."""
        if relation in self._known:
            return self._known[relation]
        variable, where = self._solution(relation)
        if variable is not None:
            parts = {True: self.regions[variable] & where, False: self.regions[variable] - where}
            if parts[True].is_empty or parts[False].is_empty:
                return not parts[True].is_empty
        if len(self.open) == MOST_COMPARISONS:
            self.give_up()
        answer = self._known[relation] = self.answers[len(self.open)] if len(self.open) < len(self.answers) else True
        self.open.append(relation)
        if variable is not None:
            self.regions[variable] = parts[answer]
        return answer

    def _solution(self, relation: Relational) -> tuple[sp.Symbol | None, sp.Set]:
        """If the relation is linear in one variable: that, and the set on which it holds."""
        gap = relation.lhs - relation.rhs
        variable, *others = gap.free_symbols
        if others or variable not in self.regions or not (slope := gap.diff(variable)).is_number or slope == 0:
            return None, sp.S.Reals
        root = -gap.subs(variable, 0) / slope
        self.reader.thresholds[variable].add(root)
        sides = ((-1, sp.Interval.open(-sp.oo, root)), (0, sp.FiniteSet(root)), (1, sp.Interval.open(root, sp.oo)))
        return variable, sp.Union(*(side for sign, side in sides if relation.func(sign * slope, 0)))

    def _floor(self, x: sp.Expr) -> int:
        """By comparisons, so that each value is a branch."""
        n = 0
        while self.holds(x < n):
            n -= 1
        while not self.holds(x < n + 1):
            n += 1
        return n

    def apply(self, name: str, *operands: object) -> Any:
        """The result of the operation whose ufunc has that name."""
        try:
            x, *others = map(self.reader.number, operands)
        except Exception:
            self.give_up()
        match name:
            case _ if name in _RELATIONS:
                return _Truth(self.holds(_RELATIONS[name](x, *others)))
            case _ if name in _FORMULAS:
                value = _FORMULAS[name](x, *others)
            case "floor":
                value = self._floor(x)
            case "ceil":
                value = -self._floor(-x)
            case "trunc":
                value = -self._floor(-x) if self.holds(x < 0) else self._floor(x)
            case "rint":
                value = self._floor(x + sp.S.Half)
                value -= bool(value % 2 and self.holds(sp.Eq(x + sp.S.Half, value)))
            case "floor_divide":
                value = self._floor(x / others[0])
            case "remainder":
                value = x - others[0] * self._floor(x / others[0])
            case "sign":
                value = 1 if self.holds(x > 0) else -int(self.holds(x < 0))
            case "heaviside":
                value = 1 if self.holds(x > 0) else 0 if self.holds(x < 0) else others[0]
            case "clip":
                value = sp.Min(sp.Max(x, others[0]), others[1])
            case _:
                self.give_up()
        return _StandIn(self, sp.S(value))


def _operation(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: _StandIn, *others: object) -> Any:
        return self.run.apply(name, *((*others, self) if reflected else (self, *others)))

    return method


class _StandIn:
    """What the function gets in place of a number."""

    _op_priority = 100  # so that a SymPy operand leaves the operation to this class

    def __init__(self, run: _Run, expression: sp.Expr) -> None:
        self.run, self.expression = run, expression

    __add__, __radd__ = _operation("add"), _operation("add", reflected=True)
    __sub__, __rsub__ = _operation("subtract"), _operation("subtract", reflected=True)
    __mul__, __rmul__ = _operation("multiply"), _operation("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operation("divide"), _operation("divide", reflected=True)
    __pow__, __rpow__ = _operation("power"), _operation("power", reflected=True)
    __floordiv__, __mod__ = _operation("floor_divide"), _operation("remainder")
    __neg__, __pos__, __abs__ = _operation("negative"), _operation("positive"), _operation("absolute")
    __floor__, __ceil__, __trunc__ = _operation("floor"), _operation("ceil"), _operation("trunc")
    __lt__, __le__ = _operation("less"), _operation("less_equal")
    __gt__, __ge__ = _operation("greater"), _operation("greater_equal")
    __eq__, __ne__ = _operation("equal"), _operation("not_equal")

    def __round__(self, digits: int = 0) -> _StandIn:
        scale = sp.Integer(10) ** digits
        return self.run.apply("rint", self * scale) / scale

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __int__(self) -> int:
        return int(self.run.apply("trunc", self).expression)

    def __index__(self) -> int:
        return int(self.expression) if self.expression.is_Integer else self.run.give_up()

    def __float__(self) -> float:
        return float(self.expression) if self.expression.is_Integer else self.run.give_up()

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: object, **options: object) -> Any:
        return self.run.apply(ufunc.__name__, *operands) if method == "__call__" and not options else self.run.give_up()

    def __array_function__(
        self, function: Any, kinds: object, arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        if function.__name__ == "where":
            condition, yes, no = arguments
            return self.run.apply("positive", yes if condition else no)
        return function.__wrapped__(*arguments, **options)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """On an array of objects, as `numpy.asarray` makes of this, a ufunc calls the method of its own name."""
        if name not in _FORMULAS:
            raise AttributeError(name)
        return lambda *others: self.run.apply(name, self, *others)

    def _sympy_(self) -> sp.Expr:
        self.run.reader.met_sympy = True
        return self.expression
