"""The law of a reflected process at a finite time."""

from ..errors import Unsupported
from ..inputs.parameters import Scalar
from .base import Model
from .laws import Law


def law_at(reflection: Model, t: Scalar, start: Scalar) -> Law:
    raise Unsupported("This model has no such route.")
