"""New pickles hold public calls: they name one loader, and give back what was stored."""

import copy
import io
import pickle
import pickletools
import warnings

import cloudpickle
import joblib
import numpy as np
import pandas as pd
import pytest
import scipy.stats as st
import sympy as sp

import lundberg as lb

from ..scripts import output
from ..support import MM1, c, u
from . import cases

LOADER = {("lundberg", "_load")}


def names_in(x):
    """The modules and names of this package that its pickle holds. Protocol 3 spells each out in one opcode."""
    found = (tuple(text.split()) for code, text, _ in pickletools.genops(pickle.dumps(x, 3)) if code.name == "GLOBAL")
    return {pair for pair in found if pair[0].split(".")[0] == "lundberg"}


def reopened(x):
    """The copy from a pickle that names nothing internal."""
    assert names_in(x) <= LOADER
    return pickle.loads(pickle.dumps(x))


@pytest.mark.parametrize("expression", [*cases.MODELS, *cases.GUESSED])
def test_a_model_comes_back_equal(expression):
    model = cases.build(expression)
    twin = reopened(model)
    assert (type(twin), twin, hash(twin)) == (type(model), model, hash(model))
    assert twin._assumptions == model._assumptions
    assert reopened(twin) == model


def test_every_quantity_comes_back():
    for expression in (q for model in cases.KINDS for q in cases.every_quantity(model)):
        assert repr(reopened(quantity := cases.build(expression))) == repr(quantity)


@pytest.mark.parametrize("expression", cases.QUANTITIES)
def test_a_quantity_gives_the_same_value(expression):
    twin = reopened(quantity := cases.build(expression))
    np.testing.assert_array_equal(twin.value(), quantity.value())
    assert twin._question.assumptions == quantity._question.assumptions


@pytest.mark.parametrize("expression", [*cases.RESULTS, f"{cases.RISK}.ruin_probability(1).methods()"])
def test_a_result_comes_back_whole(expression):
    twin = reopened(result := cases.build(expression))
    assert type(twin) is type(result)
    if isinstance(result, lb.Explanation):
        # SymPy may tidy a formula as it unpickles it.
        assert [(x.text, len(x.formulas)) for x in twin.steps] == [(x.text, len(x.formulas)) for x in result.steps]
    else:
        assert repr(twin) == repr(result)
    if isinstance(result, lb.Estimate):
        assert repr(twin.explain()) == repr(result.explain())


def test_a_lambdified_function_comes_back():
    assert reopened(lb.Exponential(c).sf(u).lambdify(c, u))(2, [1, 3]) == pytest.approx(np.exp([-2, -6]))


def test_a_constant_that_is_a_parameter_comes_back():
    premium = lb.RiskModel(3, lb.Weibull(3, 1), rate=1).reinsured(0.1, retention=1).premium
    assert reopened(lb.Drift(premium)) == lb.Drift(premium)


def test_assumptions_survive():
    law = reopened(lb.Exponential(sp.Integer(1) / 3.0))
    assert "0.333333333333333" in reopened(law.mean()).reference(10).assumptions[0]
    assert reopened(lb.Exponential("1/3").mean()).reference(10).certified


@pytest.mark.parametrize("container", [list, np.array, pd.Series, sp.Matrix])
def test_a_later_change_to_an_argument_is_not_stored(container):
    data = container([1, 2, 6])
    law, tail = lb.Empirical(data), lb.Exponential(1).sf(data)
    data[0] = 100
    assert reopened(law).mean().exact() == 3
    assert reopened(tail).value().ravel() == pytest.approx(np.exp([-1, -2, -6]))


def test_a_later_change_inside_an_argument_is_not_stored():
    rows, switches, slope = [[-1, 1], [2, -2]], {(0, 1): lb.Deterministic(3)}, [1]
    X = lb.MarkovAdditive(rows, [lb.Drift(0), lb.Drift(0)], switches)
    cost = lb.Brownian().reflected(1).functional(running=lambda v: slope[0] * v)
    law = lb.Mixture([1], [frozen := st.skewnorm(0, loc=0)])
    rows[0][:], slope[0], frozen.kwds["loc"] = [-5, 5], 7, 9
    switches.clear()
    assert reopened(X).mean().exact() == 2
    assert reopened(cost).mean().exact() == sp.Rational(1, 2)
    assert reopened(law).sf(0).value() == pytest.approx(0.5)


def test_generators_are_stored_as_what_they_gave():
    law = lb.Mixture(iter([0.5, 0.5]), (lb.Exponential(rate) for rate in (1, 2)))
    assert reopened(law).mean().exact() == sp.Rational(3, 4)
    assert reopened(lb.PhaseType({0: 1, 1: 0}.values(), map(iter, [[-1, 1], [0, -1]]))).mean().exact() == 2
    assert reopened(lb.MMPP(iter([[-1, 1], [1, -1]]), range(1, 3))).mean().exact() == sp.Rational(3, 2)


def test_a_sum_of_thousands_of_terms():
    total = sum(lb.Drift(k) for k in range(3000))
    assert reopened(total) == copy.deepcopy(total) == lb.Drift(2999 * 1500)


