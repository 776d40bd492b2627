"""The Fenchel-Legendre transform in several variables: the supremum of the *gain* s . x - f(s).

Where the form of f allows, the problem is split or reduced exactly, down to transforms in one variable. Otherwise the
supremum is attained inside the domain, or on its boundary, or it is a limit along a ray; `legendre_search` finds which.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import sympy as sp

from ..contexts.base import Context, equation
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm, ParameterError
from ..methods import EVERY_ARITHMETIC, EXACT, NUMERIC, Declined, Engine, Method, Table
from ..numeric.arithmetic import Number
from ..symbolic.conjugates_in_several import affine_direction, conjugate_in_several, limit_along
from ..symbolic.readers.convexity import read_convex
from ..symbolic.readers.domains import edges_of
from ..symbolic.readers.several_variables import ConvexInSeveral, degree, formula_and_conditions, read_convex_in_several
from .legendre import legendre
from .legendre_search import RAY_BITS, Search

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_RAYS = 4
"""That are put to SymPy, for each of which it takes a limit."""


@dataclass(frozen=True)
class Gain:
    """The problem of the supremum of `s . x - f(s)`."""

    f: sp.Lambda
    x: tuple[sp.Expr, ...]

    @cached_property
    def unconstrained(self) -> bool:
        """Whether nothing but the formula itself limits the variables."""
        return not formula_and_conditions(self.f)[1]

    @cached_property
    def terms(self) -> list[sp.Expr]:
        """The terms of f, with constant factors multiplied in."""
        return list(_terms(self.f.expr, self.f.variables))

    @cached_property
    def curved_terms(self) -> list[sp.Expr]:
        """The terms that are not affine."""
        return [sp.powsimp(term, combine="exp") for term in self.terms if degree(term, self.f.variables) > 1]

    @cached_property
    def without_affine_part(self) -> tuple[sp.Expr, list[sp.Expr]]:
        """The constant term of f, and x less the slope of its affine terms."""
        variables = self.f.variables
        affine = sp.Add(*(term for term in self.terms if degree(term, variables) <= 1))
        slopes = [x - affine.diff(s) for x, s in zip(self.x, variables, strict=True)]
        return affine.xreplace(dict.fromkeys(variables, ZERO)), slopes

    @property
    def convex(self) -> ConvexInSeveral:
        """The function with its domain. Whatever uses this rests on what had to be assumed."""
        return read_convex_in_several(self.f).accept()

    def search(self, ctx: Context, bits: int) -> Search:
        """The numerical search, which the methods share."""
        f, bits = self.convex, max(bits, RAY_BITS)
        return ctx.cached((self, bits), lambda: Search(f, self.x, bits))


def _terms(f: sp.Expr, variables: tuple[sp.Symbol, ...]) -> Iterator[sp.Expr]:
    for term in sp.Add.make_args(f):
        constant, rest = term.as_independent(*variables, as_Add=False)
        yield from (constant * part for part in _terms(rest, variables)) if rest.is_Add else [term]


def legendre_in_one(ctx: Context, f: sp.Lambda, x: sp.Expr | Number) -> Number:
    """The transform of a user's function. Where its symbols may make it concave, a closed form has no value."""
    function = read_convex(f).accept()
    for condition in function.conditions:
        if not ctx.positive(condition):
            raise ParameterError(f"expr must be convex, which it is known to be only if {condition} > 0. Change expr.")
    return legendre(ctx, function.convex, x)


def legendre_in_several(ctx: Context, f: sp.Lambda, x: Sequence[sp.Expr]) -> Number:
    """sup (s . x - f(s)), for any number of variables."""
    return legendre_in_one(ctx, f, x[0]) if len(x) == 1 else SUPREMUM.solve(ctx, Gain(f, tuple(x)))


def _less(ctx: Context, value: Number, constant: sp.Expr) -> Number:
    return ctx.weighted_sum([(ONE, value), (-ONE, constant)])


