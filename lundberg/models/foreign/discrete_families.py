"""SciPy's discrete families with exact masses, each as a function of its shape parameters, for loc = 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import mpmath
import sympy as sp

from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.discrete import Discrete, constant
from ...symbolic.laws.sums import added
from ...symbolic.laws.tables import (
    LISTED_VALUES,
    MOST_EXACT_BITS,
    RECURRENCE_BITS,
    Ratio,
    binomial,
    from_ratios,
    from_rounded,
    from_weights,
    require_few_values,
)
from ...symbolic.rational import as_fraction

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_EXACT_DRAWS = 25
"""Of Wallenius's urn. Each draw multiplies the denominators of its masses by those of all its states."""
LARGEST_ZIPF_EXPONENT = 50
"""Up to this whole exponent Zipf's masses are exact. Their common denominator grows with it."""

_MP = mpmath.mp.clone()
_MP.prec = RECURRENCE_BITS


def poisson(mu: sp.Expr) -> Law:
    """The Poisson law with that mean."""
    return Counting(mu, ZERO) if mu != 0 else constant(ZERO)


def failures(successes: sp.Expr, p: sp.Expr) -> Law:
    """The negative binomial law of the failures before so many successes, each of chance p."""
    return Counting(successes * (1 - p), 1 - p) if p != 1 else constant(ZERO)


def geometric(p: sp.Expr) -> Law:
    """The law of the trials up to the first success."""
    return added(failures(ONE, p), constant(ONE))


def successes(n: sp.Expr, p: sp.Expr) -> Law:
    """The binomial law."""
    return constant(n * p) if p in (0, 1) or n == 0 else binomial(int(n), p, f"binom({n}, {p})").accept()


def skellam(first: sp.Expr, second: sp.Expr) -> Law:
    """The difference of two Poisson variables with those means."""
    return added(poisson(first), poisson(second).scale(-ONE))


def _table(name: str, shapes: tuple[sp.Expr, ...], first: int, last: int, ratio: Ratio) -> Law:
    return from_ratios(first, last, ratio, f"{name}({', '.join(map(str, shapes))})").accept()


def _fisher(total: sp.Expr, good: sp.Expr, draws: sp.Expr, odds: sp.Expr = ONE) -> Law:
    """The good items among those drawn without replacement, where each count k has the further weight odds^k."""
    n, bad, m, factor = int(good), int(total - good), int(draws), as_fraction(odds)
    name, shapes = ("hypergeom", ()) if odds == 1 else ("nchypergeom_fisher", (odds,))

    def ratio(k: int) -> Fraction:
        return factor * Fraction((n - k) * (m - k), (k + 1) * (bad - m + k + 1))

    return _table(name, (total, good, draws, *shapes), max(0, m - bad), min(n, m), ratio)


