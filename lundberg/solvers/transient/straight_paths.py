"""The paths that keep one drift and never jump. They make the atoms of V(t) that move between the barriers."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.midpoints import Enclosures
from ..modulated.chain import starting_weights
from .problem import ONE, ZERO, Transient, rate_of_moves


def straight_mass(ctx: Context, problem: Transient, drift: sp.Expr) -> Number:
    """The chance that the free process moves at that speed throughout the time."""
    chain, t = problem.chain, problem.t
    regimes = chain.regimes if chain else [problem.X]
    states = [i for i, X in enumerate(regimes) if X.drift == drift and X.variance == 0 and X.rate is not sp.oo]
    weights = starting_weights(ctx, chain, problem.state) if chain else {0: ONE}
    rates = {(i, i): (chain.generator[i][i] if chain else ZERO) - rate_of_moves(regimes[i]) for i in states}
    for i, j, stream in problem.streams:
        if i != j and {i, j} <= set(states) and ZERO in stream.atoms:
            rates[i, j] = stream.atoms[ZERO]
    if len(rates) == len(states) or not weights.keys() & set(states):
        return ctx.weighted_sum([(sp.exp(rates[i, i] * t), weights[i]) for i in states if i in weights])
    numeric = ctx.numeric("The chance of keeping the drift is an entry of a matrix exponential")
    plain, parts = Enclosures(numeric.arithmetic), 1 + math.ceil(8 * numeric.to_float(-min(rates.values()) * t))
    step = plain.exponential(plain.of(filled(numeric, len(regimes), [(*at, x * t / parts) for at, x in rates.items()])))
    chances = plain.wrap(
        plain.power(step, parts, plain.zeros(len(regimes)) + np.isin(np.arange(len(regimes)), states) * 1)
    )
    mass = ctx.weighted_sum([(ONE, chances[i] * ctx.number(weights[i])) for i in states if i in weights])
    # Floats carry no error, and each product with the matrix rounds.
    return numeric.arithmetic.widen_by_bound(mass, mass * ctx.number(sp.Rational(8 * parts, 2**numeric.bits)))
