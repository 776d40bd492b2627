"""The package's own variables, which no symbol of a user can equal."""

from zlib import crc32

import sympy as sp

FIRST_SYMPY_INDEX = 10**6
"""SymPy numbers its own dummies from a random start above this, so the indices below it are free."""


def dummy(name: str, module: str, **assumptions: bool) -> sp.Dummy:
    """A dummy that is the same in every process, so that a model keeps its meaning in a pickle or a worker."""
    return sp.Dummy(name, dummy_index=crc32(f"{module}.{name}".encode()) % FIRST_SYMPY_INDEX, **assumptions)