def _blocks(problem: Gain) -> list[list[sp.Symbol]]:
    """The least groups of variables such that no term has variables of two."""
    groups = [{s} for s in problem.f.variables]
    for term in problem.curved_terms:
        touched, others = sp.sift(groups, lambda group, term=term: term.has(*group), binary=True)
        groups = [set().union(*touched), *others]
    return [[s for s in problem.f.variables if s in group] for group in groups]


def _separable(ctx: Context, problem: Gain) -> str | None:
    return None if len(_blocks(problem)) > 1 else "the function is no sum of terms in separate variables"


def _by_blocks(ctx: Context, problem: Gain) -> Number:
    ctx.note("The function is a sum of terms in separate variables, so its transform is the sum of their transforms.")
    constant, slopes = problem.without_affine_part
    x, parts = dict(zip(problem.f.variables, slopes, strict=True)), []
    for block in _blocks(problem):
        f = sp.Lambda(tuple(block), sp.Add(*(term for term in problem.curved_terms if term.has(*block))))
        parts.append((ONE, legendre_in_several(ctx, f, [x[s] for s in block])))
    return _less(ctx, ctx.weighted_sum(parts), constant)


def _quadratic(ctx: Context, problem: Gain) -> str | None:
    quadratic = problem.unconstrained and degree(problem.f.expr, problem.f.variables) <= 2
    return None if quadratic else "the function is no quadratic on the whole space"


def _by_completing_squares(ctx: Context, problem: Gain) -> Number:
    ctx.note(
        r"Write $f(s) = f(0) + m \cdot s + s^T A s/2$, and complete the square in one variable after another. That "
        r"gives $(x - m)^T A^{-1} (x - m)/2 - f(0)$. If $A$ is singular, $x - m$ must lie in its range, or else the "
        "gain is unbounded."
    )
    f, variables = problem.f.expr, problem.f.variables
    origin = dict.fromkeys(variables, ZERO)
    A, gaps = (
        sp.hessian(f, variables),
        sp.Matrix(problem.x) - sp.Matrix([f.diff(s) for s in variables]).xreplace(origin),
    )
    squares, must_vanish = [], []
    while A.rows:
        pivot, column, gap = sp.factor(A[0, 0]), A[1:, 0], sp.factor(gaps[0])
        A, gaps = A[1:, 1:], gaps[1:, :]
        if ctx.positive(pivot):
            squares.append(gap**2 / (2 * pivot))
            A, gaps = A - column * column.T / pivot, gaps - column * gap / pivot
        elif ctx.zero(pivot) and all(ctx.zero(sp.factor(entry)) for entry in column):
            must_vanish.append(gap)
        else:
            raise ParameterError("expr must be convex, but its quadratic form takes negative values. Change expr.")
    return sp.Add(*squares) - f.xreplace(origin) if all(map(ctx.zero, must_vanish)) else sp.oo


def _combination(ctx: Context, vectors: sp.Matrix, x: sp.Matrix) -> list[sp.Expr] | None:
    """The weights with which independent rows add up to x, or None if there are none."""
    if not all(ctx.zero(sp.expand(normal.dot(x))) for normal in vectors.nullspace()):
        return None
    _, pivots = vectors.rref()
    return list((vectors[:, list(pivots)].T.inv() * x[list(pivots), :]).applyfunc(sp.factor))


def _exponentials(problem: Gain) -> tuple[sp.Expr, list[sp.Expr], sp.Matrix] | None:
    """For curved terms `m log sum c_k exp(a_k . s)`: m, the c_k, and as rows the a_k, each with a further entry 1."""
    variables = problem.f.variables
    if not problem.unconstrained or len(problem.curved_terms) != 1:
        return None
    m, logarithm = problem.curved_terms[0].as_independent(*variables, as_Add=False)
    if not (m.is_positive and isinstance(logarithm, sp.log)):
        return None
    weights: dict[tuple[sp.Expr, ...], sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(logarithm.args[0])):
        c, varying = term.as_independent(*variables, as_Add=False)
        a = tuple(sp.cancel(varying.diff(s) / varying) for s in variables)
        if not all(entry.is_number for entry in a):
            return None
        weights[a] = weights.get(a, ZERO) + c * varying.xreplace(dict.fromkeys(variables, ZERO))
    rows = sp.Matrix([[*a, 1] for a in weights])
    return (m, list(weights.values()), rows) if rows.rank() == rows.rows else None


