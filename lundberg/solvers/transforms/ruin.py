"""The transform in the capital of ruin by diffusion, and of ruin with a deficit above y.

For no downward jumps let `psi(s) = kappa(-s)`, and let Phi be the largest root of `psi = q`. Creeping then has the
transform `sigma^2 (s - Phi)/(2 (psi(s) - q))`. An overshoot above y has `(N(Phi) - N(s))/(psi(s) - q)`, where N is the
transform of the tail of the jumps beyond y. For phase-type upward jumps both are sums of exponentials instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext
from ...errors import Unsupported
from ...methods import EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import written_out
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law
from ...symbolic.levy import Levy
from ..laws.retained import explicit
from ..levy import laplace_inversion, problems
from ..levy.lattices import lattice_span
from ..levy.levy_measure import jump_tail
from ..levy.maximum import MaximumByRoots
from ..levy.one_sided_formulas import no_downward_jumps
from ..levy.phase_type import ROOT_SYSTEM, RootSystemSolver
from ..levy.solver import LevyProblem, Solver, by_solver, explicit_exponent
from ..levy.wiener_hopf import RATIONAL_ABOVE, PhaseTypeUpSolver
from . import quadrature
from .singularities import continued, is_zero
from .two_barriers import SHARED_WITH_THE_TAIL

ZERO = sp.S.Zero


class _PollaczekKhinchine(Solver):
    """For no downward jumps. As in every solver here, the level of an operation is the argument s of its transform."""

    def _phi(self, q: sp.Expr) -> Number:
        """Phi(q), with a step that defines it."""
        ctx, X, s = self.ctx, self.X, sp.Symbol("s")
        ctx.note(
            r"There are no downward jumps. Let $\Phi$ be the largest root of $\kappa(-s) = q$.",
            lambda: [equation(sp.Function("kappa")(s), written_out(X.exponent(s))), equation("q", q)],
        )
        return ZERO if ctx.zero(q) and not ctx.positive(X.mean) else problems.positive_root(ctx, X.mirror, q)

    def _over_exponent(self, numerator: Callable[[Level], Number], s: Level, q: sp.Expr) -> Number:
        def divisor(s: sp.Expr) -> sp.Expr:
            return self.X.exponent(-s) - q

        return continued(self.ctx, lambda s: numerator(s) / self.ctx.apply(divisor, s), s, divisor)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        ctx, X, phi = self.ctx, self.X, self.ctx.number(self._phi(q))
        ctx.note(
            r"By the Wiener-Hopf factorisation, creeping has the transform $\sigma^2 (s - \Phi)/(2 (\kappa(-s) - q))$."
        )
        if is_zero(ctx, x):
            return ctx.number(X.variance / 2) * (ctx.number(-1 / X.mean) if ctx.zero(q) else phi / ctx.number(q))
        return self._over_exponent(lambda s: ctx.number(X.variance / 2) * (ctx.number(s) - phi), x, q)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        ctx, X, parts = self.ctx, self.X, _excesses(self.X, y)
        rate, mgf = X.rate if y == 0 else jump_tail(ctx, X, y, 0), sp.Add(*(w * law.mgf(S) for w, law in parts))

        def tail_transform(s: Level) -> Number:
            if s is ZERO:
                return ctx.number(jump_tail(ctx, X, y, 1))
            return (ctx.number(rate) - ctx.evaluate(mgf, {S: -s})) / ctx.number(s)

        at_phi = tail_transform(self._phi(q))
        ctx.note(
            r"Let $N(s)$ be the transform in $x$ of the rate of the jumps above $x + y$. By the compensation formula, "
            r"an overshoot above $y$ has the transform $(N(\Phi) - N(s))/(\kappa(-s) - q)$."
        )
        if not is_zero(ctx, x):
            return self._over_exponent(lambda s: at_phi - tail_transform(s), x, q)
        if not ctx.positive(X.tail_index - (2 if ctx.zero(q) else 1)):
            return sp.oo
        if ctx.zero(q):
            return ctx.number(sp.Add(*(w * law.moment(2) for w, law in parts)) / (-2 * X.mean))
        return (tail_transform(ZERO) - at_phi) / ctx.number(q)


def _excesses(X: Levy, y: sp.Expr) -> list[tuple[sp.Expr, Law]]:
    """What the jumps above y exceed it by, as rates and laws. For y = 0 the jumps of size 0 are among them."""
    streams = [part for part in X.jumps if isinstance(part, CompoundPoisson)]
    if y == 0:
        return [(part.rate, part.jumps) for part in streams]
    try:
        return [(part.rate * weight, law) for part in streams for weight, law in explicit(part.jumps).beyond(y)]
    except Unsupported:
        raise Declined("the jumps beyond that overshoot have no known transform") from None


class _Transformed(MaximumByRoots):
    """Gives the transform at s of each sum of exponentials, in place of its value at a level."""

    def _at(self, function: ExponentialPolynomial, x: Level) -> Number:
        self.ctx.note(r"Integrate $e^{-s x}$ against each of these exponentials.")
        return self._real(function.tail_integral(-self.ctx.number(x))(self.ctx.number(0)))


class _ByRoots(_Transformed, RootSystemSolver):
    """For phase-type jumps."""


class _ByRootsAbove(_Transformed, PhaseTypeUpSolver):
    """For phase-type upward jumps, and any downward ones."""


class _ByQuadrature(Solver):
    ctx: NumericContext

    def _transform(self, at: Callable[[Level], Number], s: Level, y: sp.Expr = ZERO) -> Number:
        self.ctx.note(r"Integrate $e^{-s x}$ against that chance, by quadrature between its kinks.")
        f = quadrature.Integrand(at, quadrature.kinks_of(self.X, [y]), span=lattice_span(self.ctx, self.X))
        return quadrature.transform(self.ctx, f, s)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        return self._transform(lambda level: discounted(self.ctx, self.X, level, None, q), x)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        return self._transform(lambda level: discounted(self.ctx, self.X, level, y, q), x, y)


def _explicit_excess(ctx: Context, problem: LevyProblem) -> bool:
    """Whether no integral is needed. For a deficit, the problem's level is that y."""
    whole = problem.level == 0 or problem.X.atomic
    return whole and explicit_exponent(ctx, problem)