def _wallenius(total: sp.Expr, good: sp.Expr, draws: sp.Expr, odds: sp.Expr) -> Law:
    """The good items among those drawn one by one, where a good item is `odds` times as likely as a bad one."""
    name, exact = f"nchypergeom_wallenius({total}, {good}, {draws}, {odds})", draws <= MOST_EXACT_DRAWS
    n, bad = int(good), int(total - good)
    require_few_values(int(draws) * min(n, bad, int(draws)) // 10, f"The urn of {name}")
    weight = as_fraction(odds) if exact else _MP.mpf(int(odds.p)) / int(odds.q)
    chances = {0: weight / weight}
    for drawn in range(int(draws)):
        before, chances = chances, {}
        for k, chance in before.items():
            up, stay = weight * (n - k), bad - (drawn - k)
            for count, share in ((k, stay), (k + 1, up)):
                if share:
                    chances[count] = chances.get(count, 0) + chance * share / (up + stay)
    counts = sorted(chances)
    if not exact:
        return from_rounded(counts, [chances[k] for k in counts], name).accept()
    common = math.lcm(*(chance.denominator for chance in chances.values()))
    return from_weights(counts[0], [int(chances[k] * common) for k in counts])


def _beta_binomial(n: sp.Expr, a: sp.Expr, b: sp.Expr) -> Law:
    m, first, second = int(n), as_fraction(a), as_fraction(b)
    return _table("betabinom", (n, a, b), 0, m, lambda k: (m - k) * (first + k) / ((k + 1) * (second + m - k - 1)))


def _negative_hypergeometric(total: sp.Expr, good: sp.Expr, bad_drawn: sp.Expr) -> Law:
    """The good items drawn before so many bad ones. It is a beta-binomial law."""
    return _beta_binomial(good, bad_drawn, total - good - bad_drawn + 1) if bad_drawn != 0 else constant(ZERO)


def _zipfian(a: sp.Expr, n: sp.Expr) -> Law:
    """Masses proportional to k^-a, for k from 1 to n."""
    if a.is_Integer and a <= LARGEST_ZIPF_EXPONENT:
        return _table("zipfian", (a, n), 1, int(n), lambda k: Fraction(k, k + 1) ** int(a))
    require_few_values(int(n), name := f"zipfian({a}, {n})")
    values, exponent = range(1, int(n) + 1), -_MP.mpf(int(a.p)) / int(a.q)
    return from_rounded(values, [_MP.power(k, exponent) for k in values], name).accept()


def _boltzmann(rate: sp.Expr, n: sp.Expr) -> Law:
    """Masses proportional to exp(-rate k), for k below n."""
    require_few_values(int(n), name := f"boltzmann({rate}, {n})")
    if n > LISTED_VALUES:
        step = -_MP.mpf(int(rate.p)) / int(rate.q)
        return from_rounded(range(int(n)), [_MP.exp(step * k) for k in range(int(n))], name).accept()
    # As differences of the tail, the masses visibly sum to 1.
    scale = 1 / (1 - sp.exp(-rate * n))
    masses = [scale * sp.exp(-rate * k) - scale * sp.exp(-rate * (k + 1)) for k in range(1, int(n))]
    return Discrete(tuple(map(sp.Integer, range(int(n)))), (1 - sp.Add(*masses), *masses))


def _planck(rate: sp.Expr) -> Law:
    """Masses proportional to exp(-rate k), for k from 0."""
    return Counting(sp.exp(-rate), sp.exp(-rate))


def _discrete_laplace(rate: sp.Expr) -> Law:
    """Masses proportional to exp(-rate |k|): Planck's law from 0 upwards, and from -1 downwards."""
    down = 1 / (1 + sp.exp(rate))
    return Mixture((1 - down, down), (_planck(rate), added(_planck(rate).scale(-ONE), constant(-ONE))))


def _poisson_binomial(*chances: sp.Expr) -> Law:
    """The number of successes in independent trials with those chances."""
    exact = len(chances) ** 2 * sum(int(p.q).bit_length() for p in chances) <= 10 * MOST_EXACT_BITS
    weights = [1 if exact else _MP.one]
    for p in chances:
        hit, miss = int(p.p), int(p.q - p.p)
        weights = [miss * same + hit * fewer for same, fewer in zip([*weights, 0], [0, *weights], strict=True)]
    return from_weights(0, weights) if exact else from_rounded(range(len(weights)), weights, "poisson_binom").accept()


DISCRETE: dict[str, Callable[..., Law]] = {
    "bernoulli": lambda p: successes(ONE, p),
    "betabinom": _beta_binomial,
    "binom": successes,
    "boltzmann": _boltzmann,
    "dlaplace": _discrete_laplace,
    "geom": geometric,
    "hypergeom": _fisher,
    "nbinom": failures,
    "nchypergeom_fisher": _fisher,
    "nchypergeom_wallenius": _wallenius,
    "nhypergeom": _negative_hypergeometric,
    "planck": _planck,
    "poisson": poisson,
    "poisson_binom": _poisson_binomial,
    "randint": lambda low, high: _table("randint", (low, high), int(low), int(high) - 1, lambda k: Fraction(1)),
    "skellam": skellam,
    "zipfian": _zipfian,
}
