"""Every family explains itself: the ideas come in order, are well typeset, and none is there that does not belong."""

import pickle
import re

import pytest
import sympy as sp
from latex2mathml.converter import convert

import lundberg as lb

lam, beta, c, u, b = sp.symbols("lambda beta c u b", positive=True)
CHAIN = [[-1, 1], [2, -2]]
LEVY = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
QUEUE = lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)
GAMMA_QUEUE = lb.CompoundPoisson(1, lb.Gamma(0.5, 1)) - lb.Drift(1)
DAM = QUEUE.reflected(2)
CLASSICAL = lb.RiskModel(c, lb.Exponential(beta), rate=lam)
RISK = lb.RiskModel(2, lb.Erlang(2, 2), rate=1)
RENEWAL = lb.RiskModel(1.2, lb.Erlang(2, 2), waits=lb.Erlang(2, 2))
WALK = lb.RandomWalk(lb.Normal(-0.5, 1))
DELAYED = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate())
FLUID = lb.MarkovAdditive(CHAIN, [lb.Drift(-1), lb.Drift(1)])
REGIMES = lb.MarkovAdditive(CHAIN, [lb.Brownian(-2, 1), lb.CompoundPoisson(2, lb.Exponential(1)) - lb.Drift(1)])
COUNTER = lb.ShotNoise(1, 0.5, lb.Exponential(1))
PAIR = lb.PairedShotNoise(1, (1, 1), (lb.Exponential(1), lb.Exponential(2)))
SERVERS = lb.InfiniteServers(1, [lb.Exponential(1)])
COST = DAM.functional(running=lambda v: v)