def _no_deficit_for_roots(ctx: Context, problem: LevyProblem) -> str | None:
    if problem.level == 0 or problem.X.phases is None:
        return None
    return "the jumps are phase-type, so the root system gives a deficit without an integral"


BY_CAUSE = Table(
    "the transform in the capital of ruin by its cause, or with a deficit",
    (
        Method(
            "Pollaczek-Khinchine formula",
            by_solver(_PollaczekKhinchine),
            "No downward jumps. The transform is a ratio with the exponent as its denominator.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(no_downward_jumps, _no_deficit_for_roots),
            proves=_explicit_excess,
        ),
        replace(ROOT_SYSTEM, solve=by_solver(_ByRoots)),
        replace(RATIONAL_ABOVE, solve=by_solver(_ByRootsAbove)),
        Method(
            "quadrature",
            by_solver(_ByQuadrature),
            "Any jumps. Tanh-sinh quadrature of the chance of ruin, cut at its kinks.",
            SHARED_WITH_THE_TAIL,
            NUMERIC,
        ),
    ),
)


DISCOUNTED = Table("the transform in time of ruin by its cause", (ROOT_SYSTEM, laplace_inversion.ONE_BARRIER))


def _operation(x: Level, y: sp.Expr | None, q: sp.Expr) -> Callable[[Solver], Number]:
    return lambda solver: solver.creeping(x, q) if y is None else solver.overshoot(x, y, q)


def discounted(ctx: Context, X: Levy, x: Level, y: sp.Expr | None, q: sp.Expr) -> Number:
    """E exp(-q tau) on passing x by more than y; or for no y, by creeping."""
    table = DISCOUNTED if q != 0 else problems.CREEPING if y is None else problems.OVERSHOOT
    return table.solve(ctx, LevyProblem(X, _operation(x, y, q), q, x))


def level_transform(ctx: Context, X: Levy, s: sp.Expr, y: sp.Expr | None, q: sp.Expr) -> Number:
    """The transform of `discounted` in x, at an s where that of passage is finite, or at 0."""
    return BY_CAUSE.solve(ctx, LevyProblem(X, _operation(s, y, q), q, y or ZERO))


def converges(ctx: Context, X: Levy, s: sp.Expr, q: sp.Expr) -> bool:
    """Whether that transform is finite at s. Unless passage is certain, it is so while kappa(-s) < q."""
    if ctx.zero(q) and not ctx.negative(X.mean):
        return ctx.positive(s)
    return not ctx.negative(s) or (ctx.inside(X.strip(), -s) and ctx.positive(q - X.exponent(-s)))
