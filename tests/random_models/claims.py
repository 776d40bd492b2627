"""A family of random models, and the claims that most families make about the quantity `X.ask`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .grammar import claims


class Family(NamedTuple):
    share: float
    """Of a soak, relative to the other families."""
    models: Callable
    """Takes a random generator, and returns the claims about one model."""


def family(share, templates, *, money="<money>", time="<root of time>", buffer="<short>", **names):
    common = {"money": money, "time": time, "b": f"({buffer} * M)", "x": "<share>", "place": "<count>"}
    return Family(
        share,
        partial(
            claims, templates, common | {"y": "({x} + F(7) / 9973)", "q": "<size> / T", "t": "<short> * T"} | names
        ),
    )


ROUTES, SIMULATED, UNITS = (
    ("routes", "{X}.{ask}"),
    ("simulated", "{X}.{ask}"),
    ("units", "{X}.{ask}", "{money}", "{time}"),
)
METHODS = ("methods", "{X}.{ask}")
