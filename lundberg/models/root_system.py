"""The roots of a rational exponent, as an object that prints and plots."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb

from ..contexts.base import Context
from ..contexts.exact import ExactContext
from ..contexts.precisions import DoubleContext
from ..errors import ParameterError, Unsupported
from ..inputs.calls import Recorded
from ..inputs.limits import MOST_DIGITS
from ..inputs.parameters import whole
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.balls import to_mpf
from ..results import Reference
from ..routes.closed_form import in_time
from ..routes.enclosures import Ball
from ..routes.reference import to_digits
from ..symbolic import forms
from ..symbolic.evidence import assumed_so_far
from ..symbolic.forms import free_symbols
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.rational import Factor, rational_exponent
from ..symbolic.signs import Facts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLOAT_DIGITS = 17
"""Enough to give the nearest float."""
ORDER_DIGITS = 14
"""Real parts that agree to so many digits count as equal, so that imaginary parts order a conjugate pair."""


class RootSystem(Recorded):
    r"""The complex roots of $\kappa(s) = q$ for a rational exponent $\kappa$. `X.roots(q)` returns one.

    The exponent is continued as a rational function beyond the strip in which it is finite. Roots that are numbers come
    in order of real part. `len` and iteration count each root as often as it is repeated.

    Examples:
        >>> roots = (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).roots()
        >>> len(roots), roots.exact()
        (2, {0: 1, 1: 1})
    """

    def __init__(self, X: Levy | Modulated, q: sp.Expr) -> None:
        if X.pooled.phases is None:
            raise Unsupported("roots needs phase-type jumps, whose exponent is rational. Use lundberg_root.")
        if Levy() == X:
            raise ParameterError("The process never moves, so every s is a root. Add a drift or jumps.")
        self._process, self._jumps, self.q = X, X.pooled.phases, q
        self._assumptions = (*assumed_so_far(), *forms.assumptions(X))
        self._symbolic = bool(free_symbols((X, q)))

    @cached_property
    def _factors(self) -> tuple[list[Factor], list[Factor]]:
        """The factors that give the roots, and those that give the poles.

        Symbols count as generic: no coincidence is assumed.
        """
        X = self._process
        if isinstance(X, Modulated):
            return X.determinant(self.q)
        zeros = 0 if self.q != 0 else 2 if X.mean.is_number and DoubleContext().zero(X.mean) else 1
        found = rational_exponent(X.drift, X.variance, self._jumps, self.q, zeros, irreducible=True)
        origin = [Factor((sp.S.One, sp.S.Zero), zeros)] if zeros else []
        return origin + found.roots, found.up_poles + found.down_poles

    def exact(self) -> dict[sp.Expr, int]:
        """The roots as exact SymPy expressions.

        Returns:
            A dict from each root to its multiplicity, as `sympy.roots` gives them.

        Examples:
            >>> lb.Brownian(0, 1).roots(q=1).exact()
            {-sqrt(2): 1, sqrt(2): 1}
        """
        return in_time(self._exact, "Give the symbols values with .subs()." if self._symbolic else "Use .value().")

    def _exact(self) -> dict[sp.Expr, int]:
        derivation = ExactContext(Facts()).derivation
        factors = self._factors[0]
        roots = [(derivation.values(r), f.multiplicity) for f in factors for r in derivation.roots(f.coefficients)]
        return dict(roots if self._symbolic else sorted(roots, key=lambda pair: _order(pair[0])))

    def _balls(self, factors: list[Factor], digits: int) -> list[tuple[Ball, int]]:
        """A ball round each root of the factors, with its multiplicity, in order of real part."""
        if self._symbolic:
            raise ParameterError(f"{self._process} and q must be numbers for this. Use .exact().")
        places = [(factor, k) for factor in factors for k in range(factor.degree)]
        balls = to_digits([partial(_root, *place) for place in places], digits, real=False)
        pairs = [(ball, factor.multiplicity) for ball, (factor, _) in zip(balls, places, strict=True)]
        return sorted(pairs, key=lambda pair: _order(_complex(pair[0])))

    def _counted(self, factors: list[Factor]) -> list[tuple[complex, int]]:
        """Each root of the factors as a complex float, with its multiplicity."""
        return [(_complex(ball), count) for ball, count in self._balls(factors, FLOAT_DIGITS)]

    @cached_property
    def _distinct(self) -> list[tuple[complex, int]]:
        return self._counted(self._factors[0])

    @property
    def multiplicities(self) -> list[int]:
        """The multiplicity of each distinct root, in the order of `exact`.

        Examples:
            >>> lb.Brownian(0, 1).roots().multiplicities
            [2]
        """
        return list(self.exact().values()) if self._symbolic else [count for _, count in self._distinct]

    def value(self) -> np.ndarray:
        """The roots as complex floats, in order of real part.

        Returns:
            An array with each root as often as it is repeated.

        Examples:
            >>> lb.Brownian(-1, 1).roots().value().tolist()
            [0j, (2+0j)]
        """
        return np.array([root for root, count in self._distinct for _ in range(count)], complex)

    def poles(self) -> np.ndarray:
        """The poles of the exponent as complex floats, in order of real part.

        Returns:
            An array with each pole as often as it is repeated.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Erlang(2, 3)) - lb.Drift(1)).roots().poles().tolist()
            [(3+0j), (3+0j)]
        """
        return np.array([pole for pole, count in self._counted(self._factors[1]) for _ in range(count)], complex)

    def reference(self, digits: int = 30) -> list[Reference]:
        """The roots to many digits, each with a bound on its error.

        Args:
            digits: The number of right digits, relative to the modulus of each root.

        Returns:
            A `Reference` for each entry of `value()`. They are certified unless the process rests on an assumption.

        Examples:
            >>> [str(root) for root in lb.Brownian(0, 1).roots(q=1).reference(10)]
            ['-1.414213562', '1.414213562']
        """
        digits, references = whole("digits", digits, 1, MOST_DIGITS), []
        for ball, count in self._balls(self._factors[0], digits):
            real, imaginary = to_mpf(ball.value.real), to_mpf(ball.value.imag)
            value = real if ball.value.imag.contains(0) else mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_))
            error, assumptions = to_mpf(ball.value.rad()), (*self._assumptions, *ball.assumptions)
            references += [Reference(value, error, not assumptions, "root isolation", digits, assumptions)] * count
        return references

    def plot(self, ax: Axes | None = None) -> Axes:
        """A plot of the roots and the poles in the complex plane.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.

        Returns:
            The Axes.

        Examples:
            >>> axes = (lb.CompoundPoisson(1, lb.Erlang(3, 4)) - lb.Drift(1)).roots().plot()
        """
        from ..results.plots import complex_plane

        return complex_plane(ax, dict(self._distinct), dict(self._counted(self._factors[1])))

    def __len__(self) -> int:
        return sum(factor.degree * factor.multiplicity for factor in self._factors[0])

    def __iter__(self) -> Iterator[Any]:
        if self._symbolic:
            return (root for root, count in self.exact().items() for _ in range(count))
        return iter(self.value().tolist())

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.value(), dtype=dtype)

    def _shown(self) -> list[tuple[sp.Expr, int]]:
        if self._symbolic:
            return list(self.exact().items())
        return [(sp.Float(z.real, 10) + sp.I * sp.Float(z.imag, 10) if z else sp.S.Zero, n) for z, n in self._distinct]

    def __repr__(self) -> str:
        lines = (f"  {sp.sstr(root, full_prec=False)}{f'  (multiplicity {n})' * (n > 1)}" for root, n in self._shown())
        return "\n".join([f"Roots of kappa(s) = {self.q}:", *lines])

    def _repr_latex_(self) -> str:
        rows = r" \\ ".join(f"{sp.latex(root)} & {count}" for root, count in self._shown())
        head = rf"\text{{root of }} \kappa(s) = {sp.latex(self.q)} & \text{{multiplicity}}"
        return rf"$\begin{{array}}{{l|c}} {head} \\ \hline {rows} \end{{array}}$"


def _root(factor: Factor, k: int, ctx: Context) -> Number:
    """Root number k of the factor, in order of real part."""
    return ctx.cached(factor, lambda: sorted(ctx.roots(factor), key=_order))[k]


def _complex(ball: Ball) -> complex:
    """The midpoint, with exactly 0 for a part that may be zero."""
    real, imaginary = (0.0 if part.contains(0) else float(part) for part in (ball.value.real, ball.value.imag))
    return complex(real, imaginary)


def _order(root: complex | acb) -> tuple[float, float]:
    z = complex(root)
    return float(f"{z.real:.{ORDER_DIGITS}g}"), z.imag