IDEAS = {
    "Lévy": (LEVY.crossing_probability(3), ["Lévy process", "Kella-Whitt", "roots", "linear system", "Lagrange"]),
    "horizon": (lb.Brownian(-1, 1).crossing_probability(1, horizon=2), ["Fubini", "Wald's", "reflection principle"]),
    "horizon, both ways": (LEVY.crossing_probability(1, horizon=2, q=1), ["Fubini", "Wiener-Hopf", "digits"]),
    "exit": (lb.Brownian(-1, 1).exit_probability(-u, 1), ["Wald's", "optional stopping", "h(y) ="]),
    "scale function": ((-GAMMA_QUEUE).second_scale_function(1, q=1), ["Laplace transform", "martingale", "Z(x)"]),
    "second moment": (LEVY.second_moment_exponent(0.5), ["likelihood ratio", "second moment", "larger root"]),
    "variance": (LEVY.variance(), ["twice", "kappa''(0)"]),
    "rate function": (WALK.rate_function(1), ["log M(s)", "Markov's inequality", "concave"]),
    "path": (lb.Brownian(0, 1).path_rate([1, 3], [2, 0]), ["Cramér's theorem", "I(2) = 2", "I(-1) = 1/2"]),
    "Cramér constant": (LEVY.cramer_constant(), ["renewal theorem", "Kella-Whitt", "outlasts"]),
    "risk": (CLASSICAL.ruin_probability(u), ["passage", "The case", "Wald's", "no memory", "The case", "rho ="]),
    "any claims": (
        lb.RiskModel(c, lb.GeneralLaw("Y"), rate=lam).ruin_probability(u),
        ["M_Y(s)", "Kella-Whitt", "Pollaczek-Khinchine", "rho = ", "no closed form"],
    ),
    "lognormal claims": (
        lb.RiskModel(2, lb.LogNormal(0, 1), rate=1).ruin_probability(5),
        ["for s <= 0", "Pollaczek-Khinchine", "Laplace inversion", "0.5183721"],
    ),
    "survival": (1 - RISK.ruin_probability(5), ["time of ruin", "Kella-Whitt", "arithmetic"]),
    "derivative": (CLASSICAL.ruin_probability(u).diff(c), ["Wald's", "Differentiate the closed form"]),
    "premium": (lb.RiskModel(c, lb.Gamma(0.5, 1), rate=1).ruin_probability(3).solve(c, 0.1), ["Khinchine", "secant"]),
    "transform": (CLASSICAL.ruin_probability(u).laplace(u, b), ["Wald's", "Laplace transform of this", "s = b"]),
    "mgf of a queue": (GAMMA_QUEUE.reflected().mgf(-1), ["Kella-Whitt", "m*s/kappa(s)"]),
    "bound": (RISK.lundberg_bound(3), ["Wald's", "Lundberg's inequality"]),
    "heavy tail": (lb.RiskModel(2, lb.Lomax(3, 2), rate=1).ruin_asymptotic(9), ["subexponential", "Veraverbeke"]),
    "fixed claims": (lb.RiskModel(2, lb.Deterministic(1), rate=1).ruin_probability(3), ["Khinchine", "Erlang's sum"]),
    "De Vylder": (RISK.ruin_approximation(3, "de-vylder"), ["cumulants", "beta_0 = 3/2"]),
    "treaty": (RISK.optimal_retention(1.5), ["Lundberg's inequality", "stationary", "log(5/2)"]),
    "renewal": (RENEWAL.ruin_probability(5), ["only at a claim", "random walk", "Kella-Whitt", "M(s) = 1"]),
    "any waits": (
        lb.RiskModel(c, lb.Exponential(beta), waits=lb.GeneralLaw("W")).ruin_probability(u),
        ["M_W(-c*s)", "Wald's", "no memory", "(1 - gamma/beta)"],
    ),
    "renewal with diffusion": (
        lb.RiskModel(2, lb.Exponential(1), waits=lb.Erlang(2, 2), sigma=1).ruin_probability(1, cause="claim"),
        ["between claims", "K(s)", "optional stopping", "phases of a claim"],
    ),
    "renewal capital": (RENEWAL.capital(0.1), ["only at a claim", "Lagrange", "least u"]),
    "renewal horizon": (RENEWAL.ruin_probability(1, horizon=2), ["Fubini", "martingale"]),
    "walk, finite horizon": (WALK.crossing_probability(3, horizon=5), ["within n steps", "starts afresh"]),
    "reflected walk": (WALK.reflected(3).loss_rate(), ["duality", "G h = 0", "max(V + Y - b, 0)"]),
    "delayed": (DELAYED.ruin_probability(10), ["Min(t, z)", "incurred", "Wald's", "infinite-server", "settles"]),
    "delayed, by simulation": (
        lb.DelayedClaims(1, 2, lb.Exponential(3), lb.ExponentialPayout(1)).ruin_probability(10),
        ["H(t, z)", "D(t) <= X(t)", "only simulation", 'route="simulation"'],
    ),
    "modulated": (REGIMES.crossing_probability(2), ["K(s)", "Lay out", "martingale", "determinant", "stopping"]),
    "modulated mean": (REGIMES.mean(), ["pi = [2/3, 1/3]", "m_i = [-2, 1]"]),
    "modulated variance": (REGIMES.variance(), ["differentiate", "pi K''(0) 1"]),
    "modulated buffer": (FLUID.reflected(2).mean(), ["reversed in time", "martingale", "by parts"]),
    "arrivals": ((lb.MMPP(CHAIN, [1, 4]) - lb.Drift(3)).crossing_probability(2), ["first event", "ladder matrix"]),
    "reflected": (LEVY.reflected(2).loss_rate(), ["least pushes", "Kella-Whitt", "5 roots", "linear system"]),
    "both ways": (lb.Stable("3/2", 1, 1).reflected(b).loss_rate(), ["duality", "generator", "Itô", "beta law"]),
    "quantile": (DAM.quantile(0.9), ["duality", "p = 9/10"]),
    "buffer size": (lb.size_buffer(QUEUE, loss_rate=0.01), ["least pushes", "Kella-Whitt", "least b"]),
    "large buffer": (DAM.loss_rate_asymptotic(), ["renewal theorem", "kappa'(gamma) C^2"]),
    "overflow": (DAM.overflow_probability(3), ["Fubini", "Kella-Whitt", "A(0)"]),
    "loss variance": (lb.Brownian(0, 1).reflected(b).loss_variance(), ["Poisson's equation", "quadratic variation"]),
    "loss cgf": (DAM.loss_cgf(0.2), ["martingale", "kappa(s) = eta", "determinant"]),
    "loss rate function": (DAM.loss_rate_function(0.2), ["Gärtner-Ellis", "martingale"]),
    "discounted loss": (GAMMA_QUEUE.reflected(2).discounted_loss(0.2), ["generator", "discounted exit"]),
    "mean cost": (COST.mean(), ["f(v) = v", "Time averages", "duality"]),
    "variance of a cost": (COST.variance(), ["Poisson's equation", "quadratic variation"]),
    "cgf of a cost": (COST.cgf(0.1), ["principal eigenvalue"]),
    "discounted cost": (COST.discounted(1), ["martingale", "G k + w = q k"]),
    "shot noise": (COUNTER.cdf(1), ["Poisson process", "log L(s)", "L(s)/s", "Gamma(shape=2"]),
    "sensitivity": (COUNTER.sensitivity(1), ["log L(s)", "derivative"]),
    "moment of shot noise": (COUNTER.moment(3, horizon=2), ["Campbell", "kappa_3 ="]),
    "pair": (PAIR.laplace(1, 2), ["log L(s_1, s_2)", "partial fractions"]),
    "correlation": (PAIR.correlation(), ["Campbell", "v_1 = 1"]),
    "Lévy measure of a pair": (PAIR.levy_density(1, 2), ["Poisson process in the plane"]),
    "servers": (SERVERS.busy_count_pgf(0.5), ["uniform", "renewal equation", "exponential series"]),
    "busy period": (SERVERS.mean_busy_count(), ["Poisson arrivals see", "busy period"]),
    "law": (lb.Gamma(c, beta).moment(2), ["moment generating function", "derivative"]),
    "sum": (lb.Exponential(1).chernoff_bound(5, 10), ["independence", "Markov's inequality"]),
    "Legendre": (lb.legendre(u**2 / 2, u, 3), ["f(s) = s**2/2", "concave"]),
    "inversion": (lb.invert_laplace(1 / (u**2 + 1), 2), ["Fourier", "Bromwich", "residues"]),
}
ESTIMATORS = {
    "tilt": (LEVY.crossing_probability(3), ["central limit", "new law", "Wald's martingale", "crude ones"]),
    "in symbols": (CLASSICAL.ruin_probability(u), ["beta*lambda/(beta - theta)", "If the mean is negative"]),
    "renewal": (RENEWAL.ruin_probability(5), ["the waits Erlang", "dP/dP_theta"]),
    "walk": (WALK.crossing_probability(3), ["Each step", "M(1.0)**n"]),
    "modulated": (REGIMES.crossing_probability(2), ["eigenvector", "h(J_0)"]),
    "heavy tail": (lb.RiskModel(2, lb.Lomax(3, 2), rate=1).ruin_probability(20), ["ladder heights", "By symmetry"]),
    "cycles": (DAM.mean(), ["renewal-reward"]),
    "Malliavin": (lb.ShotNoise(1, 0.5, lb.Exponential(1)).sensitivity(2, horizon=10), ["by parts", "W = "]),
}


