"""The variables of sympy.stats: its families, densities that users write, and conditional laws from `given`."""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np
import sympy as sp

from ...errors import LundbergError, Unsupported
from ...inputs.parameters import distribution, exact
from ...symbolic import forms
from ...symbolic.deadline import OutOfTime, attempt, within
from ...symbolic.evidence import Fact
from ...symbolic.laws.base import Law
from ...symbolic.laws.continuous import InverseGaussian, LogNormal, Lomax, Normal, Pareto, Uniform
from ...symbolic.laws.discrete import Discrete, constant
from ...symbolic.laws.phase_type import Gamma, exponential
from ...symbolic.laws.sums import added
from ...symbolic.readers.densities import weighted_laws
from ...symbolic.readers.formulas import Formulas, Y, mixed
from ...symbolic.signs import require, sign_of
from ..base import multiplier
from .black_boxes import black_box_table, require_unit_mass
from .continuous_families import CONTINUOUS, Tails, law_of, placed, two_sided, weibull
from .discrete_families import failures, geometric, poisson, skellam, successes

SYMPY_SECONDS = 10.0
"""For SymPy to give the density, the masses or the domain of a variable."""


def _laplace(centre: sp.Expr, scale: sp.Expr) -> Law:
    return added(two_sided(exponential(1 / scale), exponential(1 / scale)), constant(centre))


def _negative_binomial(r: sp.Expr, p: sp.Expr) -> Law:
    """SymPy's versions differ on whether p is the chance of a success or of a failure; the mass at 0 tells."""
    at_zero = sys.modules["sympy.stats"].drv_types.NegativeBinomialDistribution(1, sp.Rational(1, 3)).pdf(0)
    return failures(r, p if at_zero == sp.Rational(1, 3) else 1 - p)


def _binomial(n: sp.Expr, p: sp.Expr, success: sp.Expr, failure: sp.Expr) -> Law | None:
    return successes(n, p) if n.is_Integer and p.is_Rational and (success, failure) == (1, 0) else None


def _as_scipys(name: str, *shapes: sp.Expr, loc: sp.Expr = sp.S.Zero, scale: sp.Expr = sp.S.One) -> Law | None:
    """That family of SciPy's, if the parameters are positive numbers and it has formulas."""
    if not (loc.is_Rational and all(x.is_Rational and x > 0 for x in (*shapes, scale))):
        return None
    return None if isinstance(entry := CONTINUOUS[name](*shapes), Tails) else placed(law_of(entry), loc, scale)


def _kumaraswamy(a: sp.Expr, b: sp.Expr) -> Law:
    """SymPy gives its support as the half line."""
    return Formulas(a * b * Y ** (a - 1) * (1 - Y**a) ** (b - 1), high=sp.S.One, sf=(1 - Y**a) ** b).law()