def test_a_large_sample_is_stored_once_and_as_an_array():
    model = lb.RiskModel(2, lb.Empirical(np.arange(20_000) / 10_000), rate=1)
    curves = [model.ruin_probability(level) for level in range(20)]
    assert len(pickle.dumps(curves)) < 9 * 20_000
    assert reopened(model).claims.mean().exact() == sp.Rational(19_999, 20_000)


@pytest.mark.parametrize(
    "cost",
    [
        {"running": lambda v: 1 if v > 0.5 else 0},
        {"running": lambda v: max(v, 0.25) ** 2},
        {"running": lambda v: np.exp(-v)},
        {"jump": lambda v, y: min(y, 1 - v)},
    ],
)
def test_a_lambda_is_stored_as_it_was_read(cost):
    functional = MM1.reflected(1).functional(**cost)
    assert reopened(functional) == functional


def test_claims_are_stored_without_their_file():
    assert reopened(lb.read_claims(io.StringIO("amount\n1\n2\n6"))) == lb.Empirical([1, 2, 6])


def test_a_lambda_that_stays_a_black_box_needs_cloudpickle():
    inverse = lb.invert_laplace(lambda z: 1 / (complex(z) + 1) if np.ndim(z) == 0 else 1 / (z + 1), 1)
    assert repr(pickle.loads(cloudpickle.dumps(inverse))) == repr(inverse)


def test_a_treaty_warns_only_when_it_is_made():
    with pytest.warns(UserWarning, match="no profit") as caught:
        model = lb.RiskModel(1.1, lb.Exponential(1), rate=1).reinsured(0.5, quota=0.5)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert reopened(model) == model


class Drawn(lb.Exponential):
    """A user's law, whose constructor never gives the same law twice."""

    count = 0

    def __init__(self):
        Drawn.count += 1
        super().__init__(Drawn.count)

    def sf(self, x):
        return 2 * super().sf(x)


def test_a_users_subclass_is_stored_as_it_is():
    law = Drawn()
    twin, model, tail = pickle.loads(pickle.dumps((law, lb.RiskModel(2, law, rate=1), law.sf(1))))
    assert (type(twin), twin, model.claims) == (Drawn, law, law)
    assert tail.exact() == 2 * sp.exp(-law.rate)
    assert tail.reference().certified


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_copies(duplicate):
    cost = MM1.reflected(1).functional(running=lambda v: v)
    assert reopened(duplicate(cost)) == cost
    assert reopened(duplicate(MM1.mean())).exact() == sp.Rational(-1, 2)


def test_a_call_from_a_later_version_is_refused():
    with pytest.raises(lb.Unsupported, match="Exponentiax"):
        pickle.loads(pickle.dumps(lb.Exponential(1)).replace(b"Exponential", b"Exponentiax"))


@pytest.mark.slow
def test_dummies_keep_their_meaning_in_another_process():
    rate, s = sp.Dummy("r", positive=True), sp.Dummy("s", real=True)
    stored = pickle.dumps((rate, lb.Exponential(rate), lb.legendre(rate * s**2, s, 2)))
    script = f"""
        import pickle
        rate, law, conjugate = pickle.loads({stored!r})
        print(law.subs({{rate: 4}}).mean().exact(), conjugate.exact() * rate)
    """
    assert output(script)[0] == "1/4 1\n"


@pytest.mark.slow
def test_workers_get_the_right_questions():
    tail = lb.Exponential(c).sf([1, 2])
    rows = lb.table(tail, c=[1, 3], digits=10, jobs=2)
    assert [float(row.value) for row in rows] == pytest.approx(np.exp([-1, -2, -3, -6]))
    made = joblib.Parallel(2)(joblib.delayed(lb.Law.sf)(lb.Exponential(rate), 1) for rate in (1, 2))
    assert [quantity.exact() for quantity in made] == [sp.exp(-1), sp.exp(-2)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: st.Normal(mu=1, sigma=2),
        lambda: st.truncate(st.Normal(), 0, 1),
        lambda: st.Mixture([st.Normal(), st.Uniform(a=0, b=1)]),
        lambda: st.rv_histogram(([1, 3], [0, 1, 3]), density=False),
        lambda: st.rv_discrete(values=([1, 4], [0.25, 0.75])),
        lambda: st.hypergeom(20, 7, 12),
        lambda: st.gumbel_r(1, 2),
        lambda: st.rice(1),
        lambda: st.kappa3(3),
    ],
)
def test_a_scipy_law_comes_back(make):
    law = lb.Mixture([1], [foreign := make()])
    assert reopened(law) == law
    assert reopened(law.cdf(2)).value() == pytest.approx(foreign.cdf(2), rel=1e-8)


def test_a_path_of_the_reserve_is_stored_under_a_stable_name():
    path = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate()).sample_path(3, steps=5, seed=1)
    stored = pickle.dumps(path)
    assert b"reserve_paths" not in stored
    assert pickle.loads(stored).reserve.tolist() == path.reserve.tolist()
