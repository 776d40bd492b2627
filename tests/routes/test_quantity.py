"""What every quantity does: conversions, arrays, arithmetic, printing, and leaving no trace."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg.results import Row

from ..support import MM1, MODEL_A, assert_close, assert_digits, b, beta, mu, sigma, x

LOSS = MODEL_A.reflected(2).loss_rate()


@pytest.mark.parametrize("tenth", [0.1, "0.1", "1/10", Fraction(1, 10), Decimal("0.1"), np.float32(0.1), sp.Float(0.1)])
def test_a_float_means_the_decimal_that_it_prints_as(tenth):
    assert lb.Exponential(tenth).mean().exact() == 10
    assert MM1.crossing_probability([tenth]).exact()[0] == sp.exp(-sp.Rational(1, 10)) / 2


def test_floats_that_sum_to_one_up_to_rounding():
    assert lb.HyperExponential([1 / 3] * 3, [1, 2, 3]).mean().exact() == sp.Rational(11, 18)
    assert lb.PhaseType([1, 0], [[-0.3, 0.1 + 0.2], [0, -1]]).mean().value() == pytest.approx(13 / 3)


def test_conversions():
    crossing = MM1.crossing_probability(1)
    assert float(crossing) == np.asarray(crossing) == pytest.approx(np.exp(-1) / 2)
    assert sp.sympify(crossing) == sp.exp(-1) / 2
    assert f"{crossing:.3f}" == "0.184"
    median = MODEL_A.reflected(2).quantile(0.5)
    assert_close(MODEL_A.reflected(2).cdf(sp.sympify(median)).reference(30).value, 0.5, 1e-30)
    assert pickle.loads(pickle.dumps(1 - crossing)).exact() == 1 - sp.exp(-1) / 2


def test_arguments_broadcast():
    levels, discounts = np.array([[-1], [0], [1], [np.inf]]), [0, 1.5]
    crossing = lb.Brownian(-1, 1).crossing_probability(levels, q=discounts)
    want = np.exp(-np.maximum(levels, 0) * [2, 3])
    np.testing.assert_allclose(crossing.value(), want, rtol=1e-12)
    np.testing.assert_allclose(crossing.reference().value.astype(float), want, rtol=1e-15)
    np.testing.assert_allclose(crossing.simulate(n=2000, seed=1).mean, want, rtol=1e-9)
    assert crossing.exact()[2, 1] == sp.exp(-3)
    assert MM1.crossing_probability([]).value().shape == (0,)


def test_levels_at_and_next_to_the_barriers():
    levels = [-1, 0, 1e-20, 2 - 2**-52, 2, 3]
    V = lb.Brownian(0, 1).reflected(2)
    np.testing.assert_allclose(V.cdf(levels).value(), [0, 0, 5e-21, 1, 1, 1], rtol=1e-10)
    np.testing.assert_allclose(V.sf(levels).value(), [1, 1, 1, 1e-16, 0, 0], rtol=1e-10)


def test_arithmetic_keeps_its_digits():
    survival = 1 - lb.RiskModel(premium=1 + 1e-14, rate=1, claims=lb.Exponential(1)).ruin_probability(0)
    assert_digits(survival, 1 / sp.Integer(10**14 + 1))
    assert (np.array([1, 2]) * -(MM1.mean() ** 2)).value().tolist() == [-0.25, -0.5]
    assert (1 - 2 * lb.Brownian().reflected().mean()).value() == -np.inf
    assert (LOSS - LOSS).value() == 0


def test_a_reference_prints_only_right_digits():
    assert str(LOSS.reference(40)) == "0.4023922768137141924414191190413777417846"
    assert str(lb.Brownian().reflected().mean().reference()) == "inf"
    assert "certified" in LOSS.reference()._repr_latex_()


def test_digits_that_cannot_be_reached_raise():
    with pytest.raises(lb.AccuracyError, match="Reached 0 of 30 digits"):
        (MM1.crossing_probability(1) - MM1.crossing_probability(1)).reference()


def test_a_check_fails_if_one_route_does():
    assert LOSS.check(seed=1).ok
    assert not lb.Check("", (Row("value", "1", "0", True), Row("simulate", "2", "0", False))).ok
    assert "<table>" in MM1.mean().check(seed=1)._repr_html_()


def test_explanations_show_what_was_computed():
    text = str(LOSS.explain())
    assert all(part in text for part in ("4/(2 - s)**2", "0.44472859", "A(s) =", "0.4023922768"))
    explanation = lb.Brownian(mu, sigma).reflected(b).loss_rate().explain()
    assert "s_1 = -2*mu/sigma**2" in str(explanation)
    assert r"\frac{\sigma^{2}}{2 b}" in explanation.latex()
    assert "$$" in explanation._repr_markdown_()


def test_models_print_as_they_are_built():
    assert eval(repr(MODEL_A.reflected(2)), vars(lb)) == MODEL_A.reflected(2)
    assert repr(lb.Exponential(beta).sf(x)) == "Exponential(rate=beta).sf(x=x)"
    assert r"\operatorname{Erlang}" in LOSS._repr_latex_()
    assert lb.Exponential(beta).subs({beta: 2}) == lb.Exponential(2)


def test_plots():
    levels = np.linspace(0, 20, 21)
    ax = MM1.crossing_probability(levels, q=[[0], [1]]).plot()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.exp(-levels) / 2)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("x", "crossing probability", "log")
    assert [line.get_label() for line in ax.lines] == ["q = 0", "q = 1"]
    assert MM1.roots().plot().collections[0].get_offsets().tolist() == [[0, 0], [1, 0]]


def global_state():
    return mpmath.mp.prec, flint.ctx.prec, np.geterr(), np.random.get_state()[1].tolist()


def test_no_global_state_changes():
    before = global_state()
    LOSS.reference(100), LOSS.value(), LOSS.exact(), LOSS.simulate(n=1000), LOSS.explain()
    with pytest.raises(lb.NoLundbergRoot):
        (-MM1).lundberg_root().reference()
    assert global_state() == before


def test_threads_may_ask_for_different_precisions():
    digits = [10, 90, 30, 60] * 4
    with ThreadPoolExecutor(4) as pool:
        references = list(pool.map(MM1.reflected(2).loss_rate().reference, digits))
    for reference, count in zip(references, digits, strict=True):
        assert_close(reference.value, 1 / (4 * sp.exp(2) - 2), 10.0**-count)


def test_heavy_libraries_are_imported_when_first_used():
    code = "import sys, lundberg; print(*{'scipy', 'matplotlib', 'joblib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
