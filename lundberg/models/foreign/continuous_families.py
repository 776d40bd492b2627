"""SciPy's continuous families, each as a function of its shape parameters, for loc = 0 and scale = 1.

The densities are those of SciPy's `_continuous_distns.py`, rearranged where its form would overflow or cancel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp
from sympy import atan, cos, exp, log, oo, pi, sqrt, tanh

from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.continuous import InverseGaussian, LogNormal, Lomax, Normal, Pareto, Uniform, Weibull
from ...symbolic.laws.discrete import constant
from ...symbolic.laws.explicit import ORDER as K
from ...symbolic.laws.phase_type import Gamma, exponential
from ...symbolic.laws.sums import added
from ...symbolic.powers import power
from ...symbolic.readers.formulas import BOUNDED, SUBEXPONENTIAL, Formulas, Tail, Y, mixed, restricted

ZERO, ONE, HALF = sp.S.Zero, sp.S.One, sp.S.Half
LARGEST_EXPANDED = 100
"""SymPy multiplies out the gamma function of a whole number, and recurses through the incomplete one."""
LARGEST_MOMENT_SHAPE = 10_000
"""Beyond this shape the factorials in the formula of a moment take SymPy too long."""
MOST_UNIFORM_TERMS = 4
"""Of an Irwin-Hall law that is written as polynomials. With more the solvers are slow on them, and it is smooth."""
HIGHEST_DEGREE = 12
"""Of a polynomial density that is treated as one. Beyond it, tails are long and kinks are slight."""


@dataclass(frozen=True)
class Tails:
    """What is known of a family whose density comes from SciPy: its tails, and the relative error of that density."""

    upper: Tail = BOUNDED
    lower: Tail = BOUNDED
    error: float = 1e-13
    moment: sp.Expr | None = None
    symmetric: bool = False
    kinks: tuple[sp.Expr, ...] = ()


@dataclass(frozen=True)
class Scaled:
    """The law of `factor X + shift`, from the formulas of X."""

    formulas: Formulas
    factor: sp.Expr
    shift: sp.Expr = ZERO


@dataclass(frozen=True)
class Symmetric:
    """The law of X with a random sign, from the formulas of X, which is positive."""

    formulas: Formulas


def law_of(entry: Law | Formulas | Scaled | Symmetric) -> Law:
    """The law that an entry of `CONTINUOUS` with formulas stands for."""
    if isinstance(entry, Law | Formulas):
        return entry if isinstance(entry, Law) else entry.law()
    law = entry.formulas.law()
    return two_sided(law, law) if isinstance(entry, Symmetric) else placed(law, entry.shift, entry.factor)


def placed(law: Law, loc: sp.Expr, scale: sp.Expr) -> Law:
    """The law of `loc + scale Y`."""
    scaled = law if scale == 1 else law.scale(scale)
    return scaled if loc == 0 else added(scaled, constant(loc))


def two_sided(up: Law, down: Law, chance_up: sp.Expr = HALF) -> Law:
    """The law that is `up` with that chance, and else minus `down`."""
    return Mixture((chance_up, 1 - chance_up), (up, down.scale(-ONE)))


def weibull(shape: sp.Expr, scale: sp.Expr = ONE) -> Law:
    """Weibull's law; for the shape 1 in its phase-type form."""
    return exponential(1 / scale) if shape == 1 else Weibull(shape, scale)


def _power_tail(index: sp.Expr) -> Tail:
    return Tail(ZERO, index)


def _stretched_tail(shape: sp.Expr, prefactor: sp.Expr = ZERO) -> Tail:
    """The tail of the density `y^prefactor exp(-y^shape)`."""
    return BOUNDED if shape > 1 else SUBEXPONENTIAL if shape < 1 else Tail(ONE, -1 - prefactor)


def _exponential_tail(decay: sp.Expr) -> Tail:
    return Tail(decay, -ONE)


def _gamma(x: sp.Expr) -> sp.Expr:
    return sp.gamma(x, evaluate=not (x.is_number and x > LARGEST_EXPANDED))


def _gamma_ratio(a: sp.Expr, shift: sp.Expr) -> sp.Expr:
    """gamma(a + shift)/gamma(a), for a moment. SymPy cancels the factorials."""
    return sp.gamma(a + shift) / sp.gamma(a, evaluate=bool(a <= LARGEST_MOMENT_SHAPE))


