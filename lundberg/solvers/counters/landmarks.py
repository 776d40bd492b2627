"""Where a quadrature must be cut, so that it does not step over a narrow bump of a pulse or a service."""

from __future__ import annotations

from ...symbolic.laws.base import Law

NARROW = 1 / 8
"""A bump is narrow if its width is below this share of its distance from the start of the law."""
DEVIATIONS = (-64, -16, -8, -4, -2, 0, 2, 4, 8, 16, 64)
"""The cuts, in widths from the centre. They spread out, so that no piece is long beside a steep flank."""


def narrow_landmarks(law: Law) -> list[float]:
    """Points inside the support, round each narrow bump of a law without symbols."""
    low, high = map(float, law.support())
    bumps = ((float(bump.centre), float(bump.width)) for bump in law.bumps())
    points = (centre + k * width for centre, width in bumps if 0 < width < NARROW * (centre - low) for k in DEVIATIONS)
    return [point for point in points if low < point < high]