def _on_a_simplex(ctx: Context, problem: Gain) -> str | None:
    if _exponentials(problem) is None:
        return "the function is not the logarithm of a sum of exponentials whose exponents span a simplex"
    return None


def _by_relative_entropy(ctx: Context, problem: Gain) -> Number:
    ctx.note(
        r"Apart from affine terms, $f(s) = m \log \sum_k c_k e^{a_k \cdot s}$. The points $a_k$ are the corners of a "
        r"simplex, so at most one law $p$ on them has the mean $x/m$. The transform is $m \sum_k p_k \log(p_k/c_k)$, "
        "by Jensen's inequality, and is infinite if there is no such law. Where some $p_k$ is 0 it is only a limit."
    )
    found, (constant, slopes) = _exponentials(problem), problem.without_affine_part
    assert found is not None
    m, weights, rows = found
    if not all(map(ctx.positive, weights)):
        raise ParameterError("expr must be convex, for which each exponential needs a positive factor. Change expr.")
    law = _combination(ctx, rows, sp.Matrix([*slopes, m]) / m)
    if law is None or any(map(ctx.negative, law)):
        return sp.oo
    return m * sp.Add(*(p * sp.log(p / c) for p, c in zip(law, weights, strict=True) if not ctx.zero(p))) - constant


def _linear_forms(node: sp.Expr, variables: tuple[sp.Symbol, ...]) -> Iterator[sp.Expr]:
    """The largest linear parts of an expression."""
    linear, rest = sp.sift(sp.Add.make_args(node), lambda term: degree(term, variables) == 1, binary=True)
    if linear:
        yield sp.Add(*linear)
    for term in rest:
        for part in term.args:
            yield from _linear_forms(part, variables)


def _directions(problem: Gain) -> sp.Matrix | None:
    """As rows, the linear forms of which the curved terms are functions, if these are independent and worth taking."""
    variables = problem.f.variables
    rows: dict[tuple[sp.Expr, ...], None] = {}
    if not problem.unconstrained:
        return None
    for form in (form for term in problem.curved_terms for form in _linear_forms(term, variables)):
        row = [form.diff(s) for s in variables]
        rows[tuple(entry / next(filter(None, row)) for entry in row)] = None
    matrix = sp.Matrix(list(rows))
    mixed = any(sum(map(bool, row)) > 1 for row in rows)
    return matrix if mixed and not matrix.free_symbols and matrix.rank() == matrix.rows else None


def _has_linear_forms(ctx: Context, problem: Gain) -> str | None:
    return "the function is not written in independent linear forms" if _directions(problem) is None else None


def _by_change_of_variables(ctx: Context, problem: Gain) -> Number:
    rows, (constant, slopes), variables = _directions(problem), problem.without_affine_part, problem.f.variables
    assert rows is not None
    names = sp.symbols(f"r1:{rows.rows + 1}", real=True, cls=sp.Dummy)
    ctx.note(
        r"Apart from affine terms, $f$ depends only on these linear forms $r = A s$. With the slope of those terms "
        r"taken from $x$, the gain is unbounded unless $x = A^T y$, and then it is that of $y$ in the variables $r$.",
        lambda: [equation(*pair) for pair in zip(names, rows * sp.Matrix(variables), strict=True)],
    )
    if (y := _combination(ctx, rows, sp.Matrix(slopes))) is None:
        return sp.oo
    _, pivots = rows.rref()
    old = dict(zip((variables[k] for k in pivots), rows[:, list(pivots)].inv() * sp.Matrix(names), strict=True))
    body = sp.Add(*problem.curved_terms).xreplace(dict.fromkeys(variables, ZERO) | old)
    body = body.replace(lambda node: node.is_Add and degree(node, names) == 1, sp.expand)
    return _less(ctx, legendre_in_several(ctx, sp.Lambda(names, body), y), constant)


