"""The command `lundberg`."""

from .command import main

__all__ = ["main"]
