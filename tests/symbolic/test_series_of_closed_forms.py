"""SymPy's own `series` and `diff`, on closed forms with Lambert's function and with sums over the number of jumps."""

import mpmath as mp
import pytest
import sympy as sp

import lundberg as lb

c, h, t = sp.symbols("c h t", positive=True)


def _taylor(closed, point):
    expansion = closed.subs(c, point + h).series(h, 0, 3).removeO()
    return [float(expansion.coeff(h, k)) for k in range(3)]


@pytest.mark.slow
def test_the_series_of_a_root_on_the_principal_branch():
    root = (lb.GammaProcess(1, 1) - lb.Drift(c)).lundberg_root().exact(assume=c > 1)
    want = mp.taylor(lambda x: mp.findroot(lambda s: -mp.log(1 - s) - x * s, 0.8), 2, 2)
    assert _taylor(root, 2) == pytest.approx([float(x) for x in want], rel=1e-9)
    assert sp.expand(root - 1 - sp.LambertW(-c * sp.exp(-c)) / c) == 0


@pytest.mark.slow
def test_the_series_of_a_solution():
    rate = lb.RiskModel(1, lb.Exponential(1), rate=t).ruin_probability(c).solve(t, "1/100").exact()
    want = mp.taylor(lambda u: mp.findroot(lambda x: x * mp.exp((x - 1) * u) - mp.mpf(1) / 100, 0.1), 2, 2)
    assert _taylor(rate, 2) == pytest.approx([float(x) for x in want], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("time", [1, 2])
def test_the_derivative_of_a_sum_one_of_whose_terms_is_0(time):
    tail = lb.RiskModel(2, lb.Exponential(1), rate=1).total_claims(t).sf(1).exact()
    want = mp.exp(-1 - time) * mp.besseli(0, 2 * mp.sqrt(time))  # The derivative of Marcum's function.
    assert float(tail.diff(t).subs(t, time)) == pytest.approx(float(want), rel=1e-12)


@pytest.mark.slow
def test_the_series_of_a_walks_chance_of_passage():
    chance = lb.RandomWalk(lb.Exponential(c) - 1).crossing_probability(1).exact(assume=c > 1)
    want = mp.taylor(lambda x: mp.findroot(lambda load: mp.exp(x * (load - 1)) - load, 0.2) ** 2, 2, 2)
    assert _taylor(chance, 2) == pytest.approx([float(x) for x in want], rel=1e-9)
