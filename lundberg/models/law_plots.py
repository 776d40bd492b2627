"""The levels at which a law is plotted. Its range and its atoms are read from a fixed sample, which costs no search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..numeric.arithmetic import Floats
from ..quantities.quantity import Quantity
from ..routes.enclosures import in_doubles
from ..routes.precision_lock import precision_lock
from ..solvers.laws.derived import Derived

DRAWS = 4000
"""They place the ends of the picture to within a few percent."""
LEFT_OUT = 0.001
"""The share of the law beyond each end of the picture."""
MOST_SPREADS = 8
"""A heavy tail is cut off at so many times the distance between the deciles, or the bulk could not be seen."""
POINTS = 200
"""Of a curve."""
MARGIN = 0.03
"""The share of the range that is added at each end, so that a step there shows."""
VISIBLE_DRAWS = 4
"""A value that was drawn so often is an atom whose step can be seen."""
STEP_WIDTH = 1e-4
"""A step is drawn between the levels this share of the range to either side of it."""
INVISIBLE = 1e-3
"""An error below this share of the highest value is less than the width of the line."""


def levels_to_plot(law: Derived) -> tuple[Floats, bool]:
    """Levels across the bulk of the law, with a pair around each visible atom; and whether there is such an atom."""
    draws = law.draws().sampler(np.random.default_rng(0), DRAWS)
    draws = draws[np.isfinite(draws)] if np.isfinite(draws).any() else np.zeros(1)
    least, lower, upper, most = np.quantile(draws, [LEFT_OUT, 0.1, 0.9, 1 - LEFT_OUT])
    reach = MOST_SPREADS * (upper - lower) or np.inf
    low, high = max(least, lower - reach), min(most, upper + reach)
    width = high - low or abs(low) or 1.0
    places, counts = np.unique(np.round((draws - low) / width, 9), return_counts=True)
    atoms = low + width * places[(counts >= VISIBLE_DRAWS) & (places >= 0) & (places <= 1)]
    even = np.linspace(low - MARGIN * width, high + MARGIN * width, POINTS)
    levels = np.unique(np.concatenate([even, atoms - STEP_WIDTH * width, atoms + STEP_WIDTH * width]))
    return levels, bool(atoms.size)


def visible_values(function: Callable[[Floats], Quantity], levels: Floats) -> Floats:
    """The function at the levels, as accurately as a picture shows. Doubles mostly do, even near a kink."""
    with precision_lock(), np.errstate(all="ignore"):
        found = in_doubles(function(levels)._question)[0]
    values, unsure = found.mid, ~(found.rad <= INVISIBLE * np.nanmax(found.mid, initial=0))
    if unsure.any():
        values[unsure] = function(levels[unsure]).value()
    return values
