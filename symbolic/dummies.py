"""The package's own variables, which no symbol of a user can equal."""

from zlib import crc32

import sympy as sp


def dummy(name: str, module: str, **assumptions: bool) -> sp.Dummy:
    """The same in every process, so that a model keeps its meaning when it is pickled or sent to a worker."""
    return sp.Dummy(name, dummy_index=crc32(f"{module}.{name}".encode()) % 10**6, **assumptions)
