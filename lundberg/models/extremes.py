"""The laws of the maximum and the minimum."""

from ..errors import Unsupported
from ..inputs.parameters import Scalar
from .base import Model
from .laws import Law


def maximum(process: Model, horizon: Scalar, q: Scalar) -> Law:
    raise Unsupported("This model has no such route.")


def minimum(process: Model, horizon: Scalar, q: Scalar) -> Law:
    raise Unsupported("This model has no such route.")
