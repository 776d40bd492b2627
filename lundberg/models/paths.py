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
    """A reflected path with its two regulators, as a named tuple of arrays. `skorokhod` returns one.

    Attributes:
        V: The reflected path.
        L: The lower regulator: the total that has been added at 0.
        U: The upper regulator: the total that has been lost at b.

    Examples:
        >>> lb.skorokhod([0, 3, 2], b=2).U.tolist()
        [0.0, 1.0, 1.0]
    """

    V: Floats
    L: Floats
    U: Floats


def skorokhod(path: Vector, b: Scalar, start: Scalar = 0) -> Skorokhod:
    """The reflection of a sampled path at 0 and at b, which solves Skorokhod's problem.

    It is V = start + path + L - U, where the regulators L and U are the least increasing sequences that keep V in
    [0, b].

    Args:
        path: The values of X, not its increments. A first value other than 0 is a first jump.
        b: The upper barrier, or `inf` for none.
        start: The level at time 0, from 0 to b.

    Returns:
        The named tuple (V, L, U) of arrays, each as long as the path.

    Examples:
        >>> V, L, U = lb.skorokhod([0, 3, 2, -1], b=2)
        >>> V.tolist(), L.tolist(), U.tolist()
        ([0.0, 2.0, 1.0, 0.0], [0.0, 0.0, 0.0, 2.0], [0.0, 1.0, 1.0, 1.0])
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
    """A simulated path on a grid of times. The `sample_path` of a process or of its reflection returns one.

    Attributes:
        t: The times.
        X: The free process at those times.
        V: The reflection of that sampled path; None for a free process, as are `L` and `U`.
        L: The lower regulator: the total that has been added at 0.
        U: The upper regulator: the total that has been lost at b.
        J: The state of the modulating chain; None if there is none.

    Examples:
        >>> path = lb.Brownian(0, 1).reflected(1).sample_path(10, seed=1)
        >>> bool(abs(path.X + path.L - path.U - path.V).max() < 1e-9)
        True
    """

    t: Floats
    X: Floats
    V: Floats | None = None
    L: Floats | None = None
    U: Floats | None = None
    J: Integers | None = None

    def plot(self, ax: Axes | None = None) -> Axes:
        """A plot of X against time, with V, L and U if the path is reflected.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.

        Returns:
            The Axes.

        Examples:
            >>> axes = lb.Brownian(0, 1).reflected(1).sample_path(10, seed=1).plot()
        """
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