def _on_a_plane(
    ctx: Context,
    f: ConvexInSeveral,
    body: sp.Expr,
    edges: Sequence[sp.Expr],
    x: Sequence[sp.Expr],
    direction: Sequence[sp.Expr],
) -> Number:
    """The supremum of a gain that is constant in that direction. So one variable that it moves can be held fixed."""
    k = max(k for k, entry in enumerate(direction) if entry != 0)
    fixed, variables = {f.variables[k]: f.centre[f.variables[k]]}, f.variables[:k] + f.variables[k + 1 :]
    body, own = body.xreplace(fixed), [edge.xreplace(fixed) for edge in edges]
    implied = edges_of(body, variables)
    conditions = sp.And(*(edge > 0 for edge in own if edge.has(*variables) and not implied.get(edge)))
    rest = sp.Lambda(variables, sp.Piecewise((body, conditions), (sp.oo, True)))
    return _less(ctx, legendre_in_several(ctx, rest, [*x[:k], *x[k + 1 :]]), -x[k] * fixed[f.variables[k]])


def _has_an_affine_direction(ctx: Context, problem: Gain) -> str | None:
    return "the function is curved in every direction" if affine_direction(problem.convex) is None else None


def _across_the_direction(ctx: Context, problem: Gain) -> Number:
    found = affine_direction(f := problem.convex)
    assert found is not None
    direction, slope = found
    ctx.note(
        r"Along the direction $d$, the function has the constant slope $m$. So the gain is unbounded unless "
        r"$d \cdot x = m$, and then it does not change along $d$: one variable can be held fixed.",
        lambda: [equation("d", sp.Tuple(*direction)), equation("m", slope)],
    )
    if not ctx.zero(sp.expand(sp.Matrix(direction).dot(sp.Matrix(problem.x)) - slope)):
        return sp.oo
    return _on_a_plane(ctx, f, f.function, f.edges, problem.x, direction)


def _in_numbers(ctx: Context, problem: Gain) -> str | None:
    return "there are symbols" if sp.Tuple(problem.f, *problem.x).free_symbols else None


def _by_newton(ctx: NumericContext, problem: Gain) -> Number:
    search = problem.search(ctx, ctx.bits)
    if search.at_the_centre:
        ctx.note("The gradient of $f$ is $x$ at this point.", lambda: [equation("s", sp.Tuple(*search.centre))])
        return search.gain.xreplace(search.f.centre)
    if (value := search.inside()) is None:
        raise Declined("no maximum is found inside the domain")
    ctx.note(
        "The gain is concave, so it is largest where the gradient of $f$ is $x$. Newton's method finds that point, and "
        "one more step in interval arithmetic proves that it is there.",
        lambda: [equation("s", sp.Tuple(*search.shown_point()))],
    )
    return ctx.from_balls(value)


def _along_a_ray(ctx: Context, problem: Gain) -> Number:
    f = problem.convex
    for direction in islice(problem.search(ctx, RAY_BITS).rays(), MOST_RAYS):
        if (found := limit_along(f, problem.x, direction)) is not None:
            ctx.note(
                r"The gain is concave, and never falls along the direction $d$. So its supremum is that of its limit "
                r"at $s + t d$ as $t \to \infty$, which is infinite or has one variable fewer.",
                partial(list, [equation("d", sp.Tuple(*direction))]),
            )
            body, edges = found
            return sp.oo if body is -sp.oo else _on_a_plane(ctx, f, body, edges, problem.x, direction)
    raise Declined("no ray is found along which the gain keeps rising")


def _by_barrier(ctx: NumericContext, problem: Gain) -> Number:
    search = problem.search(ctx, ctx.bits)
    if (value := search.on_the_boundary()) is None:
        raise Declined("no maximum is found on the boundary of the domain")
    ctx.note(
        r"The gain is largest on the boundary of the domain. Add $\mu$ times the logarithm of each function that is "
        r"positive inside and bounds it. The maximum then lies inside, and its gain falls short of the supremum by at "
        r"most $2 \mu$ for each such function. So $\mu$ is made small.",
        lambda: [equation("s", sp.Tuple(*search.shown_point()))],
    )
    return ctx.from_balls(value)


