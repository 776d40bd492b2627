"""Crossing probabilities of a Markov-modulated Poisson count less a unit drift, in Arb.

They solve `psi' = A psi - L psi(x - 1)`, which a Taylor series follows over each unit interval. On its own
that is unstable, so each interval starts from the matrix Pollaczek-Khinchine equation instead.
"""

import math

from flint import arb, arb_mat, ctx

from ..arithmetic import BeyondReach

MOST_ROUNDS = 30_000


def _size(matrix: arb_mat) -> arb:
    return max(abs(x).mid() for x in matrix.entries())


class UnitJumps:
    """`generator` may be defective, and `arrivals` is diagonal. Use it at one working precision."""

    def __init__(self, generator: arb_mat, arrivals: arb_mat, norm: float) -> None:
        self.growth, self.arrivals = arrivals - generator, arrivals
        self.terms = next(
            n for n in range(8, 10**6) if math.lgamma(n) - n * math.log(norm + 1) > ctx.prec * math.log(2)
        )
        # From this start the iteration keeps the left null vector, so a mean near zero does not slow it.
        root, tolerance = -generator, arb(2) ** (20 - ctx.prec) * (1 + norm)
        for _ in range(MOST_ROUNDS):
            decay = (-root).exp().mid()
            root, before = (self.growth - decay * arrivals).mid(), root
            if _size(root - before) < tolerance:
                break
        else:
            raise BeyondReach("the ladder matrix did not converge")
        moments = [decay * 0]
        for j in range(2 * self.terms, 0, -1):
            moments.append(((decay + root * moments[-1]) / j).mid())
        self.restarts = [moment * arrivals for moment in moments[: -self.terms - 1 : -1]]
        ones = arb_mat([[1]] * generator.nrows())
        self.series = [[ones] + [ones * 0] * (self.terms - 1)]

    def __call__(self, whole: int, fraction: arb) -> arb_mat:
        """The column of chances at the level `whole + fraction`."""
        while len(self.series) < whole + 2:
            before = self.series[-1]
            terms = [sum((m * a for m, a in zip(self.restarts, before, strict=True)), before[0] * 0).mid()]
            for j, earlier in enumerate(before[:-1], start=1):
                terms.append(((self.growth * terms[-1] - self.arrivals * earlier) / j).mid())
            self.series.append(terms)
        total = self.series[0][0] * 0
        for term in reversed(self.series[whole + 1]):
            total = total * fraction + term
        return total
