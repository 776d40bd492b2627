"""The overflow time and the additive functionals of a reflected process."""

from .functionals import cgf, discounted, mean, variance
from .overflows import mean_overflow_time, overflow

__all__ = ["cgf", "discounted", "mean", "mean_overflow_time", "overflow", "variance"]
