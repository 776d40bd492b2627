"""A user's Laplace transform that is known only by its values, in each arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from flint import acb, arb

from ..contexts.numeric import NumericContext
from ..errors import ParameterError
from ..numeric.arithmetic import BeyondReach, Complexes, Number
from ..numeric.arithmetic.balls import Balls, to_mpf
from ..numeric.arithmetic.kinds import Tuning

LOST_BITS = 4
"""The function is taken to be right but for so many of its last bits."""
DOUBLES_ONLY = (
    "F works in double precision only; write it with mpmath or SymPy for more, or give the real part of its rightmost "
    "singularity as abscissa= and the largest imaginary part as frequency="
)


@dataclass(frozen=True, eq=False)
class BlackBox:
    """A function of a complex number, or of an array of them."""

    function: Callable[[Any], Any]

    def __call__(self, ctx: NumericContext, s: Number) -> Number:
        """The values at a vector of points, with the error of their rounding."""
        return ctx.tuned(Tuning(doubles=self._in_doubles, balls=self._in_balls))(ctx, s)

    def sample(self, s: Complexes) -> Complexes:
        """The values for a search, which goes where no inversion needs them: NaN wherever the function fails."""
        return self._values(s, (Exception,))

    def _values(self, s: Complexes, excused: tuple[type[Exception], ...]) -> Complexes:
        """On the whole array if the function takes one, and else point by point."""
        with suppress(TypeError, ValueError, AttributeError, *excused):
            values = np.asarray(self.function(s), complex)
            if values.shape == s.shape:
                return values

        def at(z: complex) -> complex:
            try:
                return complex(self.function(z))
            except excused:
                return complex(np.nan)
            except (TypeError, ValueError, AttributeError) as error:
                raise ParameterError(
                    f"F must take a complex number and return one, but it raised {error!r}. "
                    "Use numpy, cmath or mpmath in it."
                ) from error

        return np.array([at(z) for z in s.tolist()])

    def _in_doubles(self, ctx: NumericContext, s: Number) -> Number:
        values = ctx.arithmetic.exact(self._values(ctx.arithmetic.floats(s, real=False), (ArithmeticError,)))
        return ctx.arithmetic.widen(values, values / 2 ** (ctx.bits - LOST_BITS))

    def _in_balls(self, ctx: NumericContext, s: Balls) -> Number:
        """Through mpmath. A function that answers in floats has only their precision."""
        balls = []
        with mpmath.workprec(ctx.bits):
            for z in s:
                try:
                    value = self.function(mpmath.mpc(to_mpf(z.real), to_mpf(z.imag)))
                except (TypeError, ValueError, AttributeError, OverflowError) as error:
                    raise BeyondReach(DOUBLES_ONLY) from error
                if not isinstance(value, mpmath.mpc | mpmath.mpf):
                    raise BeyondReach(DOUBLES_ONLY)
                ball = acb(arb(value.real), arb(value.imag))
                radius = arb(0, (abs(ball) / 2 ** (ctx.bits - LOST_BITS)).upper())
                balls.append(ball + acb(radius, radius))
        return ctx.arithmetic.array(balls)
