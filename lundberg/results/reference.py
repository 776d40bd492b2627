"""A reference value: digits, their error, and what they rest on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from .printing import LATEX_TEXT, as_float, entrywise, scientific


@dataclass(frozen=True, repr=False)
class Reference:
    """A value to many digits, with a bound on its error. `Quantity.reference` returns one.

    `str()` prints only the right digits. For array arguments the value and the error are arrays.

    Attributes:
        value: The number, as an mpmath `mpf`.
        error: Its absolute error, which is proved if it is `certified` and estimated otherwise.
        certified: True only if the error bound is proved by ball arithmetic, from the user's input onwards.
        method: The name of the method, as in `Quantity.methods`.
        digits: The number of right digits.
        assumptions: A sentence for each thing that was guessed, rounded or estimated on the way. A certified result has
            none.

    Examples:
        >>> reference = lb.Exponential(1).sf(1).reference(20)
        >>> str(reference), reference.certified, reference.assumptions
        ('0.36787944117144232160', True, ())
    """

    value: Any
    error: Any
    certified: bool
    method: str
    digits: int
    assumptions: tuple[str, ...] = ()

    def __str__(self) -> str:
        return entrywise(
            lambda x: mpmath.nstr(x, self.digits, strip_zeros=False).removeprefix("+").removesuffix("."), self.value
        )

    def __float__(self) -> float:
        return as_float(self.value, "value")

    @property
    def _status(self) -> str:
        return "certified" if self.certified else "estimated"

    def __repr__(self) -> str:
        error = mpmath.nstr(np.max(self.error, initial=mpmath.mpf(0)), 2)
        return "\n  ".join([f"{self} ({self._status} error {error}; {self.method})", *self.assumptions])

    def _repr_latex_(self) -> str | None:
        if not isinstance(self.value, mpmath.mpf):
            return None
        value = scientific(mpmath.nstr(self.value, self.digits, strip_zeros=False))
        number = rf"${value} \pm {scientific(mpmath.nstr(self.error, 2))} \quad \text{{({self._status})}}$"
        return " ".join([number, *(sentence.translate(LATEX_TEXT) for sentence in self.assumptions)])
