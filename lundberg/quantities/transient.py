"""A reflected process at a finite time."""

from ..contexts.base import Context
from ..errors import Unsupported
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from . import NOT_NEGATIVE


def mean_loss(ctx: Context, V: object, t: object, start: object) -> Number:
    raise Unsupported("This model has no such route.")


MEAN_LOSS = Definition(mean_loss, {"t": NOT_NEGATIVE, "start": NOT_NEGATIVE})