def _by_ascent(ctx: NumericContext, problem: Gain) -> Number:
    if (value := problem.search(ctx, ctx.bits).settled()) is None:
        raise Declined("the gain neither settles nor is shown to be unbounded")
    ctx.note("The gain is raised by damped Newton steps until it has settled, though they need not converge.")
    return ctx.from_balls(value)


def _by_stationary_point(ctx: Context, problem: Gain) -> Number:
    if (closed := conjugate_in_several(problem.convex)) is None:
        raise NoClosedForm("The maximiser solves equations with no closed solution")
    point = dict(zip(closed.slopes, problem.x, strict=True))
    ctx.note(
        "The gain is concave, so it is largest where the gradient of $f$ is $x$:",
        lambda: [equation("s", sp.Tuple(*closed.maximiser).xreplace(point))],
    )
    conditions = [sp.factor(condition.xreplace(point)) for condition in closed.conditions]
    if all(map(ctx.positive, conditions)):
        return closed.transform.xreplace(point)
    outside = any(map(ctx.negative, conditions))
    if not closed.complete or (value := sp.oo if outside else closed.limit_at(problem.x)) is None:
        wanted = ", ".join(f"{condition} > 0" for condition in conditions)
        raise NoClosedForm(f"The closed form holds only where {wanted}; assume= can choose that case")
    ctx.note(
        "The function is steep at the boundary of its domain. So the transform is infinite beyond the values that the "
        "gradient takes, and on their boundary it is its limit from inside."
    )
    return value


def _reduction(
    name: str, solve: Callable[[Context, Gain], Number], summary: str, need: Callable[[Context, Gain], str | None]
) -> Method[Gain]:
    """A row that is exact, but for the smaller transforms that it may call on."""
    return Method(name, solve, summary, (Engine.FORMULA,), EVERY_ARITHMETIC, needs=(need,), proves=True)


SUPREMUM = Table[Gain](
    "the Fenchel-Legendre transform in several variables",
    (
        _reduction("completing the square", _by_completing_squares, "A quadratic, which may be singular.", _quadratic),
        _reduction(
            "relative entropy",
            _by_relative_entropy,
            "The exponent of a law on the corners of a simplex, such as a multinomial one.",
            _on_a_simplex,
        ),
        _reduction("separate variables", _by_blocks, "Terms in separate variables, whose transforms add.", _separable),
        _reduction(
            "change of variables",
            _by_change_of_variables,
            "A function of independent linear forms, which become the variables.",
            _has_linear_forms,
        ),
        _reduction(
            "affine direction",
            _across_the_direction,
            "A function with a constant slope along some direction, in which a variable is then held fixed.",
            _has_an_affine_direction,
        ),
        Method(
            "Newton's method",
            _by_newton,
            "A maximum inside the domain. Damped Newton steps find it, and an interval step encloses it.",
            (Engine.MATRICES,),
            NUMERIC,
            proves=True,
        ),
        Method(
            "limit along a ray",
            _along_a_ray,
            "A supremum that is infinite or not attained. Newton's steps suggest a ray, and SymPy takes the limit.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_in_numbers,),
            proves=True,
        ),
        Method(
            "logarithmic barrier",
            _by_barrier,
            "A maximum on the boundary of the domain. It is approached from inside, and duality bounds the error.",
            (Engine.MATRICES,),
            NUMERIC,
            proves=True,
        ),
        Method(
            "damped ascent",
            _by_ascent,
            "Any other finite supremum. The gain is raised until it settles.",
            (Engine.MATRICES,),
            NUMERIC,
        ),
        Method(
            "stationary point",
            _by_stationary_point,
            "The equations for the gradient have a solution in closed form.",
            (Engine.FORMULA,),
            EXACT,
            proves=True,
        ),
    ),
    "The transform may be infinite there. Move x slightly, or split expr into simpler terms.",
)
