"""A joint law, for the two pulses or the several services of one arrival."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import sympy as sp

from ..errors import ParameterError, Unsupported
from ..estimators.joint import joint_sampler
from ..inputs.calls import store_as
from ..inputs.limits import MOST_DRAWS
from ..inputs.parameters import (
    Matrix,
    Scalar,
    Seed,
    Vector,
    choice,
    distribution,
    exact,
    items,
    same_length,
    vector,
    whole,
)
from ..numeric.arithmetic import Floats
from ..numeric.integrals.plane_density import PlaneDensity
from ..quantities import joint as quantities
from ..quantities.quantity import Quantity
from ..routes.simulate import seed_sequence
from ..solvers.counters.joint_formulas import plane_density, require_law, require_marginals, require_transform
from ..symbolic import joint
from ..symbolic.forms import free_symbols
from ..symbolic.joint import FIRST, SECOND
from ..symbolic.laws import base
from ..symbolic.laws.discrete import constant
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.readers.marginals import marginal_of_density, marginal_of_transform
from ..symbolic.signs import NONNEGATIVE, POSITIVE, Condition, require
from .base import Model
from .foreign.black_boxes import black_box_law
from .laws import Law, LawLike, as_law, law_form

Function: TypeAlias = sp.Lambda | Callable[[sp.Symbol, sp.Symbol], sp.Expr]
"""A formula in two variables."""
Box: TypeAlias = tuple[tuple[sp.Expr, sp.Expr], ...]

COMPANIONS = {
    "values": {"probs"},
    "common": {"own", "combine"},
    "transform": {"marginals"},
    "density": {"support", "marginals"},
}
"""For each way to give a joint law, the further arguments that it takes."""


class JointLaw(Model[joint.Joint], wraps=joint.Joint):
    r"""A joint law of nonnegative variables: the `pulses` of `PairedShotNoise`, or `services` of `InfiniteServers`.

    Give one of `values`, `common`, `transform` and `density`. The first two take any number of variables, and the
    last two a pair. A transform or density is checked at sample points, so what rests on it is not certified.

    Args:
        values: A finite table, with one row for each outcome and one column for each variable.
        probs: The probability of each row. By default they are equal, as for a sample.
        common: The law of a shock Z that all variables feel.
        own: For each variable, the law of a shock X_j that is independent of all others; or a number.
        combine: With "sum", Y_j = Z + X_j. With "min", Y_j = min(Z, X_j) for exponential shocks: Marshall and
            Olkin's law.
        transform: $E e^{-s_1 Y_1 - s_2 Y_2}$, as a `sympy.Lambda` or a function that takes two SymPy symbols.
        density: The density, in the same way. It must be smooth inside its support.
        support: The two ends for each variable of the density. By default they are 0 and `inf`.
        marginals: The two marginal laws of a transform or density, if they are known. Otherwise SymPy
            looks for them.

    Examples:
        >>> shocks = lb.JointLaw(common=lb.Exponential(1), own=[lb.Exponential(2), lb.Exponential(3)])
        >>> shocks.covariance().exact()
        1
        >>> lb.JointLaw(transform=lambda s1, s2: 1 / (1 + s1 + s2 + s1 * s2 / 4)).marginals
        (Exponential(rate=1), Exponential(rate=1))
    """

    def __init__(
        self,
        values: Matrix | None = None,
        probs: Vector | None = None,
        *,
        common: LawLike | None = None,
        own: Iterable[LawLike | Scalar] | None = None,
        combine: Literal["sum", "min"] | None = None,
        transform: Function | None = None,
        density: Function | None = None,
        support: Sequence[tuple[Scalar, Scalar]] | None = None,
        marginals: Sequence[LawLike] | None = None,
    ) -> None:
        _require_one_way(
            values=values,
            probs=probs,
            common=common,
            own=own,
            combine=combine,
            transform=transform,
            density=density,
            support=support,
            marginals=marginals,
        )
        if values is not None:
            self._set(_table(values, probs))
        elif common is not None:
            self._set(_shocks(common, own, combine))
        else:
            laws = None if marginals is None else tuple(as_law("marginals", x) for x in _two("marginals", marginals))
            form = _by_transform(transform, laws) if density is None else _by_density(density, support, laws)
            self._set(form)
            require_law(form)
            if laws and not free_symbols(form):
                require_marginals(form)

    @property
    def marginals(self) -> tuple[Law, ...]:
        """The law of each variable on its own, as a tuple.

        Examples:
            >>> [law.mean().exact() for law in lb.JointLaw([(1, 2), (3, 6)]).marginals]
            [2, 4]
        """
        return self._wrap(self._form.marginals)

    def covariance(self, i: int = 0, j: int = 1) -> Quantity:
        """Cov(Y_i, Y_j), which is E Y_i Y_j less the product of the means.

        Args:
            i: The place of one variable, counted from 0.
            j: The place of the other.

        Returns:
            A quantity, which is `inf` if the product has no mean though each variable has.

        Examples:
            >>> lb.JointLaw([(1, 2), (2, 1)]).covariance().exact()
            -1/4
        """
        return self._ask("covariance", quantities.COVARIANCE, **self._places(i, j))

    def correlation(self, i: int = 0, j: int = 1) -> Quantity:
        """The covariance of Y_i and Y_j over the product of their standard deviations.

        Args:
            i: The place of one variable, counted from 0.
            j: The place of the other.

        Returns:
            A quantity between -1 and 1.

        Examples:
            >>> lb.JointLaw(common=lb.Exponential(1), own=[lb.Exponential(1)] * 2, combine="min").correlation().exact()
            1/3
        """
        return self._ask("correlation", quantities.CORRELATION, **self._places(i, j))

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """Independent random draws of the variables. A law that is given by its transform cannot be drawn from.

        Args:
            n: The number of draws.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            An array with n rows, and a column for each variable.

        Examples:
            >>> lb.JointLaw([(1, 2), (2, 1)]).sample(3, seed=1).sum(1).tolist()
            [3.0, 3.0, 3.0]
        """
        if self.free_symbols:
            raise ParameterError(f"sample needs numbers, but {self} has free symbols. Give them values with .subs().")
        return joint_sampler(self._form)(np.random.default_rng(seed_sequence(seed)), whole("n", n, 0, MOST_DRAWS)).T

    def _places(self, i: int, j: int) -> dict[str, int]:
        last = len(self._form.marginals) - 1
        return {"i": whole("i", i, 0, last), "j": whole("j", j, 0, last)}


def _require_one_way(**arguments: object) -> None:
    """Raises `ParameterError` unless the arguments that are not None belong to one way of giving the law."""
    given = {name for name, value in arguments.items() if value is not None}
    if len(ways := sorted(given & COMPANIONS.keys())) != 1:
        raise ParameterError(
            f"Give exactly one of values, common, transform and density, but got {' and '.join(ways) or 'none'}."
        )
    if stray := given - {ways[0]} - COMPANIONS[ways[0]]:
        raise ParameterError(f"{min(stray)} has no meaning together with {ways[0]}. Leave it out.")


def _two(name: str, pair: object) -> list[object]:
    if len(members := items(name, pair)) != 2:
        raise ParameterError(f"{name} must have two entries, but it has {len(members)}. Change {name}.")
    return members


def _table(values: Matrix, probs: Vector | None) -> joint.JointTable:
    listed = values.tolist() if isinstance(values, sp.MatrixBase | np.ndarray) else values
    rows = tuple(vector("each row of values", row) for row in items("values", listed))
    if len({len(row) for row in rows}) > 1 or len(rows[0]) < 2:
        raise ParameterError("Each row of values must have one entry for each of two or more variables. Change values.")
    weights = (sp.Rational(1, len(rows)),) * len(rows) if probs is None else distribution("probs", probs)
    same_length(values=rows, probs=weights)
    return joint.JointTable(rows, weights)


def _shocks(common: LawLike, own: object, combine: str | None) -> joint.Joint:
    shared = as_law("common", common)
    laws = tuple(law_form(x) or constant(exact("each of own", x)) for x in items("own", own))
    if len(laws) < 2:
        raise ParameterError(
            "own must have an entry for each of two or more variables. Give 0 where there is no shock."
        )
    if choice("combine", combine, None, "sum", "min") != "min":
        return joint.AddedShocks(shared, laws)
    shocks = [law for law in (shared, *laws) if isinstance(law, Gamma) and law.shape == 1]
    if len(shocks) <= len(laws):
        raise Unsupported('With combine="min" every shock must be exponential. Use combine="sum", or a density.')
    return joint.FatalShocks(shocks[0], tuple(shocks[1:]))


def _formula(name: str, function: object, letter: str) -> sp.Lambda:
    """The user's function of two variables as an exact formula in `FIRST` and `SECOND`."""
    try:
        value = function(FIRST, SECOND)  # type: ignore[operator]
    except Exception as error:
        raise ParameterError(
            f"{name} must be a sympy.Lambda, or a function that takes two SymPy symbols, such as lambda {letter}1, "
            f"{letter}2: sympy.exp(-{letter}1 - {letter}2); but calling it raised {error!r}. Change {name}."
        ) from error
    formula = sp.Lambda((FIRST, SECOND), exact(name, value))
    variables = sp.symbols(f"{letter}1 {letter}2", positive=True)
    if not formula.free_symbols & set(variables):
        store_as(function, sp.Lambda(variables, formula(*variables)))
    return formula


