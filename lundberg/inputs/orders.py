"""The order of a moment: a whole number, or a symbol that stands for one."""

import sympy as sp

from .parameters import exact, whole


def order(name: str, k: object, low: int, high: int) -> int:
    """`k` as an integer from `low` to `high`."""
    return whole(name, k, low, high)


def order_or_symbol(name: str, k: object, low: int, high: int) -> int | sp.Expr:
    """The same, or an expression in symbols that may be such an integer. Its definition must be `of_any_order`."""
    value = exact(name, k)
    if value.free_symbols and value.is_integer is not False and not (value - low).is_negative:
        return value
    return order(name, k, low, high)
