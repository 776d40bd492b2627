"""The order of a moment."""

from .parameters import whole


def order(name: str, k: object, low: int, high: int) -> int:
    """`k` as an integer from `low` to `high`."""
    return whole(name, k, low, high)
