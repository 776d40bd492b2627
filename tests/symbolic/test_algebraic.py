"""Indexed roots evaluate, and in their order, whatever their polynomial."""

import pickle
import subprocess
import sys

import mpmath
import pytest
import sympy as sp

from lundberg.symbolic.algebraic import Root

z = sp.Symbol("z")
ROOT_2 = sp.sqrt(2)


@pytest.mark.parametrize(
    "roots",
    [
        [-1 - sp.I, -1, -1 + sp.I],
        [-2, 1, 1],
        [ROOT_2, ROOT_2],
        [-sp.pi, -2 * sp.I, -ROOT_2 * sp.I, ROOT_2 * sp.I, 2 * sp.I],
        [-sp.I, 2 * sp.I, 1],
        [1, 1 + sp.Rational(1, 10**25)],
        [k * ROOT_2 for k in range(1, 21)],
    ],
    ids=["equal real parts", "double", "irrational double", "imaginary", "complex", "close", "Wilkinson"],
)
def test_roots_come_by_real_and_then_imaginary_part(roots):
    coefficients = sp.Poly(sp.expand(sp.prod(z - root for root in roots)), z).all_coeffs()
    for k, root in enumerate(roots):
        assert abs(Root(k, *coefficients).evalf(40) - root).evalf(40) < 1e-36


def test_real_roots_are_real_and_the_precision_is_left_alone():
    before = mpmath.mp.prec
    assert Root(1, 1, 0, -sp.pi).evalf(60).is_Float
    assert mpmath.mp.prec == before


@pytest.mark.slow
def test_a_pickled_root_evaluates_in_a_process_that_imports_nothing_itself():
    program = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).evalf(20))"
    pickled = pickle.dumps(Root(2, 1, 0, 0, -8))
    printed = subprocess.run([sys.executable, "-c", program], input=pickled, capture_output=True, check=True).stdout
    assert float(printed) == 2
