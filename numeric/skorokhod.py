"""The two-sided Skorokhod map of a sampled path (Andersen et al., (1))."""

import numpy as np

from .arithmetic import Floats


def reflect(path: Floats, b: float, start: float) -> tuple[Floats, Floats, Floats]:
    """V, L and U, where V = start + path + L - U is kept in [0, b] by the least increasing L and U."""
    steps, v = np.diff(path, prepend=0.0), start
    # Each level depends on the one before, and a plain loop is faster than a vectorised scan.
    levels = np.array([v := 0.0 if (free := v + step) < 0 else b if free > b else free for step in steps.tolist()])
    free_levels = np.append(start, levels[:-1]) + steps
    return levels, np.cumsum(np.maximum(-free_levels, 0)), np.cumsum(np.maximum(free_levels - b, 0))