def _by_transform(transform: object, laws: tuple[base.Law, ...] | None) -> joint.JointTransform:
    formula = _formula("transform", transform, "s")
    require(joint.JointTransform(formula, ()).conditions())
    found = laws or tuple(law for s in (FIRST, SECOND) if (law := marginal_of_transform(formula.expr, s)) is not None)
    known = len(found) == 2 and not any(law.support()[0].is_negative for law in found)
    if not formula.free_symbols and (not known or any(isinstance(law, joint.MarginalTransform) for law in found)):
        require_transform(formula.expr, (1.0, 1.0))
    if not known:
        raise Unsupported("The marginal laws of this transform are not recognised. Give them as marginals=[..., ...].")
    return joint.JointTransform(formula, found)


def _box(support: object) -> Box:
    if support is None:
        return ((sp.S.Zero, sp.oo),) * 2
    sides = (_two("each side of support", side) for side in _two("support", support))
    box = tuple((exact("support", low), exact("support", high, infinite=True)) for low, high in sides)
    for low, high in box:
        require([Condition(low, NONNEGATIVE, "support", low, "hold no negative number")])
        require([Condition(high - low, POSITIVE, "support", (low, high), "have each lower end below the upper")])
    return box


@dataclass(frozen=True)
class _Marginal:
    """A marginal density by quadrature, with the two methods by which a law of SciPy's is read."""

    plane: PlaneDensity
    place: int

    def support(self) -> tuple[float, float]:
        side = self.plane.sides[self.place]
        return side.low, side.high

    def logpdf(self, y: Floats) -> Floats:
        return np.log(self.plane.marginal(self.place, y))


def _by_density(density: object, support: object, laws: tuple[base.Law, ...] | None) -> joint.JointDensity:
    formula, box = _formula("density", density, "y"), _box(support)
    if formula.has(sp.Piecewise, sp.Heaviside, sp.Min, sp.Max, sp.Abs):
        raise Unsupported(
            "density must be one smooth formula. Give its rectangle as support, or give the law by its transform or "
            "by common shocks."
        )
    plane = None if free_symbols((formula, box)) else plane_density(formula, box)

    def marginal(k: int) -> base.Law:
        if (law := marginal_of_density(formula.expr, box, k)) is not None:
            return law
        if plane is None:
            raise Unsupported("SymPy cannot find the marginal laws of this density. Give them as marginals=[..., ...].")
        return black_box_law(_Marginal(plane, k), f"marginal {k} of the joint density", (formula, box, k)).accept()

    return joint.JointDensity(formula, laws or (marginal(0), marginal(1)), box)
