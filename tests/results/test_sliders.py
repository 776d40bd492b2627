"""Sliders redraw the quantity at their values, and show what goes wrong there."""

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import lundberg as lb

c, u = sp.symbols("c u", positive=True)
MODEL = lb.RiskModel(premium=c, rate=1, claims=lb.Exponential(1))
LEVELS = np.linspace(0, 5, 6)


def ruin(c, u):
    return np.exp(-(1 - 1 / c) * u) / c


@pytest.fixture
def drawn(monkeypatch):
    """The lines of each picture."""
    pictures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: pictures.append(figure.axes[0].lines))
    return pictures


def test_the_curve_follows_the_slider(drawn):
    slider, _, remarks = MODEL.ruin_probability(LEVELS).interact(c=(1.1, 3, 2)).children
    slider.value = 1.5
    assert [lines[0].get_ydata() for lines in drawn] == [pytest.approx(ruin(x, LEVELS)) for x in (2, 1.5)]
    assert remarks.value == ""


def test_one_number_is_drawn_against_the_first_symbol(drawn):
    MODEL.ruin_probability(u).interact(u=(1, 5), c=(1.5, 2.5))
    curve, point = drawn[0]
    assert curve.get_ydata() == pytest.approx(ruin(2, curve.get_xdata()))
    assert point.get_xydata().tolist() == [[3, pytest.approx(ruin(2, 3))]]


def test_an_error_replaces_the_curve_until_the_slider_moves_back(drawn):
    slider, _, remarks = MODEL.lundberg_bound(LEVELS).interact(c=(0.5, 3, 2)).children
    slider.value = 0.5
    assert remarks.value
    assert not drawn[-1]
    slider.value = 2
    assert (remarks.value, drawn[-1][0].get_ydata()) == ("", pytest.approx(np.exp(-LEVELS / 2)))


def test_the_picture_is_a_png():
    assert bytes(MODEL.ruin_probability(LEVELS).interact(c=(1.1, 3)).children[1].value).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "ranges", [{}, {"d": (1, 2)}, {"c": 2}, {"c": (2, 1)}, {"c": (1, 2, 3)}, {"c": (1, np.inf)}, {"c": (1, "x")}]
)
def test_a_bad_range_is_refused(ranges):
    with pytest.raises(lb.ParameterError, match="c"):
        MODEL.ruin_probability(LEVELS).interact(**ranges)
