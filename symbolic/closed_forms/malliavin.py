"""The Malliavin weight for the decay of shot noise, derived from (25) of Roumelioti and Zazanis.

The level F is a sum over the pulses, and so is each derivative of it: each is known by its term for one pulse.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

TIME, SIZE, DECAY, HORIZON = sp.symbols("t xi alpha T", positive=True)
W, W_SLOPE = sp.symbols("w w'", real=True)
"""The direction w in which the times of the pulses are shifted, and its derivative, at the time of one pulse."""
DIRECTIONS = {"parabola": lambda t, T: t * (T - t), "sine": lambda t, T: sp.sin(sp.pi * t / T)}
"""The choices of w that have a name. Each vanishes at 0 and at the horizon T."""


@cache
def derive() -> tuple[dict[sp.Symbol, sp.Expr], sp.Expr]:
    """What one pulse adds to each of the sums, by its name; and the weight as a function of the sums."""
    w = sp.Function("w")(TIME)

    def shifted(term: sp.Expr) -> sp.Expr:
        """The operator D of (22)."""
        return -w * term.diff(TIME)

    pulse = SIZE * sp.exp(-DECAY * (HORIZON - TIME))
    slope, first, second, mixed, divergence = names = sp.symbols("F_alpha DF DDF DF_alpha M")
    terms = pulse.diff(DECAY), shifted(pulse), shifted(shifted(pulse)), shifted(pulse.diff(DECAY)), w.diff(TIME)
    plain = (sp.factor_terms(term.subs(w.diff(TIME), W_SLOPE).subs(w, W)) for term in terms)
    return dict(zip(names, plain, strict=True)), slope / first * (divergence + second / first) - mixed / first
