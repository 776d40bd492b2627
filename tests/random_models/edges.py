"""Random models at the edges of the engines: lattices, narrow and far laws, ties, huge rates, SciPy's laws, callables.

Each claim is judged by a second method, or against a closed form that SymPy or SciPy evaluates, and never by the same
method at more digits.
"""

from .claims import METHODS, SIMULATED, family

ONE_WAY = [
    "crossing_probability({b})",
    "exit_probability(({x} - 1) * {b}, {x} * {b})",
    "reflected({b}).loss_rate()",
    "reflected({b}).sf({y} * {b})",
]
UNIFORM_LEVEL = "lb.Brownian(0, <size>).reflected({c})"
"""Its stationary law is uniform, so the mean of a cost is its average over the buffer."""


def paired(share, pairs, **names):
    """Each of `pairs` is a quantity and its closed form, joined by " == "."""
    return family(share, [("closed form", "{pair}")], **names, pair=pairs)


EDGES = {
    "lattice and nearly lattice jumps": family(
        3,
        [METHODS, SIMULATED],
        buffer="<long>",
        law=["<on a lattice>", "<nearly on a lattice>", "<nearly on a lattice>"],
        X="(lb.CompoundPoisson(1, {law}) - lb.Drift(mean({law}) * (1 + <share>)))",
        ask=ONE_WAY,
    ),
    "lattices within a horizon": family(
        2,
        [METHODS, SIMULATED],
        law=["<on a lattice>", "<on a lattice>", "<nearly on a lattice>"],
        Y="(lb.CompoundPoisson(<size>, {law}) - lb.Drift(1 + <count> // 2))",
        X=["{Y}", "(-{Y})"],
        ask=["crossing_probability(<count>, horizon=<count>)", "crossing_probability({b}, horizon=<long>)"],
    ),
    "narrow claims": family(
        2,
        [METHODS, SIMULATED],
        X="(lb.CompoundPoisson(<share>, <narrow>) - lb.Drift(1))",
        ask=ONE_WAY,
    ),
    "narrow and far laws": paired(
        2,
        [
            "lb.LogNormal(0, {tiny}).moment(3) == sp.exp(F(9, 2) * {tiny}**2)",
            "(lb.Normal({far}, {tiny}) + lb.Uniform(0, {c})).pdf({far} + {c} / 2) == 1 / {c}",
            "(lb.Normal({far}, {tiny}) + lb.Exponential({c})).sf({far} + 1) == sp.exp({c}**2 * {tiny}**2 / 2 - {c})",
            "(lb.Weibull(1, 1 / {c}) + lb.Normal(0, {tiny})).pdf(2) == {c} * sp.exp({c}**2 * {tiny}**2 / 2 - 2 * {c})",
            "lb.Weibull(1 / {tiny}, {c}).mean() == {c} * sp.gamma(1 + {tiny})",
            "lb.Mixture([0.5, 0.5], [lb.Normal(0, {tiny}), lb.Normal(1, {tiny})]).sum_sf({n}, {k} + F(1, 2))"
            " == st.binom.pmf(np.arange({n} + 1), {n}, 0.5)"
            " @ st.norm.sf({k} + 0.5, np.arange({n} + 1), float({tiny}) * math.sqrt({n}))",
        ],
        tiny="<tiny>",
        far="10**<count>",
        c="<size>",
        n="20 * <count>",
        k="({n} // 2 + <count> - 4)",
    ),
    "ties": paired(
        1.5,
        [
            "lb.RiskModel(mean({law}) / {x}, {law}, 1).capital({x}) == 0",
            "lb.RandomWalk(lb.Discrete([-{c}, {c}], [1 / (1 + {x}), {x} / (1 + {x})])).reflected()"
            ".quantile(1 - {x}**({k} + 1)) == {k} * {c}",
            "lb.Drift({c}).crossing_probability({c} * {t}, horizon={t}) == 1",
            "(lb.Drift({c}) - lb.CompoundPoisson({x}, {law})).crossing_probability({c} * {t}, horizon={t})"
            " == sp.exp(-{x} * {t})",
            "lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).reflected({k} + 1).quantile(F({k}, {k} + 2)) == {k} - 1",
        ],
        law="<positive>",
        c="<size>",
        k="<count>",
    ),
    "huge rates": family(
        1.5,
        [METHODS],
        rate="10**(1 + <count> // 2)",
        law=["<light>", "<phase-type>"],
        X="(lb.CompoundPoisson({rate}, {law}) - lb.Drift({rate} * mean({law}) * (1 + <share> / 10)))",
        ask=[*ONE_WAY, "crossing_probability(10 * {b}, horizon={x})"],
    ),
    "SciPy's laws": paired(
        3,
        [
            "lb.Mixture([1], [{law}]).mean() == {law}.mean()",
            "lb.Mixture([1], [{law}]).variance() == {law}.var()",
            "lb.Mixture([1], [{law}]).sf({law}.ppf(float({x}))) == {law}.sf({law}.ppf(float({x})))",
        ],
        law="<scipy>",
    ),
    "costs as callables": paired(
        1.5,
        [
            UNIFORM_LEVEL + ".functional(running=lambda v: 1 if v > {edge} else 0).mean() == 1 - {x}",
            UNIFORM_LEVEL + ".functional(running=lambda v: np.where(v < {edge}, 3.0, 0.0)).mean() == 3 * {x}",
            UNIFORM_LEVEL + ".functional(running=lambda v: max(v - {edge}, 0)).mean() == {c} * (1 - {x})**2 / 2",
            UNIFORM_LEVEL
            + ".functional(running=lambda v: float({edge} < v < {edge} + 1e-3)).mean() == F(1, 1000) / {c}",
            UNIFORM_LEVEL + ".functional(running=lambda v: math.exp(-v)).mean() == (1 - sp.exp(-{c})) / {c}",
        ],
        c="(<count> + F(1, 4))",
        edge="float({x} * {c})",
    ),
    "transforms as callables": paired(
        1.5,
        [
            "lb.invert_laplace(lambda s: 1 / s + {tiny} / (s - {c}), {t}) == 1 + {tiny} * sp.exp({c} * {t})",
            "lb.invert_laplace(lambda s: 1 / s + {w} / (s**2 + {w}**2), {t}) == 1 + sp.sin({w} * {t})",
            "lb.invert_laplace(lambda s: 1 / (s * (1 - np.exp(-s))), {w} + {x}) == {w} + 1",
            "lb.invert_laplace(lambda s: np.exp(-s) / (s + {c}), 1 + {t}) == sp.exp(-{c} * {t})",
            "lb.invert_laplace(lambda s: 1 / np.sqrt(s + {c}), {t}) == sp.exp(-{c} * {t}) / sp.sqrt(sp.pi * {t})",
            "lb.legendre({c} * (sp.exp(sp.Symbol('s')) - 1), sp.Symbol('s'), {w})"
            " == {w} * sp.log({w} / sp.S({c})) - {w} + {c}",
        ],
        tiny="float(<tiny>)",
        c="<count>",
        w="(10 * <count>)",
    ),
}
