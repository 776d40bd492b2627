"""What is drawn is what was computed."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lundberg as lb
from lundberg.results import plots

X, Y = np.linspace(0, 2, 21), np.linspace(1, 4, 13)
RISK = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def level_lines(ax):
    (lines,) = ax.collections
    found = [(z, path.vertices) for z, path in zip(lines.levels, lines.get_paths(), strict=True) if len(path.vertices)]
    assert len(found) > 2
    return found


def tail(x):
    return lb.Estimate(np.exp(-x), 0.1 * np.exp(-x), 100, "by hand", grids={"u": x}, name="tail")


@pytest.mark.parametrize(
    "grid",
    [(X[:, None], Y), (X, Y[:, None]), np.meshgrid(X, Y), (np.random.default_rng(1).permutation(X)[:, None], Y[::-1])],
    ids=["column and row", "row and column", "meshgrid", "unsorted"],
)
def test_contours_lie_where_the_function_has_their_level(grid):
    x, y = grid
    ax = plots.contours(None, {"u1": x, "u2": y}, x + 2 * y, "cdf", {})
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("u1", "u2", "cdf")
    assert ax.texts
    for level, points in level_lines(ax):
        np.testing.assert_allclose(points @ [1, 2], level)
        assert np.all(np.diff(points[:, 0]) >= -1e-12) or np.all(np.diff(points[:, 0]) <= 1e-12)


def test_contours_of_a_tail_are_powers_of_ten():
    ax = plots.contours(None, {"x": X[:, None], "y": Y}, np.exp(-5 * X[:, None] - 3 * Y), "sf", {})
    powers = np.log10([level for level, _ in level_lines(ax)])
    np.testing.assert_allclose(powers, np.round(powers), atol=1e-12)


def test_contours_take_axes_and_style():
    ax = plt.subplots()[1]
    assert plots.contours(ax, {"x": X[:, None], "y": Y}, X[:, None] * Y, "cdf", {"levels": [1, 2, 3]}) is ax
    assert [level for level, _ in level_lines(ax)] == [1, 2, 3]


@pytest.mark.parametrize("value", [1.0, np.inf])
def test_a_constant_has_no_contours_and_is_written_out(value):
    ax = plots.contours(None, {"x": X[:, None], "y": Y}, np.full((X.size, Y.size), value), "cdf", {})
    assert [text.get_text() for text in ax.texts] == [f"{value:g}"]


@pytest.mark.parametrize(
    "grids", [{"x": X, "y": X}, {"x": X[:, None] + Y}, {"x": X[:1, None], "y": Y}, {"x": X[:, None] + Y, "y": Y}]
)
def test_contours_refuse_what_is_no_grid(grids):
    with pytest.raises(lb.ParameterError, match="span a grid"):
        plots.contours(None, grids, sum(grids.values()), "cdf", {})


def test_a_few_estimates_get_bars_of_the_level_asked_for():
    x = np.arange(0.0, 12, 2)
    ax = tail(x).plot(level=0.99, label="paths", ms=2)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("u", "tail", "log")
    assert ax.get_legend().get_texts()[0].get_text() == "paths"
    bars = np.array(ax.collections[0].get_segments())
    np.testing.assert_allclose(bars[:, :, 1], np.exp(-x)[:, None] * [1 - 0.25758293, 1 + 0.25758293])


@pytest.mark.parametrize(("size", "band"), [(40, None), (5, True)])
def test_many_estimates_get_a_band(size, band):
    ax = tail(np.linspace(1, 0, size)).plot(band=band)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(np.abs(y * np.exp(x) - 1), 0.1959964)
    assert ax.get_yscale() == "linear"


def test_a_second_argument_gives_labelled_series():
    u, q = np.arange(4.0), np.array([[1.0], [2.0]])
    ax = lb.Estimate(u + q, np.ones((2, 4)), 100, "by hand", grids={"u": u, "q": q}).plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["q = 1", "q = 2"]


def test_one_estimate_has_no_plot():
    with pytest.raises(lb.ParameterError, match="array argument"):
        RISK.ruin_probability(1).simulate(n=100, seed=1).plot()


def test_a_tail_that_ends_in_zero_keeps_its_logarithmic_axis():
    V = lb.Brownian(-1, 1).reflected(10)
    assert V.sf(np.linspace(0, 10)).plot().get_yscale() == "log"
    assert lb.Erlang(4, 1).cdf(np.linspace(0, 10)).plot().get_yscale() == "linear"


def test_an_infinite_value_does_not_choose_the_axis():
    assert lb.Exponential(1).mgf([0, 0.5, 2]).plot().get_yscale() == "linear"


def test_simulated_bars_are_labelled_and_cover_the_closed_form():
    u = np.arange(0.0, 30, 5)
    ax = RISK.ruin_probability(u).simulate(n=2000, seed=1).plot(level=0.9999)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("u", "ruin probability", "log")
    low, high = np.array(ax.collections[0].get_segments())[:, :, 1].T
    assert np.all((low < np.exp(-u / 2) / 2) & (np.exp(-u / 2) / 2 < high))


@pytest.mark.parametrize("style", [{"colour": "red"}, {"color": "reddish"}])
def test_a_bad_style_gets_the_packages_error(style):
    with pytest.raises(lb.ParameterError, match="Matplotlib refuses"):
        lb.Exponential(1).sf([1, 2]).plot(**style)
