"""The discretised generator of a modulated process, against closed forms."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import lundberg as lb
from lundberg.numeric.arithmetic.doubles import DoubleArithmetic
from lundberg.numeric.arithmetic.midpoints import Midpoints
from lundberg.numeric.equations.modulated_generator import ModulatedGenerator
from lundberg.numeric.equations.reflected_generator import Dynamics

STILL = Dynamics(0.0, 0.0, None, [], [], [], lambda x: 0 * x, None, (0.0, 1.0))
PROCESS = lb.MarkovAdditive(
    [[-1, 1, 0], [0, -2, 2], [3, 0, -3]],
    [lb.Brownian(-1, 1), lb.Drift(1), lb.Drift(0)],
    {(1, 2): lb.Exponential(2)},
)


def generator(absorbing):
    still = replace(STILL, absorbing=absorbing)
    regimes = [replace(still, drift=-1.0, half_variance=0.5), replace(still, drift=1.0), still]
    switches = {
        (0, 1): replace(still, atoms=[(Fraction(0), 1.0)]),
        (1, 2): replace(still, density=lambda y: 4 * np.exp(-2 * y), cuts=[Fraction(k) for k in range(25)]),
        (2, 0): replace(still, atoms=[(Fraction(0), 3.0)]),
    }
    edges = [Fraction(0), Fraction(1, 2), Fraction(1)]
    return ModulatedGenerator(Midpoints(DoubleArithmetic()), regimes, switches, edges, 12)


def test_the_mean_cost_is_the_loss_rate():
    assert math.isclose(
        generator((False, False)).cumulants()[0], PROCESS.reflected(1).loss_rate().value(), rel_tol=1e-10
    )


@pytest.mark.parametrize("state", range(3))
def test_two_absorbing_barriers_give_the_exit_probability(state):
    grid = generator((True, True))
    at = grid.at_complex_rates(grid.value_at(Fraction(1, 4), state), grid.payoff(1), 2.0)
    expected = PROCESS.exit_probability(-0.25, 0.75, q=0.5, state=state).value()
    assert abs(at(np.array([0.5 + 0j]))[0] - expected) < 1e-10