FAMILIES: dict[str, Callable[..., Law | None]] = {
    "BetaDistribution": lambda a, b: _as_scipys("beta", a, b),
    "BetaPrimeDistribution": lambda a, b: _as_scipys("betaprime", a, b),
    "BinomialDistribution": _binomial,
    "CauchyDistribution": lambda loc, scale: _as_scipys("cauchy", loc=loc, scale=scale),
    "ChiDistribution": lambda k: _as_scipys("chi", k),
    "DagumDistribution": lambda p, a, scale: _as_scipys("burr", a, p, scale=scale),
    "FDistributionDistribution": lambda first, second: _as_scipys("f", first, second),
    "FrechetDistribution": lambda a, scale, loc: _as_scipys("invweibull", a, loc=loc, scale=scale),
    "GammaInverseDistribution": lambda a, scale: _as_scipys("invgamma", a, scale=scale),
    "KumaraswamyDistribution": _kumaraswamy,
    "LogisticDistribution": lambda loc, scale: _as_scipys("logistic", loc=loc, scale=scale),
    "LogLogisticDistribution": lambda scale, shape: _as_scipys("fisk", shape, scale=scale),
    "MaxwellDistribution": lambda scale: _as_scipys("maxwell", scale=scale),
    "StudentTDistribution": lambda df: _as_scipys("t", df),
    "UniformSumDistribution": lambda n: _as_scipys("irwinhall", n),
    "ChiSquaredDistribution": lambda k: Gamma(k / 2, sp.S.Half),
    "ExponentialDistribution": exponential,
    "GammaDistribution": lambda k, theta: Gamma(k, 1 / theta),
    "GaussianInverseDistribution": InverseGaussian,
    "GeometricDistribution": geometric,
    "LaplaceDistribution": _laplace,
    "LogNormalDistribution": LogNormal,
    "LomaxDistribution": Lomax,
    "NegativeBinomialDistribution": _negative_binomial,
    "NormalDistribution": Normal,
    "ParetoDistribution": lambda scale, shape: Pareto(shape, scale),
    "PoissonDistribution": poisson,
    "SkellamDistribution": skellam,
    "UniformDistribution": Uniform,
    "WeibullDistribution": lambda scale, shape: weibull(shape, scale),
}
"""SymPy's classes whose law is known. One that gives None is read from its density instead."""


def from_sympy(expression: sp.Expr) -> Law:
    """The law of a linear combination of independent variables."""
    variables = list(sp.ordered(set(sys.modules["sympy.stats"].random_symbols(expression))))
    names = [sp.Dummy() for _ in variables]
    line = expression.xreplace(dict(zip(variables, names, strict=True))).as_poly(*names)
    if line is None or line.total_degree() > 1:
        raise Unsupported(
            f"{expression} is not a linear combination of sympy.stats variables. Give its law by ContinuousRV."
        )
    if len({variable.symbol for variable in variables}) < len(variables):
        raise Unsupported(f"Two variables in {expression} have one name, so they may be dependent. Rename one.")
    terms: list[Law] = [constant(exact("the constant", line.coeff_monomial(1)))]
    for variable, name in zip(variables, names, strict=True):
        terms.append(_variable(variable).scale(multiplier(line.coeff_monomial(name))))
    return added(*terms)


def _asked(variable: sp.Expr, question: Callable[[], sp.Basic]) -> sp.Basic:
    """SymPy's answer about a variable. Its many kinds of failure become a refusal."""
    try:
        return within(SYMPY_SECONDS, question)
    except LundbergError:
        raise
    except (OutOfTime, Exception) as error:
        raise Unsupported(
            f"SymPy cannot give the law of {variable} alone: {error!r}. Use ContinuousRV, or Discrete(values, probs)."
        ) from error


def _variable(variable: sp.Expr) -> Law:
    """The law of one variable."""
    stats, space = sys.modules["sympy.stats"], variable.pspace
    if len(_asked(variable, lambda: space.symbols)) != 1 or type(space).__name__.startswith(("Compound", "Joint")):
        raise Unsupported(f"The law of {variable} involves other random variables. Give it by ContinuousRV.")
    if not isinstance(space, stats.rv.SinglePSpace):
        return _conditional(variable)
    family = _asked(variable, lambda: _without_floats(space.distribution))
    if stats.random_symbols(sp.Tuple(*family.args)):
        raise Unsupported(f"The law of {variable} has a random parameter. Give it by ContinuousRV, or as a Mixture.")
    own = type(family).__module__.startswith("sympy.stats")
    make = FAMILIES.get(type(family).__name__) if own else None
    if make and (law := make(*(exact("a parameter", x) for x in family.args))) is not None:
        require(forms.conditions(law))
        return law
    if space.is_Finite:
        return _table(_asked(variable, lambda: dict(family.dict)))
    if not space.is_Continuous:
        return _table(_asked(variable, lambda: {k: family.pdf(k) for k in _finite_set(variable, family.set)}))
    density, support = _asked(variable, lambda: (family.pdf(Y), family.set))
    return _normalised(variable, density, support, trusted=own and "Handmade" not in type(family).__name__)


