"""The law of a process at a fixed time."""

from ..errors import Unsupported
from ..inputs.parameters import Scalar
from .base import Model
from .laws import Law


def law_at(process: Model, t: Scalar) -> Law:
    raise Unsupported("This model has no such route.")


def total_claims(model: Model, t: Scalar) -> Law:
    raise Unsupported("This model has no such route.")
