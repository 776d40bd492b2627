"""Claims, read from the files that people keep them in."""

from .reader import read_claims
from .table import ClaimsWarning

__all__ = ["ClaimsWarning", "read_claims"]
