"""Random source text. `<name>` in a template is drawn anew from `RULES[name]`.

Models are written in a unit of money `M` and a unit of time `T = R**2`. A comment gives the unit of a quantity.
"""

import re
from fractions import Fraction


def between(low, high):
    def draw(rng):
        return "F({}, {})".format(*Fraction(rng.randint(round(100 * low), round(100 * high)), 100).as_integer_ratio())

    return draw


NEARLY_CRITICAL = "F(1, 10**"
"""Such a margin makes the paths too long to simulate."""

RULES = {
    "size": between(0.3, 3),
    "real": between(-2, 2),
    "share": between(0.05, 0.95),
    "count": lambda rng: str(rng.randint(1, 8)),
    "short": between(0.1, 6),
    "long": between(0.1, 40),
    "index": between(2.1, 5),
    "stiff": ["<size>", "<size>", "<size>", "<size>", "F(1, 1000)", "1000"],
    "margin": ["<share>", "<share>", "<size>", "<size>", "F(1, 10**3)", "F(1, 10**6)"],
    "sigma": ["0", "<size>"],
    "money": ["F(1, 10**9)", "F(1, 1000)", "F(100, 7)", "10**9"],
    "root of time": ["F(1, 10**4)", "F(1, 30)", "10", "10**4"],
    # Laws
    "phase-type": [
        "lb.Exponential(<size>)",
        "lb.Erlang(1 + <count> // 2, <size>)",
        "lb.HyperExponential([0.25, 0.75], [<stiff>, <size>])",
        "lb.HypoExponential([<stiff>, <size>])",
        "lb.PhaseType([1, 0, 0], [[-3, <size>, 0], [0, -3, <size>], [<size>, 0, -4]])",
    ],
    "few phases": [
        "lb.Exponential(<size>)",
        "lb.Exponential(<size>)",
        "lb.Erlang(2, <size>)",
        "lb.Erlang(3, <size>)",
        "lb.HyperExponential([0.25, 0.75], [<size>, <size>])",
    ],
    "light": [
        "lb.Gamma(<size>, <size>)",
        "lb.Deterministic(<size>)",
        "lb.Uniform(0, <size>)",
        "lb.Uniform(<share>, 1 + <size>)",
        "(<size> * lb.Discrete([1, 2], [0.4, 0.6]))",
        "lb.InverseGaussian(<size>, <size>)",
        "(lb.Exponential(<size>) + <share>)",
        "lb.Empirical([<size>, <size>, <size>])",
    ],
    "heavy": ["lb.Lomax(<index>, <size>)", "lb.Pareto(<index>, <size>)", "lb.LogNormal(<real>, <share>)"],
    "positive": ["<phase-type>", "<light>", "<light>", "<heavy>"],
    "law": [
        "<positive>",
        "<positive>",
        "lb.Weibull(<size>, <size>)",
        "lb.LogNormal(<real>, <size>)",
        "lb.Normal(<real>, <size>)",
        "lb.Mixture([0.4, 0.6], [<positive>, <positive>])",
    ],
    "lattice": [
        "lb.Discrete([-2, -1, 1, 3], [0.25, 0.5, 0.2, 0.05])",
        "lb.Discrete([-1, 1], [0.6, 0.4])",
    ],
    "tiny": ["F(1, 100)", "F(1, 1000)", "F(1, 10**4)", "F(1, 10**6)"],
    "on a lattice": [
        "lb.Deterministic(<size>)",
        "lb.Discrete([1, 2], [0.7, 0.3])",
        "lb.Discrete([0.5, 1, 2.5], [0.5, 0.3, 0.2])",
    ],
    "nearly on a lattice": [
        "(<on a lattice> + lb.Uniform(0, <tiny>))",
        "lb.Discrete([1, 2 + <tiny>], [0.7, 0.3])",
        "lb.Mixture([1 - F(1, 1000), F(1, 1000)], [<on a lattice>, lb.Exponential(1)])",
    ],
    "narrow": [
        "lb.LogNormal(0, <tiny>)",
        "lb.Uniform(1 - F(1, 1000), 1)",
        "lb.Gamma(F(20001, 2), 10**4)",
        "lb.InverseGaussian(1, 1 / <tiny>)",
        "lb.Weibull(200, 1)",
    ],
    "scipy": [
        "st.gumbel_r(float(<real>), float(<size>))",
        "st.gompertz(float(<size>))",
        "st.rice(float(<size>))",
        "st.skewnorm(float(<size>))",
        "st.t(3 + float(<size>), loc=1)",
        "st.beta(float(<size>), float(<size>))",
        "st.maxwell(scale=float(<size>))",
        "st.logistic(1, float(<size>))",
        "st.ncx2(3, 10**(<count> // 2))",
        "st.truncnorm(-1, 1 + float(<size>))",
        "st.binom(10 * <count>, float(<share>))",
        "st.hypergeom(20, 7, 4 + <count>)",
        "st.nbinom(<count>, float(<share>))",
        "st.rv_histogram(([1, <count>, 2], [0, 1, 2, 4]), density=False)",
    ],
    "signed": ["lb.Normal(<real>, <size>)", "lb.Uniform(-<size>, <size>)", "(<light> - <size>)"],
    # With `E = Exponential` these are phase-type. With `E = disguised` they are the same laws, but no solver knows it.
    "exponentials": ["E(<size>)", "E(<size>)", "lb.Mixture([0.25, 0.75], [E(<size>), E(<size>)])"],
    # Streams of jumps
    "phase-type jumps": ["lb.CompoundPoisson(<size> / T, M * <phase-type>)"],
    "small streams": ["lb.CompoundPoisson(<size> / T, M * <few phases>)"],
    "light jumps": ["lb.CompoundPoisson(<size> / T, M * <light>)"],
    "heavy jumps": ["lb.CompoundPoisson(<size> / T, M * <heavy>)"],
    "signed jumps": ["lb.CompoundPoisson(<size> / T, M * <signed>)"],
    "exponential jumps": ["lb.CompoundPoisson(<size> / T, M * <exponentials>)"],
    "small jumps": [
        "M * lb.GammaProcess(<size> / T, <size>)",
        "M * lb.InverseGaussianProcess(<size> / T, <size> / T**2)",
        "M * lb.TemperedStable(<share>, <size> / T, <size>)",
        "M * lb.TemperedStable(1 + <share>, <size> / T, <size>)",
    ],
    "noise": ["lb.Brownian(0, <sigma> * M / R)"],
}


def expanded(rng, template):
    def choose(match):
        rule = RULES[match[1]]
        return expanded(rng, rng.choice(rule)) if isinstance(rule, list) else rule(rng)

    return re.sub(r"<([a-z -]+)>", choose, template)


def claims(templates, names, rng):
    """Each of the `names` is drawn once, from a template or a list of them, and fills `{name}` in all that follow."""
    known = {}
    for name, options in names.items():
        template = rng.choice(options) if isinstance(options, list) else options
        known[name] = expanded(rng, template.format(**known))
    found = ((kind, *(source.format(**known) for source in sources)) for kind, *sources in templates)
    return tuple(claim for claim in found if claim[0] != "simulated" or NEARLY_CRITICAL not in claim[1])
