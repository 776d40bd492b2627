"""Laws from scipy.stats and sympy.stats.

A family that the package has becomes that law. Others become their density: symbolic where it is known, and else
SciPy's own function, which limits them to double precision.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ParameterError, Unsupported
from ..inputs.parameters import distribution, exact
from ..symbolic import forms
from ..symbolic.deadline import attempt
from ..symbolic.dummies import dummy
from ..symbolic.integrals import Applied, Opaque, Z
from ..symbolic.laws.base import Law, Mixture
from ..symbolic.laws.continuous import InverseGaussian, LogNormal, Lomax, Normal, Pareto, Uniform, Weibull
from ..symbolic.laws.counting import Counting
from ..symbolic.laws.density import Density
from ..symbolic.laws.discrete import Discrete, constant
from ..symbolic.laws.phase_type import Gamma, exponential
from ..symbolic.laws.sums import added
from ..symbolic.readers.densities import law_from_density
from ..symbolic.signs import require, sign_of

ZERO, ONE, HALF = sp.S.Zero, sp.S.One, sp.S.Half
MOST_VALUES = 100_000
_Y = dummy("y", __name__, real=True)


def _weibull(shape: sp.Expr, scale: sp.Expr) -> Law:
    return exponential(1 / scale) if shape == 1 else Weibull(shape, scale)


def _laplace(centre: sp.Expr, scale: sp.Expr) -> Law:
    return added(Mixture((HALF, HALF), (exponential(1 / scale), exponential(1 / scale).scale(-ONE))), constant(centre))


def _failures(successes: sp.Expr, p: sp.Expr) -> Law:
    return Counting(successes * (1 - p), 1 - p) if p != 1 else constant(ZERO)


def _positive(density: sp.Expr, high: sp.Expr = sp.oo) -> Law:
    return law_from_density(density, _Y, ZERO, high)


SCIPY: dict[str, Callable[..., Law | None]] = {
    "poisson": lambda mu: Counting(mu, ZERO) if mu else constant(ZERO),
    "geom": lambda p: added(_failures(ONE, p), constant(ONE)),
    "nbinom": _failures,
    "expon": lambda: exponential(ONE),
    "gamma": lambda a: Gamma(a, ONE),
    "erlang": lambda a: Gamma(a, ONE),
    "chi2": lambda df: Gamma(df / 2, HALF),
    "lognorm": lambda s: LogNormal(ZERO, s),
    "weibull_min": lambda c: _weibull(c, ONE),
    "rayleigh": lambda: Weibull(2 * ONE, sp.sqrt(2)),
    "lomax": lambda c: Lomax(c, ONE),
    "pareto": lambda b: Pareto(b, ONE),
    "genpareto": lambda c: Lomax(1 / c, 1 / c) if c > 0 else exponential(ONE) if c == 0 else None,
    "uniform": lambda: Uniform(ZERO, ONE),
    "norm": lambda: Normal(ZERO, ONE),
    "laplace": lambda: _laplace(ZERO, ONE),
    "invgauss": lambda mu: InverseGaussian(mu, ONE),
    "wald": lambda: InverseGaussian(ONE, ONE),
    "halfnorm": lambda: _positive(sp.sqrt(2 / sp.pi) * sp.exp(-(_Y**2) / 2)),
    "beta": lambda a, b: _positive(
        _Y ** (a - 1) * (1 - _Y) ** (b - 1) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b)), ONE
    ),
    "triang": lambda c: (
        _positive(sp.Piecewise((2 * _Y / c, c > _Y), (2 * (1 - _Y) / (1 - c), True)), ONE) if 0 < c < 1 else None
    ),
    "burr12": lambda c, d: _positive(c * d * _Y ** (c - 1) * (1 + _Y**c) ** (-d - 1)),
    "fisk": lambda c: _positive(c * _Y ** (c - 1) / (1 + _Y**c) ** 2),
    "invgamma": lambda a: _positive(_Y ** (-a - 1) * sp.exp(-1 / _Y) / sp.gamma(a)),
}
"""Each for loc = 0 and scale = 1, from its shape parameters."""

SYMPY: dict[str, Callable[..., Any]] = {
    "PoissonDistribution": SCIPY["poisson"],
    "GeometricDistribution": SCIPY["geom"],
    "ExponentialDistribution": exponential,
    "GammaDistribution": lambda k, theta: Gamma(k, 1 / theta),
    "ChiSquaredDistribution": lambda k: Gamma(k / 2, HALF),
    "LogNormalDistribution": LogNormal,
    "WeibullDistribution": lambda scale, shape: _weibull(shape, scale),
    "LomaxDistribution": Lomax,
    "ParetoDistribution": lambda scale, shape: Pareto(shape, scale),
    "UniformDistribution": Uniform,
    "NormalDistribution": Normal,
    "LaplaceDistribution": _laplace,
    "GaussianInverseDistribution": InverseGaussian,
}


def foreign_law(law: Any) -> Law | None:
    """None if it is neither. A library that has not been imported cannot have made it."""
    scipy, sympy = sys.modules.get("scipy.stats"), sys.modules.get("sympy.stats")
    form = None
    if scipy is not None and isinstance(getattr(law, "dist", law), scipy.rv_continuous | scipy.rv_discrete):
        form = _from_scipy(law, scipy)
    elif sympy is not None and isinstance(law, sp.Expr) and sympy.random_symbols(law):
        form = _from_sympy(law, sympy)
    if form is not None and not any(isinstance(part, Density) for part in forms.walk(form)):
        require(forms.conditions(form))
    return form


def _from_scipy(law: Any, stats: Any) -> Law:
    if not hasattr(law, "dist"):
        if law.numargs:
            raise ParameterError(
                f"scipy.stats.{law.name} is a family. Freeze it with its parameters, as in {law.name}(2)."
            )
        law = law()
    family: Any = law.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, law.args, strict=False)), **law.kwds}
    *shapes, loc, scale = (exact(name, given[name]) for name in names)
    if np.isnan(law.support()).any():
        raise ParameterError(f"The parameters {given} are not valid for scipy.stats.{family.name}. Change them.")
    known = family.name in SCIPY and isinstance(getattr(stats, family.name), type(family))
    if isinstance(family, stats.rv_discrete) and not known:
        return _scipy_discrete(law)
    standard = SCIPY[family.name](*shapes) if known else None
    if standard is None:
        name = family.name if hasattr(stats, family.name) else f"{family.name}_{id(family):x}"
        label = f"{name}({', '.join(map(str, shapes))})"
        standard = _opaque(family(*map(float, shapes)), label)
    return added(standard.scale(scale), constant(loc))


def _scipy_discrete(law: Any) -> Law:
    low, high = law.support()
    if high - low > MOST_VALUES and not hasattr(law.dist, "xk"):
        raise Unsupported(
            f"scipy.stats.{law.dist.name} takes infinitely many values. Cut it off where you "
            f"choose, with Discrete(values, probs)."
        )
    values = law.dist.xk + (low - law.dist.xk[0]) if hasattr(law.dist, "xk") else np.arange(low, high + 1)
    probs = [float(f"{p:.15g}") for p in law.pmf(values)]
    return Discrete(tuple(exact("values", value) for value in values), distribution("probs", probs))


class _Half:
    """The density of a frozen law at `start + sign z`."""

    def __init__(self, law: Any, start: float, sign: int) -> None:
        self.law, self.start, self.sign = law, start, sign

    def __call__(self, z: Any) -> Any:
        return self.law.pdf(self.start + self.sign * z)

    def tail(self, unit: float) -> tuple[sp.Expr, sp.Expr]:
        """Decay and index, from how the logarithm of the density falls far out."""
        z = unit * 10.0 ** np.array([5, 6, 7, 8])
        with np.errstate(all="ignore"):
            logs = self.law.logpdf(self.start + self.sign * z)
            slopes, powers = -np.diff(logs) / np.diff(z), -np.diff(logs) / math.log(10)
        if not np.isfinite(logs).all():
            raise Unsupported(
                f"SciPy's {self.law.dist.name} underflows in its tail, so its weight is unknown. "
                f"Give it through sympy.stats."
            )
        if slopes[2] > 1.01 * slopes[1]:
            return sp.oo, ZERO
        if slopes[2] > 0.99 * slopes[1]:
            return exact("decay", f"{slopes[2]:.6g}"), ZERO
        return ZERO, exact("index", f"{powers[2] - 1:.5g}") if powers[2] < 1.001 * powers[1] else sp.oo


def _opaque(law: Any, label: str) -> Law:
    """One piece upwards from the lower end, or one each way from 0 or from the upper end."""
    low, high = law.support()
    start = low if np.isfinite(low) else high if np.isfinite(high) else 0.0
    unit, masses, pieces = law.ppf(0.75) - law.ppf(0.25), [], []
    for sign, length, mass in ((1, high - start, law.sf(start)), (-1, start - low, law.cdf(start))):
        if length > 0:
            half = _Half(law, start, sign)
            masses.append(exact("mass", float(mass)))
            density = sp.Lambda(Z, Applied(Opaque(f"scipy.stats.{label}{'-' * (sign < 0)}", half), Z) / masses[-1])
            tail = half.tail(unit) if np.isinf(length) else (sp.oo, ZERO)
            piece = Density(density, ZERO, exact("length", length, infinite=True), exact("unit", f"{unit:.2g}"), *tail)
            pieces.append(piece.scale(sp.Integer(sign)))
    return added(
        pieces[0] if len(pieces) == 1 else Mixture((masses[0], 1 - masses[0]), tuple(pieces)),
        constant(exact("start", start)),
    )


def _from_sympy(expression: sp.Expr, stats: Any) -> Law:
    """A linear combination of independent variables."""
    variables = list(sp.ordered(set(stats.random_symbols(expression))))
    names = [sp.Dummy() for _ in variables]
    line = expression.xreplace(dict(zip(variables, names, strict=True))).as_poly(*names)
    if line is None or line.total_degree() > 1:
        raise Unsupported(
            f"{expression} is not a linear combination of sympy.stats variables. Give its law by ContinuousRV."
        )
    terms: list[Law] = [constant(exact("the constant", line.coeff_monomial(1)))]
    for variable, name in zip(variables, names, strict=True):
        factor = exact("the factor", line.coeff_monomial(name))
        if sign_of(factor) is None:
            raise ParameterError(f"The sign of the factor {factor} is unknown. Declare its symbols with positive=True.")
        terms.append(_sympy_variable(variable, stats).scale(factor))
    return added(*terms)


def _sympy_variable(variable: sp.Expr, stats: Any) -> Law:
    law = variable.pspace.distribution
    if type(law).__name__ in SYMPY:
        return SYMPY[type(law).__name__](*(exact("a parameter", x) for x in law.args))
    if variable.pspace.is_Finite:
        table = attempt(lambda: dict(stats.density(variable).dict))
        if table is not None:
            return Discrete(tuple(exact("values", x) for x in table), distribution("probs", list(table.values())))
    if not variable.pspace.is_Continuous or not isinstance(law.set, sp.Interval | type(sp.S.Reals)):
        raise Unsupported(
            f"{variable} has neither a density on an interval nor finitely many values. Use Discrete(values, probs)."
        )
    ends = (exact("the support", end, infinite=True) for end in (law.set.inf, law.set.sup))
    return law_from_density(exact("density", law.pdf(_Y)), _Y, *ends)
