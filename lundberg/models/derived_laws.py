"""Laws of things: of a process at a time, of its maximum, of a buffer's content. All share the class `DerivedLaw`.

To add one, subclass `Derived` (from `solvers/laws/derived.py`, which documents each method) as a frozen dataclass whose
fields are forms and exact numbers, and return `derived_law(form)` from the model's public method. It must state

- `show(style)`: the call that made it; and `conditions()`, for its own parameters;
- `support()`, `probability(ctx, x, above=)`, `density(ctx, x)` and `mgf(ctx, s)`;
- `draws()`: a sampler that shares nothing with those formulas.

If it has atoms or gaps above its least value, it states `breakpoints()` and `mass(ctx, x)`; if it has power tails,
`tail_indices()`; and if its scale may be far from 1, `typical_size()`. It may state `moment`, `variance` and
`stop_loss`, which are otherwise integrals of its tail; `weighted_draws`, for far tails; and `named()`, for a family.
Quantiles, tail means, levels outside the support, infinite moments, simulation, samples and plots then follow.

Examples:
    The larger of two exponential variables:

    >>> from dataclasses import dataclass
    >>> import sympy as sp
    >>> from lundberg.models.derived_laws import Derived, Draws, derived_law
    >>> @dataclass(frozen=True, repr=False)
    ... class Larger(Derived):
    ...     rate: sp.Expr
    ...
    ...     def support(self):
    ...         return sp.S.Zero, sp.oo
    ...
    ...     def probability(self, ctx, x, *, above):
    ...         one = ctx.apply(lambda y: sp.exp(-self.rate * y), x)
    ...         return one * (2 - one) if above else (1 - one) ** 2
    ...
    ...     def density(self, ctx, x):
    ...         one = ctx.apply(lambda y: sp.exp(-self.rate * y), x)
    ...         return 2 * ctx.number(self.rate) * one * (1 - one)
    ...
    ...     def mgf(self, ctx, s):
    ...         finite = ctx.negative(ctx.minus(s, self.rate))
    ...         return ctx.apply(lambda z: 2 / ((1 - z / self.rate) * (2 - z / self.rate)), s) if finite else sp.oo
    ...
    ...     def draws(self):
    ...         return Draws(lambda rng, size: rng.exponential(1 / float(self.rate), (2, size)).max(0))
    >>> law = derived_law(Larger(sympy.S(1)))
    >>> round(law.mean().value(), 8), law.tail_mean(0.9).check(seed=1).ok
    (1.5, True)
"""

from __future__ import annotations

from typing import Any, cast

import sympy as sp

from ..errors import Unsupported
from ..inputs.parameters import Scalar, exact
from ..quantities import law_settings  # noqa: F401  (it registers how explanations of these laws open)
from ..quantities.derived_laws import DEFINITIONS, Affine
from ..quantities.large_samples import for_any_size
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..solvers.laws.derived import ONE, ZERO, Breakpoints, Derived, Draws, WeightedDraws
from ..symbolic.laws import base
from ..symbolic.signs import require
from .base import multiplier, tilt_parameter
from .laws import Deterministic, Law, LawLike, law_form

__all__ = ["Breakpoints", "Derived", "DerivedLaw", "Draws", "WeightedDraws", "derived_law"]

NAMED_ONLY = frozenset({"rate_function", "sum_sf", "chernoff_bound"})
"""The quantities that a law in a named family takes from that family."""


class DerivedLaw(Law, wraps=Derived):
    """The law of something that a model defines, such as `X.at(t)`. It can be asked all that a `Law` can.

    It can be shifted and scaled. It serves as claims, jumps or a term of a sum only where it is a named law too, as
    `Brownian().at(t)` is normal.

    Examples:
        >>> (2 * lb.Brownian(drift=1, sigma=1).at(3) + 1).mean().exact()
        7
    """

    def _derived(self) -> Derived:
        return cast(Derived, self._form)

    def _in_a_family(self) -> base.Law:
        if (law := self._derived().named()) is None:
            raise Unsupported(
                f"{self} is in no named family, so it cannot serve as claims, jumps, steps or a term of a sum. Put "
                "fit_phase_type or Empirical of its .sample() in its place."
            )
        return law

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        if name in NAMED_ONLY and (law := self._derived().named()) is not None:
            return self._wrap(law)._ask(name, definition, **arguments)
        return super()._ask(name, for_any_size(DEFINITIONS[name], self._form), **arguments)

    def tilt(self, theta: Scalar) -> Law:
        if (law := self._derived().named()) is not None:
            return self._wrap(law).tilt(theta)
        return self._wrap(self._derived().tilt(tilt_parameter(theta, self._derived().strip())))

    def _affine(self, factor: sp.Expr, shift: sp.Expr) -> Law:
        """The law of `factor Y + shift`."""
        law = self._derived()
        if isinstance(law, Affine):
            factor, shift = factor * law.factor, factor * law.shift + shift
            law = law.law
        return self._wrap(law if (factor, shift) == (ONE, ZERO) else Affine(law, factor, shift))

    def __add__(self, other: LawLike | Scalar) -> Law:
        term = law_form(other)
        if self._derived().named() is None and (term is None or term.support()[0] == term.support()[1]):
            return self._affine(ONE, exact("each term", other) if term is None else term.support()[0])
        return self._wrap(self._in_a_family()) + other

    def __mul__(self, factor: Scalar) -> Law:
        if (law := self._derived().named()) is not None:
            return self._wrap(law) * factor
        return self._affine(value, ZERO) if (value := multiplier(factor)) != 0 else Deterministic(0)

    __rmul__ = __mul__


def derived_law(form: Derived) -> DerivedLaw:
    """The law with that form, once its parameters are checked."""
    require(form.conditions())
    return DerivedLaw._wrap(form)