def _beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return _gamma(a) * _gamma(b) / _gamma(a + b)


def _incomplete_beta(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
    return sp.betainc_regularized(a, b, 0, x)


def _normal_pdf(x: sp.Expr) -> sp.Expr:
    return exp(-(x**2) / 2) / sqrt(2 * pi)


def _normal_sf(x: sp.Expr) -> sp.Expr:
    return sp.erfc(x / sqrt(2), evaluate=False) / 2


def _normal_of(g: sp.Expr, **known: sp.Expr | Tail) -> Formulas:
    """The law under which the increasing function g of `Y` is standard normal."""
    return Formulas(_normal_pdf(g) * g.diff(Y), sf=_normal_sf(g), cdf=_normal_sf(-g), **known)


def _gamma_of(
    shape: sp.Expr, g: sp.Expr, pdf: sp.Expr, *, increasing: bool = True, **known: sp.Expr | Tail
) -> Formulas:
    """The law under which the monotone function g of `Y` has a gamma law. `pdf` lacks its factor 1/gamma(shape)."""
    formulas = Formulas(pdf / _gamma(shape), **known)
    if shape > LARGEST_EXPANDED:
        return formulas
    above = sp.uppergamma(shape, g) / _gamma(shape)
    below = sp.lowergamma(shape, g) / _gamma(shape)
    return replace(formulas, sf=above if increasing else below, cdf=below if increasing else above)


def _generalised_gamma(a: sp.Expr, c: sp.Expr, rate: sp.Expr = ONE) -> Formulas:
    """The law under which `rate Y^c` has the gamma law of shape a."""
    return _gamma_of(
        a,
        rate * Y**c,
        abs(c) * power(rate, a) * Y ** (c * a - 1) * exp(-rate * Y**c),
        increasing=bool(c > 0),
        upper=_stretched_tail(c, a - 1) if c > 0 else _power_tail(-c * a),
        moment=_gamma_ratio(a, K / c) / rate ** (K / c),
    )


def _beta_law(a: sp.Expr, b: sp.Expr) -> Formulas:
    pdf, moment = Y ** (a - 1) * (1 - Y) ** (b - 1) / _beta(a, b), sp.rf(a, K) / sp.rf(a + b, K)
    if a.is_Integer and b.is_Integer and a + b <= HIGHEST_DEGREE:
        tail = sp.factor(sp.integrate(pdf, (Y, Y, 1)))
        return Formulas(pdf, high=ONE, sf=tail, cdf=sp.factor(1 - tail), moment=moment)
    return Formulas(pdf, high=ONE, sf=_incomplete_beta(b, a, 1 - Y), cdf=_incomplete_beta(a, b, Y), moment=moment)


def _power_law(a: sp.Expr) -> Formulas:
    return Formulas(a * Y ** (a - 1), high=ONE, sf=1 - Y**a, cdf=Y**a, moment=a / (a + K))


def _beta_prime(a: sp.Expr, b: sp.Expr, c: sp.Expr = ONE) -> Formulas:
    """The law under which `Y^c/(1 + Y^c)` has the beta law: the generalised beta law of the second kind."""
    share, rest = 1 / (1 + Y**-c), 1 / (1 + Y**c)
    return Formulas(
        c * Y ** (c * a - 1) * (1 + Y**c) ** (-a - b) * (b if a == 1 else a if b == 1 else 1 / _beta(a, b)),
        upper=_power_tail(c * b),
        sf=rest**b if a == 1 else _incomplete_beta(b, a, rest),
        cdf=share**a if b == 1 else _incomplete_beta(a, b, share),
        moment=_gamma_ratio(a, K / c) * _gamma_ratio(b, -K / c),
    )


def _half_student(df: sp.Expr) -> Formulas:
    if df is oo:
        return _HALF_NORMAL
    return Formulas(
        2 * (1 + Y**2 / df) ** (-(df + 1) / 2) / (sqrt(df) * _beta(HALF, df / 2)),
        upper=_power_tail(df),
        sf=2 * atan(1 / Y) / pi if df == 1 else _incomplete_beta(df / 2, HALF, df / (df + Y**2)),
        cdf=2 * atan(Y) / pi if df == 1 else _incomplete_beta(HALF, df / 2, Y**2 / (df + Y**2)),
        moment=df ** (K / 2) * _gamma_ratio(HALF, K / 2) * _gamma_ratio(df / 2, -K / 2),
    )


def _extreme_value(c: sp.Expr) -> Formulas:
    """`(1 - E^c)/c` for a standard exponential E; in the limit c = 0, Gumbel's `-log E`."""
    if c == 0:
        return _log_gamma(ONE).mirrored()
    t = (1 - c * Y) ** (1 / c)
    ends = {"low": -oo, "high": 1 / c, "lower": _stretched_tail(1 / c)} if c > 0 else {"low": 1 / c}
    upper = BOUNDED if c > 0 else _power_tail(-1 / c)
    return _gamma_of(ONE, t, (1 - c * Y) ** (1 / c - 1) * exp(-t), increasing=False, upper=upper, **ends)


def _log_gamma(c: sp.Expr) -> Formulas:
    return _gamma_of(c, exp(Y), exp(c * Y - exp(Y)), low=-oo, lower=_exponential_tail(c))


def _generalised_pareto(c: sp.Expr) -> Law:
    if c >= 0:
        return Lomax(1 / c, 1 / c) if c > 0 else exponential(ONE)
    if c == -1:
        return Uniform(ZERO, ONE)
    return replace(_beta_law(ONE, -1 / c), sf=(1 - Y) ** (-1 / c)).law().scale(-1 / c)


def _trapezoid(c: sp.Expr, d: sp.Expr) -> Law:
    """The density rises up to c, is level up to d, and falls to 0 at 1."""
    rising = Formulas(2 * Y / c**2, high=c, sf=1 - (Y / c) ** 2, cdf=(Y / c) ** 2, moment=2 * c**K / (K + 2))
    falling = Formulas(
        2 * (1 - Y) / (1 - d) ** 2,
        d,
        ONE,
        sf=((1 - Y) / (1 - d)) ** 2,
        moment=2 * ((1 - d ** (K + 1)) / (K + 1) - (1 - d ** (K + 2)) / (K + 2)) / (1 - d) ** 2,
    )
    parts = ((c / 2, rising.law), (d - c, lambda: Uniform(c, d)), ((1 - d) / 2, falling.law))
    return mixed([(mass, law()) for mass, law in parts if mass != 0])


def _uniform_sum_cdf(n: sp.Expr, j: sp.Expr, y: sp.Expr) -> sp.Expr:
    """The chance that n standard uniform variables sum to at most y, for y between j and j + 1."""
    return sp.Add(*((-1) ** i * sp.binomial(n, i) * (y - i) ** n / sp.factorial(n) for i in range(j + 1)))


def _irwin_hall(n: sp.Expr) -> Law | Tails:
    """The sum of n standard uniform variables, as a polynomial between each two whole numbers."""
    if n > MOST_UNIFORM_TERMS:
        return Tails()
    parts = []
    for j in map(sp.Integer, range(int(n))):
        # The second half is written from the upper end, where it is small.
        below = _uniform_sum_cdf(n, j, Y) if 2 * j < n else 1 - _uniform_sum_cdf(n, n - 1 - j, n - Y)
        parts += Formulas(below.diff(Y), high=n, sf=1 - below, cdf=below).between(j, j + 1)
    return mixed(parts)


def _truncated(law: Law, low: sp.Expr, high: sp.Expr) -> Law:
    return mixed(restricted(law, low, high))


def _truncated_pareto(b: sp.Expr, c: sp.Expr) -> Formulas:
    """The density is proportional to y^(-b - 1) between 1 and c, for b of either sign."""
    mass = 1 - power(c, -b)
    return Formulas(b * Y ** (-b - 1) / mass, ONE, c, sf=(Y**-b - power(c, -b)) / mass, cdf=(1 - Y**-b) / mass)


def _crystal_ball(beta: sp.Expr, m: sp.Expr) -> Law:
    """Normal above -beta, with a power tail below."""
    tail = added(Lomax(m - 1, m / beta).scale(-ONE), constant(-beta))
    return mixed([*restricted(Normal(ZERO, ONE), -beta, oo), (m / (beta * (m - 1)) * _normal_pdf(beta), tail)])


def _double_pareto_lognormal(u: sp.Expr, s: sp.Expr, a: sp.Expr, b: sp.Expr) -> Formulas:
    z = (log(Y) - u) / s
    above = Y**-a * exp(a * u + (a * s) ** 2 / 2) * _normal_sf(a * s - z)
    below = Y**b * exp(-b * u + (b * s) ** 2 / 2) * _normal_sf(b * s + z)
    moment = a * b / ((a - K) * (b + K)) * exp(K * u + (K * s) ** 2 / 2)
    return Formulas(a * b / (a + b) * (above + below) / Y, upper=_power_tail(a), moment=moment)


def _johnson_bounded(a: sp.Expr, b: sp.Expr) -> Formulas:
    """The law under which `a + b logit(Y)` is standard normal.

    In the density b stays outside the square: SymPy would multiply out `y^b` for each `b log y` in an exponential.
    """
    logit = log(Y) - log(1 - Y)
    pdf = b * exp(-(b**2) / 2 * (logit + a / b) ** 2) / (sqrt(2 * pi) * Y * (1 - Y))
    return replace(_normal_of(a + b * logit, high=ONE), pdf=pdf)


def _smirnov(n: sp.Expr) -> Tails:
    """The one-sided Kolmogorov-Smirnov statistic, whose density is a polynomial between the multiples of 1/n."""
    return Tails(error=1e-11, kinks=tuple(j / n for j in range(1, int(n))) if n <= HIGHEST_DEGREE else ())


def _kappa4_tails(h: sp.Expr, k: sp.Expr) -> Tails:
    """From its distribution function, `(1 - h (1 - k y)^(1/k))^(1/h)`."""
    upper = BOUNDED if k > 0 else _exponential_tail(ONE) if k == 0 else _power_tail(-1 / k)
    if h > 0 or k < 0:
        return Tails(upper)
    if h == 0:
        return Tails(upper, _stretched_tail(1 / k) if k > 0 else BOUNDED)
    return Tails(upper, _power_tail(-1 / (h * k)) if k > 0 else _exponential_tail(-1 / h))


def _hyperbolic_tails(p: sp.Expr, a: sp.Expr, b: sp.Expr) -> Tails:
    """The density is like `|y|^(p - 1) exp(-a |y| + b y)`."""
    return Tails(Tail(a - b, -p), Tail(a + b, -p), symmetric=b == 0)


def _stable(alpha: sp.Expr, beta: sp.Expr) -> Law | Tails:
    """A side without jumps is light. SciPy's own quadrature has a tolerance of 1e-14, but it rounds alpha and x."""
    if alpha == 2:
        return Normal(ZERO, sqrt(2))
    upper, lower = (BOUNDED if beta == -side else _power_tail(alpha) for side in (1, -1))
    return Tails(upper, lower, error=1e-7, symmetric=beta == 0)


def _tukey_lambda(lam: sp.Expr) -> Symmetric | Tails:
    tail = BOUNDED if lam >= 0 else _power_tail(-1 / lam)
    return Symmetric(_HALF_LOGISTIC) if lam == 0 else Tails(tail, tail, error=1e-11, symmetric=True)


def _pearson3(skew: sp.Expr) -> Law:
    if skew == 0:
        return Normal(ZERO, ONE)
    return added(Gamma(4 / skew**2, ONE).scale(skew / 2), constant(-2 / skew))


def _skew_t(a: sp.Expr, b: sp.Expr) -> Formulas:
    """Jones and Faddy's law, under which `(1 + Y/sqrt(a + b + Y^2))/2` has the beta law."""
    x = sp.asinh(Y / sqrt(a + b))
    share, rest = 1 / (1 + exp(-2 * x)), 1 / (1 + exp(2 * x))
    pdf = 4 * share ** (a + HALF) * rest ** (b + HALF) / (_beta(a, b) * sqrt(a + b))
    sf, cdf = _incomplete_beta(b, a, rest), _incomplete_beta(a, b, share)
    return Formulas(pdf, -oo, oo, _power_tail(2 * b), _power_tail(2 * a), sf, cdf)


def _skew_cauchy(a: sp.Expr) -> Law:
    half = _half_student(ONE).law()
    return two_sided(half.scale(1 + a), half.scale(1 - a), (1 + a) / 2)


def _skew_normal(a: sp.Expr) -> Law:
    """The density is `2 phi(y) Phi(a y)`, of which `1/2 + atan(a)/pi` lies above 0."""
    up, down = (Formulas(2 * _normal_pdf(Y) * _normal_sf(-x * Y) / (HALF + atan(x) / pi)).law() for x in (a, -a))
    return two_sided(up, down, HALF + atan(a) / pi)


def _hazard(cumulative: sp.Expr, upper: Tail = BOUNDED) -> Formulas:
    """The law on the half line whose tail is exp(-cumulative)."""
    return Formulas(cumulative.diff(Y) * exp(-cumulative), upper=upper, sf=exp(-cumulative))


def _exponentiated_weibull(a: sp.Expr, c: sp.Expr) -> Formulas | Tails:
    """The a-th power of Weibull's distribution function. Below 1, its cancellation near 0 would hit a pole."""
    below = 1 - exp(-(Y**c))
    pdf = a * c * below ** (a - 1) * Y ** (c - 1) * exp(-(Y**c))
    return Formulas(pdf, upper=_stretched_tail(c), cdf=below**a) if a >= 1 else Tails(_stretched_tail(c))


def _proportional(pdf: sp.Expr, low: sp.Expr, high: sp.Expr) -> Law:
    """The law on a bounded interval whose density is a multiple of that: a part of one on the line, normalised."""
    return mixed(Formulas(pdf, -oo).between(low, high))


def _log_uniform(a: sp.Expr, b: sp.Expr) -> Formulas:
    width = log(b / a)
    return Formulas(
        1 / (Y * width), a, b, sf=log(b / Y) / width, cdf=log(Y / a) / width, moment=(b**K - a**K) / (K * width)
    )


def _von_mises(kappa: sp.Expr) -> Law:
    return added(_proportional(exp(-kappa * (1 + cos(Y))), ZERO, 2 * pi), constant(-pi))


def _noncentral_moment(df: sp.Expr, nc: sp.Expr) -> sp.Expr:
    """E Y^k for the non-central chi-squared law: a Laguerre polynomial in nc."""
    return 2**K * sp.factorial(K) * sp.assoc_laguerre(K, df / 2 - 1, -nc / 2)


_HALF_NORMAL = _generalised_gamma(HALF, 2 * ONE, HALF)
_HALF_LOGISTIC = Formulas(
    2 * exp(-Y) / (1 + exp(-Y)) ** 2, upper=_exponential_tail(ONE), sf=2 * exp(-Y) / (1 + exp(-Y)), cdf=tanh(Y / 2)
)

CONTINUOUS: dict[str, Callable[..., Law | Formulas | Scaled | Symmetric | Tails]] = {
    # Laws that the package has.
    "chi2": lambda df: Gamma(df / 2, HALF),
    "crystalball": _crystal_ball,
    "dgamma": lambda a: two_sided(Gamma(a, ONE), Gamma(a, ONE)),
    "dweibull": lambda c: two_sided(weibull(c), weibull(c)),
    "erlang": lambda a: Gamma(a, ONE),
    "expon": lambda: exponential(ONE),
    "gamma": lambda a: Gamma(a, ONE),
    "genpareto": _generalised_pareto,
    "gibrat": lambda: LogNormal(ZERO, ONE),
    "invgauss": lambda mu: InverseGaussian(mu, ONE),
    "laplace": lambda: two_sided(exponential(ONE), exponential(ONE)),
    "laplace_asymmetric": lambda kappa: two_sided(exponential(kappa), exponential(1 / kappa), 1 / (1 + kappa**2)),
    "lognorm": lambda s: LogNormal(ZERO, s),
    "lomax": lambda c: Lomax(c, ONE),
    "norm": lambda: Normal(ZERO, ONE),
    "pareto": lambda b: Pareto(b, ONE),
    "pearson3": _pearson3,
    "rayleigh": lambda: Weibull(2 * ONE, sqrt(2)),
    "truncexpon": lambda b: _truncated(exponential(ONE), ZERO, b),
    "truncnorm": lambda a, b: _truncated(Normal(ZERO, ONE), a, b),
    "truncpareto": _truncated_pareto,
    "truncweibull_min": lambda c, a, b: _truncated(weibull(c), a, b),
    "uniform": lambda: Uniform(ZERO, ONE),
    "wald": lambda: InverseGaussian(ONE, ONE),
    "weibull_max": lambda c: weibull(c).scale(-ONE),
    "weibull_min": weibull,
    # Functions of a gamma variable.
    "chi": lambda df: _generalised_gamma(df / 2, 2 * ONE, HALF),
    "genextreme": _extreme_value,
    "gengamma": _generalised_gamma,
    "gennorm": lambda beta: Symmetric(_generalised_gamma(1 / beta, beta)),
    "gumbel_l": lambda: _log_gamma(ONE),
    "gumbel_r": lambda: _extreme_value(ZERO),
    "halfgennorm": lambda beta: _generalised_gamma(1 / beta, beta),
    "halfnorm": lambda: _HALF_NORMAL,
    "invgamma": lambda a: _generalised_gamma(a, -ONE),
    "invweibull": lambda c: _generalised_gamma(ONE, -c),
    "levy": lambda: _generalised_gamma(HALF, -ONE, HALF),
    "levy_l": lambda: _generalised_gamma(HALF, -ONE, HALF).law().scale(-ONE),
    "loggamma": _log_gamma,
    "maxwell": lambda: _generalised_gamma(3 * HALF, 2 * ONE, HALF),
    "moyal": lambda: _gamma_of(
        HALF, exp(-Y) / 2, exp(-(Y + exp(-Y)) / 2) / sqrt(2), increasing=False, low=-oo, upper=_exponential_tail(HALF)
    ),
    "nakagami": lambda nu: _generalised_gamma(nu, 2 * ONE, nu),
    # Functions of a beta variable.
    "arcsine": lambda: _beta_law(HALF, HALF),
    "beta": _beta_law,
    "betaprime": _beta_prime,
    "burr": lambda c, d: _beta_prime(d, ONE, c),
    "burr12": lambda c, d: _beta_prime(ONE, d, c),
    "cauchy": lambda: Symmetric(_half_student(ONE)),
    "f": lambda dfn, dfd: Scaled(_beta_prime(dfn / 2, dfd / 2), dfd / dfn),
    "fisk": lambda c: _beta_prime(ONE, ONE, c),
    "halfcauchy": lambda: _half_student(ONE),
    "jf_skew_t": _skew_t,
    "kappa3": lambda a: Scaled(_beta_prime(1 / a, ONE, a), power(a, 1 / a)),
    "mielke": lambda k, s: _beta_prime(k / s, ONE, s),
    "powerlaw": _power_law,
    "rdist": lambda c: Scaled(_beta_law(c / 2, c / 2), 2 * ONE, -ONE),
    "semicircular": lambda: Scaled(_beta_law(3 * HALF, 3 * HALF), 2 * ONE, -ONE),
    "skewcauchy": _skew_cauchy,
    "t": lambda df: Symmetric(_half_student(df)),
    # Functions of a normal variable, and its kin.
    "alpha": lambda a: Formulas(
        _normal_pdf(a - 1 / Y) / (Y**2 * _normal_sf(-a)),
        upper=_power_tail(ONE),
        cdf=_normal_sf(1 / Y - a) / _normal_sf(-a),
    ),
    "dpareto_lognorm": _double_pareto_lognormal,
    "exponnorm": lambda k: added(Normal(ZERO, ONE), exponential(1 / k)),
    "fatiguelife": lambda c: _normal_of((sqrt(Y) - 1 / sqrt(Y)) / c, upper=Tail(1 / (2 * c**2), -HALF)),
    "foldnorm": lambda c: Formulas(_normal_pdf(Y + c) + _normal_pdf(Y - c), sf=_normal_sf(Y + c) + _normal_sf(Y - c)),
    "johnsonsb": _johnson_bounded,
    "johnsonsu": lambda a, b: _normal_of(a + b * sp.asinh(Y), low=-oo, upper=SUBEXPONENTIAL, lower=SUBEXPONENTIAL),
    "powerlognorm": lambda c, s: Formulas(
        c * _normal_pdf(log(Y) / s) * power(_normal_sf(log(Y) / s), c - 1) / (s * Y),
        upper=SUBEXPONENTIAL,
        sf=power(_normal_sf(log(Y) / s), c),
    ),
    "powernorm": lambda c: Formulas(c * _normal_pdf(Y) * power(_normal_sf(Y), c - 1), -oo, sf=power(_normal_sf(Y), c)),
    "recipinvgauss": lambda mu: Formulas(
        exp(-((1 - mu * Y) ** 2) / (2 * Y * mu**2)) / sqrt(2 * pi * Y), upper=Tail(HALF, -HALF)
    ),
    "skewnorm": _skew_normal,
    # Others on an unbounded interval.
    "exponpow": lambda b: _hazard(exp(Y**b) - 1),
    "exponweib": _exponentiated_weibull,
    "foldcauchy": lambda c: Formulas((1 / (1 + (Y - c) ** 2) + 1 / (1 + (Y + c) ** 2)) / pi, upper=_power_tail(ONE)),
    "genexpon": lambda a, b, c: _hazard((a + b) * Y - b * (1 - exp(-c * Y)) / c, _exponential_tail(a + b)),
    "genlogistic": lambda c: Formulas(
        c / ((1 + exp(Y)) * (1 + exp(-Y)) ** c),
        -oo,
        oo,
        _exponential_tail(ONE),
        _exponential_tail(c),
        cdf=(1 + exp(-Y)) ** -c,
    ),
    "gompertz": lambda c: _hazard(c * (exp(Y) - 1)),
    "halflogistic": lambda: _HALF_LOGISTIC,
    "hypsecant": lambda: Symmetric(
        Formulas(4 * exp(-Y) / (pi * (1 + exp(-2 * Y))), upper=_exponential_tail(ONE), sf=4 * atan(exp(-Y)) / pi)
    ),
    "logistic": lambda: Symmetric(_HALF_LOGISTIC),
    "loglaplace": lambda c: Mixture((HALF, HALF), (_power_law(c).law(), Pareto(c, ONE))),
    "rel_breitwigner": lambda rho: Formulas(
        2 * sqrt(2 * (1 + rho**-2) / (1 + sqrt(1 + rho**-2))) / (pi * (((Y - rho) * (Y + rho) / rho) ** 2 + 1)),
        upper=_power_tail(3 * ONE),
    ),
    # Others on a bounded interval.
    "anglit": lambda: Formulas(cos(2 * Y), -pi / 4, pi / 4, sf=cos(Y + pi / 4) ** 2, cdf=cos(Y - pi / 4) ** 2),
    "argus": lambda chi: _proportional(Y * sqrt(1 - Y**2) * exp(-(chi**2) * (1 - Y**2) / 2), ZERO, ONE),
    "bradford": lambda c: Formulas(
        c / ((1 + c * Y) * log(1 + c)), high=ONE, sf=log((1 + c) / (1 + c * Y)) / log(1 + c)
    ),
    "cosine": lambda: Formulas(cos(Y / 2) ** 2 / pi, -pi, pi, sf=(pi - Y - sp.sin(Y)) / (2 * pi)),
    "gausshyper": lambda a, b, c, z: _proportional(Y ** (a - 1) * (1 - Y) ** (b - 1) * (1 + z * Y) ** -c, ZERO, ONE),
    "genhalflogistic": lambda c: Formulas(
        2 * (1 - c * Y) ** (1 / c - 1) / (1 + (1 - c * Y) ** (1 / c)) ** 2,
        high=1 / c,
        sf=2 * (1 - c * Y) ** (1 / c) / (1 + (1 - c * Y) ** (1 / c)),
    ),
    "irwinhall": _irwin_hall,
    "loguniform": _log_uniform,
    "reciprocal": _log_uniform,
    "trapezoid": _trapezoid,
    "triang": lambda c: _trapezoid(c, c),
    "vonmises": _von_mises,
    "vonmises_line": _von_mises,
    "wrapcauchy": lambda c: Formulas((1 - c**2) / (2 * pi * (1 + c**2 - 2 * c * cos(Y))), high=2 * pi),
    # Densities that need Bessel functions, series or integrals are taken from SciPy.
    "genhyperbolic": _hyperbolic_tails,
    "geninvgauss": lambda p, b: Tails(Tail(b / 2, -p)),
    "kappa4": _kappa4_tails,
    "ksone": _smirnov,
    "kstwo": lambda n: Tails(error=1e-5),
    "kstwobign": Tails,
    "landau": lambda: Tails(_power_tail(ONE)),
    "levy_stable": _stable,
    "ncf": lambda dfn, dfd, nc: Tails(_power_tail(dfd / 2)),
    "nct": lambda df, nc: Tails(_power_tail(df), _power_tail(df), error=1e-12),
    "ncx2": lambda df, nc: (
        Tails(Tail(HALF, -oo), moment=_noncentral_moment(df, nc)) if nc != 0 else Gamma(df / 2, HALF)
    ),
    "norminvgauss": lambda a, b: _hyperbolic_tails(-HALF, a, b),
    "rice": lambda b: Tails() if b != 0 else Weibull(2 * ONE, sqrt(2)),
    "studentized_range": lambda k, df: Tails(_power_tail(df), error=1e-10),
    "tukeylambda": _tukey_lambda,
}
"""What each family is: a law of the package, formulas, or only `Tails`."""
