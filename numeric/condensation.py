"""A few thousand weighted points that stand in for a large sample."""

import numpy as np

from .arithmetic import Floats, Integers


def condense(ordered: Floats, bins: int, cuts: Floats) -> tuple[Floats, Floats]:
    """Points and masses. Each bin of the sorted sample becomes its two-point Gauss rule, which keeps three moments.

    Averages of functions that are smooth between the `cuts` then converge like the fourth power of the width.
    """
    starts = _starts(ordered, bins, cuts)
    counts = np.diff(starts, append=ordered.size)
    first, last = ordered[starts], ordered[starts + counts - 1]
    wide = last > first
    width = np.where(wide, last - first, 1)
    places = (ordered - np.repeat(first, counts)) / np.repeat(width, counts)
    mean = np.add.reduceat(places, starts) / counts
    gaps = places - np.repeat(mean, counts)
    variance, third = (
        np.add.reduceat(power, starts)[wide] / counts[wide] for power in (gaps * gaps, gaps * gaps * gaps)
    )
    # The two points are the roots of the second orthogonal polynomial of the bin, measured from its mean.
    centre = third / (2 * variance)
    half_gap = np.sqrt(variance + centre**2)
    below, above = (first[wide] + width[wide] * (mean[wide] + centre + sign * half_gap) for sign in (-1, 1))
    upper = (half_gap - centre) / (2 * half_gap)
    # Both points lie inside their bin; only rounding could carry one over a cut.
    points = np.concatenate([first[~wide], np.maximum(below, first[wide]), np.minimum(above, last[wide])])
    masses = np.concatenate([counts[~wide], counts[wide] * (1 - upper), counts[wide] * upper])
    order = np.argsort(points)
    return points[order], masses[order] / ordered.size


def _starts(ordered: Floats, bins: int, cuts: Floats) -> Integers:
    """The place in the sample at which each bin starts.

    No bin is heavy, wide, or wide for its distance from 0. The extremes, and frequent values, have their own.
    """
    quantiles = ordered[np.linspace(0, ordered.size - 1, bins + 1).astype(int)]
    frequent = np.concatenate([quantiles[[0, -1]], quantiles[1:][np.diff(quantiles) == 0]])
    edges = [quantiles, np.linspace(ordered[0], ordered[-1], bins), cuts]
    if quantiles[-1] > 0:
        edges.append(np.geomspace(quantiles[quantiles > 0][0], ordered[-1], bins))
    starts = np.union1d(np.searchsorted(ordered, np.concatenate(edges), "right"), np.searchsorted(ordered, frequent))
    return starts[starts < ordered.size]
