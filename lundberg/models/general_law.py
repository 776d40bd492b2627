"""A law that is known by name only."""

from .laws import Law


class GeneralLaw(Law):
    """A positive law that is known by name only."""
