"""The Gerber-Shiu function where the claims are a sample. `penalty_quadrature` defines the kernel K.

It is the mean, over the values z of the sample, of the integral of `K(x) w(x, z - x)` from 0 to z. Each integral is cut
at the capital and at the steps of the penalty. The kinks of K, one for each value, are slight, and are not followed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Floats, Number
from ...symbolic.risk import Risk
from ..levy.renewal_equation import MARGIN
from ..levy.sample_slope import SAMPLE_ATOMS, grid_solver, is_sample_against_a_drift, sizes_and_rates
from .cells import BEFORE, DEFICIT, Cell, Strip, strips
from .penalties import Penalty, note_factorisation

PANELS = 8000
"""Of the coarsest rule, shared among the integrals by their lengths. Two more rules halve them, and show the error."""
PANEL_NODES = 16
"""Of the Gauss rule on each panel."""
CANCELLATION = 1e-15
"""The relative rounding error of each of the two terms of K, which nearly cancel far in the tail."""


def _ends(strip: Strip, cell: Cell, sizes: Floats) -> tuple[Floats, Floats]:
    """For each size z, the least and the greatest x in the strip for which (x, z - x) lies in the cell."""
    low, high = np.full(sizes.shape, float(strip.low)), np.minimum(float(strip.high), sizes)
    for line, side in ((cell.low, 1), (cell.high, -1)):
        if line is not None:
            factor, room = side * float(1 + line.slope), side * (sizes - float(line.offset))
            if factor:
                low, high = (
                    (low, np.minimum(high, room / factor)) if factor > 0 else (np.fmax(low, room / factor), high)
                )
            else:
                high = np.where(room > 0, high, low)
    return low, high


def _crowded(t: Floats) -> Floats:
    """A map of (0, 1) that crowds nodes towards both ends, where a penalty such as sqrt(y) is not smooth."""
    return t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3)


def _weighted_points(ctx: NumericContext, problem: Penalty, fineness: int) -> Iterator[tuple[Floats, Floats]]:
    """For each cell, reserves x and the weights with which K(x), less its factor of the claim rate, is summed."""
    sizes, rates = sizes_and_rates(problem.model.surplus.mirror)
    nodes, weights = np.polynomial.legendre.leggauss(PANEL_NODES)
    cells = [
        (cell, *_ends(strip, cell, sizes)) for strip in strips(ctx, problem.w, [problem.u]) for cell in strip.cells
    ]
    width = sum(np.fmax(high - low, 0).sum() for _, low, high in cells) / PANELS
    for cell, low, high in cells:
        if (met := np.flatnonzero(low < high)).size:
            counts = fineness * np.ceil((high - low)[met] / width).astype(int)
            owner, panels = np.repeat(met, counts)[:, None], np.repeat(counts, counts)[:, None]
            place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            t, length = (place[:, None] + (nodes + 1) / 2) / panels, (high - low)[owner]
            x, y = low[owner] + length * _crowded(t), (sizes - high)[owner] + length * _crowded(1 - t)
            at = {BEFORE: ctx.arithmetic.exact(x.ravel()), DEFICIT: ctx.arithmetic.exact(y.ravel())}
            penalty = ctx.arithmetic.floats(ctx.number(ctx.evaluate(cell.formula, at)))
            yield x.ravel(), (rates[owner] * length * weights * 70 * (t * (1 - t)) ** 3 / panels).ravel() * penalty


def _solve(ctx: NumericContext, problem: Penalty) -> Number:
    note_factorisation(ctx)
    ctx.note(
        r"Let $W$ be the scale function of the reserve, $\Phi$ its rate of growth, and $\lambda$ the claim rate. Then "
        r"$K(x) = \lambda (e^{-\Phi x} W(u) - W(u - x))$. The integral is taken for each value of the sample."
    )
    Y, u, q, arithmetic = problem.model.surplus.mirror, ctx.to_float(problem.u), problem.q, ctx.arithmetic
    solver = grid_solver(ctx, Y)
    phi, rules = max(solver.growth(q), 0), [list(_weighted_points(ctx, problem, k)) for k in (4, 2, 1)]

    def sums(W: Callable[[Floats], Floats]) -> Floats:
        """By each rule; and the size of the terms."""
        top = W(np.array(u))
        found = [sum(weights @ (np.exp(-phi * x) * top - W(u - x)) for x, weights in rule) for rule in rules]
        return np.array([*found, sum(abs(weights) @ np.exp(-phi * x) * top for x, weights in rules[0])], float)

    values = solver.of_scale(u or 1 / ctx.to_float(Y.rate / Y.drift), q, sums)
    fine, middle, coarse, size = arithmetic.floats(values)
    error = MARGIN * max(abs(fine - middle) / 2, abs(middle - coarse) / 8) + CANCELLATION * size
    return arithmetic.widen(values[0], arithmetic.exact(np.array(error)))


def _a_sample(ctx: Context, problem: Penalty) -> str | None:
    if isinstance(problem.model, Risk) and is_sample_against_a_drift(ctx, problem.model.surplus.mirror):
        return None
    return f"it needs Poisson arrivals, no Brownian term, and claims with more than {SAMPLE_ATOMS} sizes and no density"


OVER_A_SAMPLE = Method(
    "sum over a sample",
    _solve,
    "Poisson arrivals, claims from a sample, and any penalty. Each value has a Gauss rule of its own, and the scale "
    "function comes from its renewal equation.",
    (Engine.GRID, Engine.QUADRATURE),
    DOUBLES,
    needs=(_a_sample,),
)
