"""The overflow time and the discounted loss for jumps one way, where the scale functions have closed forms.

W and Z are those of the process or of its mirror image, whichever has no upward jumps. Each answer is a solution of
`G g = q g` that is built from them, with the slope 0 at the lower barrier (Andersen et al., sections 13.1 and 14).
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.exact import ExactContext
from ...methods import EXACT, Method
from ...symbolic.functionals import Functional
from ..closed_forms import closed_form_wanted
from ..levy.inversion_in_closed_form import TWO_BARRIERS, ClosedFormSolver, in_fractional_powers
from ..levy.path_properties import falls
from .solver import BufferProblem, by_solver

ZERO = sp.S.Zero


class ScaleForms:
    """For a process that rises and falls, and jumps in one direction."""

    def __init__(self, ctx: ExactContext, functional: Functional) -> None:
        self.ctx, self.X, self.b = ctx, functional.reflection.process, functional.reflection.b
        self.solver = ClosedFormSolver(ctx, self.X if self.X.jumps_up else self.X.mirror)

    def _second_scale(self, x: Level, q: sp.Expr) -> sp.Expr:
        return 1 + q * self.solver.scale(x, q, 1)

    def _by_a_jump(self, start: Level, q: sp.Expr) -> sp.Expr:
        """The multiple of W(b - start) that cancels the slope at 0 of the integral of W."""
        scale, b = self.solver.scale, self.b
        return scale(b - start, q) * scale(b, q) / self.solver.scale_slope(b, q)

    def _note(self, upward: str, downward: str) -> None:
        self.ctx.note(
            r"Let $x$ be the start, and $Z(x) = 1 + q \int_0^x W$. Combine $W$ and $Z$ into a solution of the equation "
            "of the generator that has the slope 0 at the lower barrier, and the right values from the upper one on. "
            f"That gives ${upward if self.X.jumps_up else downward}$."
        )

    def overflow_transform(self, start: Level, q: sp.Expr) -> sp.Expr:
        """E exp(-q w)."""
        if self.X.jumps_up:
            answer = self._second_scale(self.b - start, q) - q * self._by_a_jump(start, q)
        else:
            answer = self._second_scale(start, q) / self._second_scale(self.b, q)
        self._note("Z(b - x) - q W(b - x) W(b)/W'(b)", "Z(x)/Z(b)")
        return answer

    def mean_overflow_time(self, start: Level) -> sp.Expr:
        """E w."""
        scale = self.solver.scale
        if self.X.jumps_up:
            answer = self._by_a_jump(start, ZERO) - scale(self.b - start, ZERO, 1)
        else:
            answer = scale(self.b, ZERO, 1) - scale(start, ZERO, 1)
        self._note(r"W(b - x) W(b)/W'(b) - \int_0^{b - x} W", r"\int_x^b W")
        return answer

    def discounted_loss(self, start: Level, q: sp.Expr) -> sp.Expr:
        """The mean present value of the loss."""
        scale, b, room = self.solver.scale, self.b, self.b - start
        if self.X.jumps_up:
            ratio = self._second_scale(room, q) * self._second_scale(b, q) / scale(b, q)
            answer = (self.X.mean + ratio) / q - room - q * scale(room, q, 2)
        else:
            answer = self._second_scale(start, q) / (q * scale(b, q))
        self._note(r"E X(1)/q + Z(b - x) Z(b)/(q W(b)) - \int_0^{b - x} Z", "Z(x)/(q W(b))")
        return answer


def _jumps_one_way(ctx: Context, problem: BufferProblem) -> str | None:
    if problem.X.jumps_up and problem.X.jumps_down:
        return "there are jumps both ways"
    return None if falls(ctx, problem.X) else "the process never falls"


SCALE_FORMS: Method[BufferProblem] = Method(
    TWO_BARRIERS.name,
    by_solver(ScaleForms),
    "Jumps one way, with an exponent in the fractional powers of one line, as for a stable process. The answer is a "
    "short identity in the scale functions, which have closed forms.",
    TWO_BARRIERS.engines,
    EXACT,
    needs=(closed_form_wanted, _jumps_one_way, in_fractional_powers),
    proves=True,
)
