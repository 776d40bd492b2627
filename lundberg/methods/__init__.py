"""Methods as objects, and the ordered table of them that each problem has."""

from .method import BALLS, DOUBLES, EVERY_ARITHMETIC, EXACT, NUMERIC, Declined, Engine, Method
from .table import Table

__all__ = ["BALLS", "DOUBLES", "EVERY_ARITHMETIC", "EXACT", "NUMERIC", "Declined", "Engine", "Method", "Table"]
