"""The boundary equations of a process with phase-type jumps, as Andersen et al. print them in (111).

There is one for creeping over a barrier, and one for each Erlang law that an overshoot can have. These are the shortest
to read. `Factorisation` takes combinations of them that keep the digits of a tiny answer, which SymPy does not need.
"""

from __future__ import annotations

from math import factorial

import numpy as np
import sympy as sp

from ...numeric.arithmetic import Integers, Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...numeric.residues.wiener_hopf import Factorisation

_S = sp.Dummy("s")


class ByOvershoots(Factorisation):
    """An exact factorisation, with one boundary equation for each law of the overshoot."""

    def _overshoots(self, roots: Integers, poles: Integers) -> list[sp.Expr]:
        """The mgf of each possible overshoot of one barrier. There are as many as roots on that side."""
        places = self.points.values
        erlangs = [_ratio(places[k]) ** n for k in np.flatnonzero(poles) for n in range(1, poles[k] + 1)]
        return [sp.S.One] * (roots.sum() - poles.sum()) + erlangs

    def _boundary_problem(
        self, b: Number, power: int, *, reflected: bool
    ) -> tuple[Number, Number, list[ExponentialPolynomial]]:
        arithmetic, counts = self.points.arithmetic, self.right + self.left
        on_right = (self.right > 0) & (np.arange(counts.size) > 0)
        roots = np.concatenate([np.flatnonzero(counts * ~on_right), np.flatnonzero(on_right)])
        rates = self.points.values[roots]
        modes = [(k, j) for k, root in enumerate(roots) for j in range(counts[root])]
        top = [sp.exp(_S * b) * mgf for mgf in self._overshoots(self.right, self.up_poles)]
        bottom = [_S * mgf if reflected else mgf for mgf in self._overshoots(self.left, self.down_poles)]

        def column(rows: list[sp.Expr], rate: sp.Expr, degree: int) -> list[sp.Expr]:
            """What each equation takes of the function `x^degree/degree! exp(rate x)`."""
            return [row.diff(_S, degree).subs(_S, rate) / factorial(degree) for row in rows]

        matrix = np.array([column(top + bottom, rates[k], j) for k, j in modes], object).T
        each_barrier = [top + [0 * b] * len(bottom), [0 * b] * len(top) + bottom]
        sides = [top + bottom] if reflected or power else each_barrier
        columns = np.array([column(side, sp.S.Zero, power) for side in sides], object).T
        functions = []
        for weights in np.asarray(arithmetic.solve(matrix, columns)).T:
            layers = np.full((counts.max(), roots.size), sp.S.Zero)
            for (k, j), weight in zip(modes, weights, strict=True):
                layers[j, k] = weight
            functions.append(ExponentialPolynomial(arithmetic, rates, list(layers), roots == 0, roots < 0, b))
        return matrix, columns, functions


def _ratio(pole: sp.Expr) -> sp.Expr:
    """The mgf of the exponential law with that pole, written with a positive rate."""
    return -pole / (_S - pole) if pole.could_extract_minus_sign() else pole / (pole - _S)
