"""The problems of a Markov additive process reflected on [0, b], as the operations of a solver.

Throughout, w is the first time that V is at b, and `weights` is the law of the first state. A solver has these:

    mean_overflow_time(weights, start), overflow_transform(weights, start, q), overflow_decay();
    and for its functional, cumulant(k), discounted(weights, start, q), cgf(theta) and cgf_slope(theta).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context
from ...numeric.arithmetic import Number
from ...symbolic.modulated import Modulated
from ...symbolic.modulated_functionals import ModulatedFunctional


class ModulatedBuffer(NamedTuple):
    """One operation on one functional."""

    functional: ModulatedFunctional
    """For the overflow time, that of the loss."""
    put_to: Callable[..., Number]
    """Calls the operation on a solver for the functional."""
    theta: sp.Expr = sp.S.Zero

    @property
    def X(self) -> Modulated:
        """The free process."""
        return self.functional.reflection.process


def note_overflow(ctx: Context, *, mean_time: bool) -> None:
    """Explains the equation of the mean overflow time, or of its transform."""
    wanted, equation, at_top = ("E w", "G u = -1", 0) if mean_time else ("E e^{-q w}", "G u = q u", 1)
    ctx.note(
        rf"Let $w$ be the first time that $V$ is at $b$, and $u_i(x) = {wanted}$ from the level $x$ in the state "
        r"$i$. Let $G$ be the generator of the pair $(V, J)$: in the state $i$ it is that of the regime, plus the "
        rf"switches with their jumps. A short step gives ${equation}$ in the buffer. From $b$ on $u = {at_top}$. "
        "Below 0, $u$ is constant, as the process is pushed back to 0."
    )


_TILTED = (
    r"Let $G$ be the generator of the pair $(V, J)$, $f_i$ the cost in unit time in the state $i$, and $r$ the price "
    "of a push at either barrier. For the loss, $f = 0$, and $r$ is 1 at the top and 0 at the bottom. "
)


def note_discounted(ctx: Context) -> None:
    """Explains the equation of a present value."""
    ctx.note(
        _TILTED + r"The answer $u_i(x)$ from the level $x$ in the state $i$ solves $G u + f = q u$. Beyond a barrier "
        "its slope outwards is $r$ (Andersen et al., Theorem 14.5, corrected, with a state added)."
    )


def note_cumulant(ctx: Context, k: int) -> None:
    """Explains the equations of the mean, and for k = 2 of the variance."""
    ctx.note(
        _TILTED + "The mean cost in unit time is the constant $c$ for which Poisson's equation $G h + f = c$ has a "
        "solution whose slope outwards is $r$ beyond the barriers (Andersen et al., Theorem 14.3, with a state added)."
        + (
            " Expanding the eigenvalue of their Theorem 14.4 to the second order gives the same equation again, with "
            "the source $(f - c) h$ and the price $r h$, and with the squares of the costs of jumps. Its constant is "
            "half the variance."
        )
        * (k == 2)
    )


def note_cgf(ctx: Context) -> None:
    """Explains the eigenproblem of the cumulant generating function."""
    ctx.note(
        _TILTED + r"The cumulant generating function is the eigenvalue $\chi$ with a positive eigenfunction in "
        r"$G u + \theta f u = \chi u$, where $u$ grows at the rate $\theta r$ beyond each barrier (Andersen et al., "
        "Theorem 14.4, corrected, with a state added)."
    )
