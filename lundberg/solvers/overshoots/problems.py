"""The table of methods for the overshoot. The integral equation needs the least, and comes last."""

from ...methods import Table
from . import atoms, integral_equation, one_sided, potential, root_system, stable
from .problem import OvershootProblem

OVERSHOOT: Table[OvershootProblem] = Table(
    "the law of the overshoot, and exit by creeping and by phase",
    (
        root_system.ROOT_SYSTEM,
        stable.STABLE,
        atoms.LATTICE_ROOTS,
        atoms.FINITE_CHAIN,
        one_sided.INVERSION,
        *one_sided.IN_CLOSED_FORM,
        root_system.UPWARD_FACTOR,
        potential.POTENTIAL_DENSITY,
        integral_equation.INTEGRAL_EQUATION,
    ),
)
