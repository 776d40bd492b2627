"""The bounds of the trapezoid rule on a hyperbola and on a ray, at targets so coarse that a missing term would show."""

import math

import numpy as np
import pytest
from flint import acb, arb, fmpq

from lundberg.numeric.arithmetic import BeyondReach
from lundberg.numeric.arithmetic.balls import working_precision
from lundberg.numeric.laplace.delay_series import DelaySeries
from lundberg.numeric.laplace.hyperbola import Hyperbola
from lundberg.numeric.laplace.ray import Ray, Weight


@pytest.mark.parametrize("depth", [-2, 1, 4, 12])
def test_a_hyperbola_encloses_a_gamma_density(depth):
    rng = np.random.default_rng(1)
    for _ in range(12):
        shape, rate, t = (arb(x) for x in np.exp(rng.uniform(-2, 2, 3)))
        curve = Hyperbola(rng.uniform(0.2, 1.4), float(1 / t), float(t) / 1.3, float(t) * 1.1, depth)
        with working_precision(100):
            bound = ((curve.vertex + rate) * arb(curve.angle).cos()) ** -shape
            found = curve.invert((curve.nodes + acb(rate)) ** acb(-shape), bound, t)
            assert found.contains(t ** (shape - 1) * (-rate * t).exp() / shape.gamma())
            assert found.rad() < math.exp(-depth) * bound / t


@pytest.mark.parametrize("depth", [2, 5, 15])
@pytest.mark.parametrize("shape", [0.3, 1, 12])
def test_a_ray_encloses_the_transform_of_a_gamma_law(shape, depth):
    k = arb(shape)
    weight = Weight(
        lambda y: y ** acb(k) * np.exp(-y) / acb(k.gamma()),
        1.57,
        lambda angle, r: r**k * (-r * angle.cos()).exp() / k.gamma(),
        lambda angle: 2 * angle.cos() ** -k,
        shape,
    )
    with working_precision(100):
        ray = Ray(weight, 0.4, 30.0, depth)
        for s in (size * acb(0, angle).exp() for size in (0.01, 0.7, 29) for angle in (0, 1, 1.96)):
            assert ray(s).contains(1 - (1 + s) ** -k) and ray(s).real.rad() < 20 * math.exp(-depth)
        assert not any(ray(s).is_finite() for s in (acb(31), acb(1, -1), acb(-1, 1)))


def test_a_series_keeps_the_sums_below_the_time():
    def series(most):
        return DelaySeries(fmpq(0), [fmpq(1), fmpq(2), fmpq(7)], lambda d: arb(6 - d), most)

    # The ways to write 0, ..., 5 as ordered sums of ones and twos are Fibonacci's numbers.
    assert series(100).geometric({0: 1, 1: 1}) == 1 + 1 + 2 + 3 + 5 + 8
    assert (series(100).used, series(100).least) == ([0, 1], 1)
    with pytest.raises(BeyondReach, match="too many sums"):
        series(5)