def _without_floats(family: sp.Basic) -> sp.Basic:
    """The same family with exact parameters. With floats, SymPy would round its density and its masses."""
    if "Handmade" in type(family).__name__:
        return family
    return family.xreplace({x: exact("a parameter", x) for x in family.atoms(sp.Float)})


def _finite_set(variable: sp.Expr, support: sp.Set) -> sp.Set:
    if not support.is_finite_set:
        raise Unsupported(
            f"{variable} takes infinitely many values. Cut it off where you choose, with Discrete(values, probs)."
        )
    return support


def _table(masses: dict[sp.Expr, sp.Expr]) -> Law:
    law = Discrete(tuple(exact("values", x) for x in masses), distribution("probs", list(masses.values())))
    require(law.conditions())
    return law


def _intervals(variable: sp.Expr, support: sp.Set) -> list[tuple[sp.Expr, sp.Expr]]:
    """The ends of the intervals that make up the support. Single points have no mass."""
    parts = [part for part in (support.args if support.is_Union else [support]) if not part.is_finite_set]
    if not all(isinstance(part, sp.Interval) for part in parts):
        raise Unsupported(f"The support of {variable} is not a union of intervals, but {support}. Use ContinuousRV.")
    return [(exact("the support", x.inf, infinite=True), exact("the support", x.sup, infinite=True)) for x in parts]


def _normalised(variable: sp.Expr, density: sp.Expr, support: sp.Set, *, trusted: bool) -> Law:
    """The law with that density, which must integrate to 1 unless it is `trusted` to."""
    parts = weighted_laws(exact("density", density), Y, _intervals(variable, support))
    law, total = mixed(parts), sp.Add(*(mass for mass, _ in parts))
    if trusted or total == 1:
        return law
    if total.is_number:
        require_unit_mass(total, f"The density of {variable}")
    if not total.has(sp.Integral) and (sign_of(total - 1) == 0 or attempt(lambda: sp.simplify(total)) == 1):
        return law
    return Fact.assumed(
        law, f"The density of {variable} is divided by its integral, which is not shown to be 1."
    ).accept()


def _conditional(variable: sp.Expr) -> Law:
    """The law of the result of `given`. SymPy has already formed its density, in floats if it was given any."""
    space = variable.pspace
    if space.is_Finite:
        masses = _asked(variable, lambda: dict(sys.modules["sympy.stats"].density(variable)))
    elif space.is_Discrete:
        values = _finite_set(variable, _asked(variable, lambda: space.domain.set))
        weights = _asked(variable, lambda: {k: space.density(k) for k in values})
        masses = {k: weight / sp.Add(*weights.values()) for k, weight in weights.items()}
    else:
        density, support = _asked(variable, lambda: (space.density(Y), space.domain.set))
        # The constant that SymPy divides by is an unevaluated integral. The pieces are normalised here instead.
        factor, shape = density.as_independent(Y, as_Add=False)
        if shape.has(sp.Float):
            sentence = f"The floats that SymPy has computed in the density of {variable} are taken to be exact."
            shape = Fact.assumed(shape, sentence).accept()
        plain = sp.Mul(*(x for x in sp.Mul.make_args(factor) if x.is_Number and x < 0))
        return _normalised(variable, plain * shape, support, trusted=True)
    if not any(mass.has(sp.Float) for mass in masses.values()):
        return _table(masses)
    if not all(x.is_number for pair in masses.items() for x in pair):
        raise Unsupported(f"SymPy has rounded the masses of {variable}. Give its parameters as fractions.")
    values = sorted(masses)
    rounded = np.array([float(masses[k]) for k in values])
    return black_box_table([exact("values", k) for k in values], rounded, str(variable)).accept()
