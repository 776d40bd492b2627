"""Phase-type fits that follow a tail or match moments, and say when they do not."""

import math

import numpy as np
import pytest
from scipy import stats

import lundberg as lb

LOSSES = np.round(stats.pareto(1.4).ppf((np.arange(1000) + 0.5) / 1000), 6)


@pytest.mark.slow
def test_a_fit_to_the_tail_gives_the_capital_of_the_data():
    with pytest.warns(lb.FitWarning, match="second moment"):
        lb.fit_phase_type(LOSSES, 4, method="likelihood")
    fitted = lb.fit_phase_type(LOSSES, 5, method="tail")
    assert fitted.moment(2).value() == pytest.approx(np.mean(LOSSES**2), rel=0.02)
    found, want = (lb.RiskModel(loading=0.1, rate=1, claims=x).capital(0.01) for x in (fitted, lb.Empirical(LOSSES)))
    assert found.value() == pytest.approx(want.value(), rel=0.1)


@pytest.mark.filterwarnings("ignore::lundberg.FitWarning")
@pytest.mark.parametrize(
    ("law", "phases", "moments"),
    [
        (lb.LogNormal(0, 1), 2, [math.exp(k * k / 2) for k in (1, 2, 3)]),
        (lb.Exponential(2), 3, [1 / 2, 1 / 2, 3 / 4]),
        (lb.Lomax(2.5, 1.5), 2, [1, 6]),
        ([1, 2, 4], 4, [7 / 3, 7]),
    ],
)
def test_moments_are_matched(law, phases, moments):
    fitted = lb.fit_phase_type(law, phases, method="moments")
    assert [fitted.moment(k + 1).value() for k in range(len(moments))] == pytest.approx(moments, rel=1e-8)


def test_too_few_phases_for_the_variance():
    with pytest.raises(lb.ParameterError, match="6 phases"):
        lb.fit_phase_type([1, 2, 3], 4, method="moments")


@pytest.mark.slow
def test_the_plot_shows_both_tails():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    with pytest.warns(lb.FitWarning):
        ax = lb.fit_phase_type([1, 2, 3, 10], 1).plot_tail(figure.subplots())
    (sizes, shares), (levels, tails) = (line.get_data() for line in ax.lines)
    assert (list(sizes), list(shares)) == ([1, 2, 3, 10], [1, 0.75, 0.5, 0.25])
    assert tails == pytest.approx(np.exp(-levels / 4))