def words(explanation):
    """Its text without the title, on one line."""
    return " ".join(str(explanation).split("\n\n", 1)[1].split())


def assert_reads_well(explanation, ideas):
    text = words(explanation)
    assert re.search(".*".join(map(re.escape, ideas)), text)
    assert not re.search(r"[\\$]|False|None|(?<![\d.])1\.0\*|\d\.\d+\*\d\.\d| _[a-z]|\w\.\. ", text)
    blocks = [re.sub(r"^\d+\. ", "", " ".join(block.split())) for block in str(explanation).split("\n\n")]
    assert len(set(blocks)) == len(blocks)
    assert explanation.latex().count(r"\item") == len(explanation.steps)
    for mathematics in re.findall(r"\$\$?([^$]+)\$\$?", explanation._repr_markdown_()):
        assert mathematics.count("{") - mathematics.count(r"\{") == mathematics.count("}") - mathematics.count(r"\}")
        unknown = re.findall(r"<mi>(\\\w+)</mi>", convert(mathematics.replace("&", "").replace("aligned", "matrix")))
        assert set(unknown) <= {r"\lt", r"\gt"}


@pytest.mark.slow
@pytest.mark.parametrize(("quantity", "ideas"), IDEAS.values(), ids=IDEAS)
def test_the_ideas_come_in_order_and_read_well(quantity, ideas):
    explanation = quantity.explain()
    assert_reads_well(explanation, ideas)
    assert "To simulate" not in str(explanation)
    assert all(isinstance(explanation[key], sp.Basic) for key in explanation)


