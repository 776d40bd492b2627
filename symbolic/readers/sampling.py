"""Values of an expression at many points, in floating point that neither overflows nor underflows.

What is seen in this way guides the numerical work, or is recorded as an assumption. It proves nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mpmath
import sympy as sp

from ..integrals import Z
from ..powers import LongPower

BITS = 80
"""A little more than a double has, so that a bump whose width is 1e-12 of its place keeps its shape."""
LARGEST_ARGUMENT = 1e100
"""mpmath needs as many bits as the argument of exp or sin has before the point, so larger ones count as infinite."""

_MP = mpmath.mp.clone()
_MP.prec = BITS
_ELEMENTARY = (sp.log, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc)

Sampled = Callable[[mpmath.mpf], mpmath.mpf]


def sampled(expression: sp.Expr) -> Sampled:
    """The expression as a function of `Z`. Where its value is not a real number, or cannot be had, it is NaN."""
    function = _compiled(expression)

    def real_value(z: mpmath.mpf) -> mpmath.mpf:
        try:
            value = function(_MP.mpf(z))
        except (ArithmeticError, ValueError, TypeError, mpmath.libmp.NoConvergence):
            return _MP.nan
        return _MP.nan if value.imag else value.real

    return real_value


def sampled_logarithm(expression: sp.Expr) -> Callable[[Sequence[float]], list[float]]:
    """The function from points to `log |expression|` at them."""
    function = sampled(expression)
    return lambda points: [float(_MP.log(abs(function(z)))) for z in points]


def _number(constant: sp.Expr) -> mpmath.mpf | mpmath.mpc:
    real, imaginary = constant.evalf(_MP.dps).as_real_imag()
    if not (real.is_Number and imaginary.is_Number):
        return _MP.nan
    return _MP.mpc(real, imaginary) if imaginary else _MP.convert(real._to_mpmath(BITS))


def _compiled(node: sp.Expr) -> Sampled:
    """A closure for each node of the tree: no text is executed."""
    if node == Z:
        return lambda z: z
    if Z not in node.free_symbols:
        constant = _number(node)
        return lambda z: constant
    if not all(isinstance(argument, sp.Expr) for argument in node.args):
        return lambda z: _number(node.subs(Z, sp.Float(z, _MP.dps)))
    parts = [_compiled(argument) for argument in node.args]
    if node.is_Add or node.is_Mul:
        combined = _MP.fsum if node.is_Add else _MP.fprod
        return lambda z: combined([part(z) for part in parts])
    if node.is_Pow or isinstance(node, LongPower):
        return lambda z: _MP.power(parts[0](z), _moderate(parts[1](z)))
    if isinstance(node, (sp.exp, *_ELEMENTARY)):
        function = getattr(_MP, type(node).__name__)
        return lambda z: function(parts[0](z) if isinstance(node, sp.log) else _moderate(parts[0](z)))
    return lambda z: _number(node.func(*(sp.Float(_moderate(part(z)), _MP.dps) for part in parts)))


def _moderate(x: mpmath.mpf) -> mpmath.mpf:
    return x * _MP.inf if abs(x) > LARGEST_ARGUMENT else x


@dataclass(frozen=True)
class Axis:
    """The interval (start, end) as the image of the whole line, under a map that resolves both ends alike.

    The coordinate u is the logarithm of the distance from `start`, or on a bounded interval the log odds.
    """

    start: float
    end: float

    def place(self, u: float) -> float:
        """The point with that coordinate."""
        return self.start + (math.exp(u) if math.isinf(self.end) else (self.end - self.start) / (1 + math.exp(-u)))

    def coordinate(self, z: float) -> float:
        """The inverse of `place`."""
        return math.log(z - self.start) - (0 if math.isinf(self.end) else math.log(self.end - z))

    def log_slope(self, u: float) -> float:
        """The logarithm of the derivative of `place`."""
        if math.isinf(self.end):
            return u
        return math.log(self.end - self.start) - abs(u) - 2 * math.log1p(math.exp(-abs(u)))

    def grid(self, reach: float, step: float) -> list[float]:
        """Even coordinates up to `reach` each way, without those whose places round to an end."""
        count = round(reach / step)
        return [k * step for k in range(-count, count + 1) if self.start < self.place(k * step) < self.end]
