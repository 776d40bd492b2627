"""The table of methods for each problem of a modulated buffer.

Trivial cases do not come here: b is finite, the chain has several states, the process rises, and an overflow starts
below b. Closed forms come first, then the matrix exponential, and last the integral equation, which needs the least.
"""

from __future__ import annotations

from dataclasses import replace

from ...methods import Table
from .closed_forms import TWO_MODES
from .collocation import INTEGRAL_EQUATION
from .shooting import DETERMINANT, MATRIX_EXPONENTIAL

LINEAR = Table(
    "the overflow time, and the mean, the variance and the discounted value of a loss or a cost, under modulation",
    (TWO_MODES, MATRIX_EXPONENTIAL, INTEGRAL_EQUATION),
)
CGF = Table("the cgf of a loss or a cost under modulation", (DETERMINANT, INTEGRAL_EQUATION))
RATE_FUNCTION = Table(
    "the rate function of the loss under modulation", (replace(DETERMINANT, proves=False), INTEGRAL_EQUATION)
)