@pytest.mark.slow
@pytest.mark.parametrize(("quantity", "ideas"), ESTIMATORS.values(), ids=ESTIMATORS)
def test_an_estimator_is_derived_on_request(quantity, ideas):
    assert_reads_well(quantity.explain(route="simulation"), ideas)


def test_assume_picks_the_case_and_the_result_is_the_formula():
    ruin = CLASSICAL.ruin_probability(u)
    explanation = ruin.explain(assume=c * beta > lam)
    assert "The case" not in str(explanation)
    assert explanation.formula == ruin.formula(assume=c * beta > lam)
    assert explanation.formula.latex() in explanation.latex()
    assert sp.simplify(explanation["roots"][0] - (beta - lam / c)) == 0
    (equation,), (weight,) = explanation["system"], explanation["unknowns"]
    assert sp.simplify(sp.solve(equation, weight)[0] - lam / (c * beta) * sp.exp(-(beta - lam / c) * u)) == 0
    assert "Wald" not in str(ruin.explain(assume=c * beta < lam))
    assert str(pickle.loads(pickle.dumps(explanation))) == str(explanation)


def test_a_wrong_route_or_key_names_the_right_ones():
    with pytest.raises(lb.ParameterError, match="simulation"):
        DAM.mean().explain(route="paths")
    with pytest.raises(lb.Unsupported, match="no simulation"):
        QUEUE.lundberg_root().explain(route="simulation")
    with pytest.raises(KeyError, match="'exponent'"):
        QUEUE.mean().explain()["roots"]


@pytest.mark.parametrize("X", [lb.Stable("3/2", 1, 1), lb.Brownian(1, 1), lb.Brownian(0, 1)], ids=str)
@pytest.mark.parametrize("route", [None, "simulation"])
def test_no_lundberg_root_is_used_where_there_is_none(X, route):
    assert not re.search(r"To simulate|gamma be|\bI\b", words(X.reflected(b).loss_rate().explain(route=route)))


def test_a_walk_has_no_poisson_clock_and_its_crossing_no_loss():
    assert not re.search("kappa|Poisson|loss", words(WALK.crossing_probability(3).explain()))
    assert WALK.mean().explain()["exponent"].subs("s", 1) == 0  # The logarithm of the mgf, at the Lundberg root.
    text = words(lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).exit_probability(-3, 3).explain(route="simulation"))
    assert "probs=[0.400000, 0.600000]" in text
    assert not re.search("drift|kappa", text)


@pytest.mark.slow
def test_an_unstable_queue_tends_to_infinity_and_psi_is_only_for_ruin():
    text = words(lb.Brownian(1, 1).reflected().sf(1).explain())
    assert "infinity" in text
    assert not re.search(r"\bb\b", text)
    for quantity in (QUEUE.crossing_probability(1), GAMMA_QUEUE.reflected(1).sf(0.5), DAM.loss_cgf(0.1)):
        assert "psi" not in words(quantity.explain())


def test_a_symbol_that_is_also_a_letter_of_the_derivation_gets_a_prime():
    m, s = sp.symbols("m s", positive=True)
    explanation = lb.Brownian(-m, s).crossing_probability(u).explain()
    assert "m = -m'" in str(explanation)
    assert explanation["roots"] == (2 * m / s**2,)
    assert "b = b' + u" in words(lb.Brownian(-1, 1).exit_probability(-u, b).explain())


@pytest.mark.slow
def test_a_large_chain_prints_no_matrices():
    sources = sum(lb.MarkovAdditive(CHAIN, [lb.Drift(0), lb.Drift(1)]) for _ in range(4))
    assert len(words((sources - lb.Drift(2.5)).reflected(2).loss_rate().explain())) < 6000


def test_names_are_typeset():
    assert r"E e^{s V} = \frac{m s}" in QUEUE.reflected().mean().explain().latex()
    assert r"\text{drift}" in CLASSICAL.ruin_probability(u).explain(route="simulation")._repr_markdown_()
