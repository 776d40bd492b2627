"""Sampled paths, and their reflection."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..estimators.techniques.modulation import process_of
from ..estimators.techniques.samplers import increments, sampler
from ..inputs.limits import MOST_DRAWS
from ..inputs.parameters import Rule, Scalar, Seed, Vector, exact, real, whole
from ..numeric.arithmetic import Floats, Integers
from ..numeric.simulation.modulation import Modulation
from ..numeric.skorokhod import reflect
from ..routes.simulate import seed_sequence
from ..symbolic.forms import free_symbols
from ..symbolic.laws.general import refuse_numbers
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.walks import Walk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALLEST_JUMP = 1e-3
"""Where a regime has infinitely many jumps, this is the cut below which they are not drawn one by one."""
DRAWS_AT_ONCE = 20_000
"""Enough for NumPy to be fast, and little memory."""


class Skorokhod(NamedTuple):
    """The reflected path V, with the total pushes L at 0 and U at b."""

    V: Floats
    L: Floats
    U: Floats


def skorokhod(path: Vector, b: Scalar, start: Scalar = 0) -> Skorokhod:
    """V = start + path + L - U at each sample, kept in [0, b] by the least increasing L and U.

    `path` holds the values of X, not its increments; a first value other than 0 is a first jump.
    """
    values = getattr(Rule().parse("path", path), "floats", np.zeros(()))
    if values.ndim != 1 or not values.size or np.isnan(values).any():
        raise ParameterError(f"path must be a list of numbers, but it has shape {values.shape} or holds symbols.")
    top, first = float("inf") if exact("b", b, infinite=True) is sp.oo else real("b", b), real("start", start)
    if not (top > 0 and 0 <= first <= top):
        raise ParameterError(f"b must be positive and start must lie in [0, b], but got b = {b} and start = {start}.")
    return Skorokhod(*reflect(values, top, first))


@dataclass(frozen=True, eq=False)
class SamplePath:
    """X at the times t; for a reflected process also V, L and U, which are the reflection of that sampled path."""

    t: Floats
    X: Floats
    V: Floats | None = None
    L: Floats | None = None
    U: Floats | None = None
    J: Integers | None = None
    """The state of a modulating chain."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """The curves that it has, against time."""
        from ..results.plots import step_curves

        return step_curves(ax, self.t, {name: x for name in "XVLU" if (x := getattr(self, name)) is not None})


def time_grid(forms: tuple[object, ...], horizon: Scalar, steps: int) -> tuple[float, int]:
    """The length and the number of steps of a path. The first of the `forms` is the model; none may have symbols."""
    length, count = real("horizon", horizon), whole("steps", steps, 1, MOST_DRAWS)
    if length <= 0:
        raise ParameterError(f"horizon must be positive, but got {horizon}. Change horizon.")
    if free_symbols(forms):
        refuse_numbers(forms[0], "sample_path")
        raise ParameterError(
            f"sample_path needs numbers, but {forms[0]} has free symbols. Give them values with .subs()."
        )
    return length, count


def sample_path(
    X: Levy | Walk | Modulated, barriers: tuple[sp.Expr, Scalar] | None, horizon: Scalar, steps: int, seed: Seed
) -> SamplePath:
    """One path at even steps. With `barriers`, which are b and the start, it is reflected too."""
    length, count = time_grid((X, barriers), horizon, steps)
    rng, states = np.random.default_rng(seed_sequence(seed)), None
    if isinstance(X, Modulated) and len(X) > 1:
        draws, states = _modulated_steps(X, rng, count, length / count)
    else:
        alone = X.regimes[0] if isinstance(X, Modulated) else X
        draws = (sampler(alone.increment, 0.0) if isinstance(alone, Walk) else increments(alone, length / count)[0])(
            rng, count
        )
    path = np.append(0.0, np.cumsum(draws))
    reflection = skorokhod(path, *barriers)._asdict() if barriers else {}
    return SamplePath(np.linspace(0, length, count + 1), path, **reflection, J=states)


def _modulated_steps(X: Modulated, rng: np.random.Generator, count: int, duration: float) -> tuple[Floats, Integers]:
    """The increments of a modulated path, and its states.

    A step is drawn from every state, many at once, and the path keeps the one from the state that it is in.
    """
    process = process_of(X, cut=SMALLEST_JUMP)
    assert isinstance(process, Modulation)
    states, draws, block = [int(process.start(rng, 1)[0])], [], max(DRAWS_AT_ONCE // len(X), 1)
    for done in range(0, count, block):
        ends = np.tile(np.arange(len(X)), min(block, count - done))
        moves = process.advance(rng, ends, duration)
        for first in range(0, ends.size, len(X)):
            draws.append(moves[first + states[-1]])
            states.append(int(ends[first + states[-1]]))
    return np.array(draws), np.array(states)
