"""The classic laws of scipy.stats: frozen families, their subclasses, histograms and tables of values."""

from __future__ import annotations

import copy
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.precisions import DoubleContext
from ...errors import ParameterError, Unsupported
from ...inputs.parameters import distribution, exact, vector
from ...numeric.arithmetic import Floats, PrecisionTooLow
from ...numeric.arithmetic.doubles import lift
from ...symbolic import forms
from ...symbolic.evidence import Fact
from ...symbolic.integrals import Z
from ...symbolic.laws.base import Law
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.explicit import Explicit
from ...symbolic.laws.histogram import histogram
from ...symbolic.laws.tables import require_few_values
from ...symbolic.readers.formulas import Formulas, mixed
from .black_boxes import (
    USER_ERROR,
    SciPyLaw,
    asking_scipy,
    black_box_formulas,
    black_box_law,
    black_box_table,
    family_of,
)
from .continuous_families import CONTINUOUS, LARGEST_MOMENT_SHAPE, Scaled, Symmetric, Tails, law_of, placed, two_sided
from .discrete_families import DISCRETE
from .identity import is_scipys, state_of

DEFINING_METHODS = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "sf")
"""With their private forms, the methods that decide what a law is."""
BASES = ("rv_generic", "rv_continuous", "rv_frozen", "rv_continuous_frozen")
"""SciPy's classes whose methods are generic."""
INFINITE_SHAPES = ("t", "truncnorm", "truncweibull_min")
"""The families whose formulas hold for an infinite shape parameter."""
ALWAYS_FORMULAS = ("beta", "burr12", "fisk", "invgamma")
"""The families that keep their formulas, and so any number of digits, even where those overflow in doubles."""
ERROR_PER_SHAPE = 1e-14
"""Times the largest shape, the error of SciPy's logarithm of a density: its terms grow with the shapes, and cancel."""
COMPLEX_STEP = 1e-10
"""Relative to the scale of the argument. The derivative is off by its square."""
DIFFERENCED_ERROR = 1e-7
"""The relative error of a density that SciPy gets from differences of the distribution function, in the bulk."""


def is_classic(law: object) -> bool:
    """Whether it is a family of scipy.stats in one variable, or one that is frozen."""
    stats = sys.modules["scipy.stats"]
    return isinstance(family_of(law), stats.rv_continuous | stats.rv_discrete)


def from_classic(law: SciPyLaw) -> Law:
    """The form of a classic law."""
    family = family_of(law)
    stats, own = sys.modules["scipy.stats"], _is_scipys_own(law)
    name = f"scipy.stats.{family.name}" if own else f"{type(family).__name__} {family.name!r}"
    if law is family and family.numargs:
        raise ParameterError(f"{name} is a family. Freeze it with its parameters, as in {family.name}(2).")
    with asking_scipy(name):
        given, loc, scale = family._parse_args(*getattr(law, "args", ()), **getattr(law, "kwds", {}))
        if any(map(np.ndim, (*given, loc, scale))):
            raise ParameterError(f"{name} has an array for a parameter, and so is many laws. Give one law at a time.")
        shapes = [exact(f"each parameter of {name}", x, infinite=True) for x in given]
        loc, scale = exact("loc", loc), exact("scale", scale)
        if np.isnan(np.array(law.support(), float)).any():
            raise ParameterError(f"The parameters {given}, {loc}, {scale} are not valid for {name}. Change them.")
    name += f"({', '.join(map(str, shapes))})" if shapes else ""
    if not all(x.is_Rational or x.is_infinite for x in shapes):
        raise ParameterError(f"The parameters of {name} must be floats or fractions. Use sympy.stats for others.")
    if _is_unchanged(law, stats.rv_histogram):
        standard = _histogram(family)
    elif _is_unchanged(law, stats._distn_infrastructure.rv_sample):
        standard = _table_of_values(family)
    elif isinstance(family, stats.rv_discrete):
        if not (own and family.name in DISCRETE and all(x.is_finite for x in shapes)):
            return table_from_pmf(law, name)
        standard = DISCRETE[family.name](*shapes)
    elif own and family.name in CONTINUOUS and (family.name in INFINITE_SHAPES or all(x.is_finite for x in shapes)):
        standard = _continuous_family(family, shapes, name)
        loc += _stable_shift(family, shapes, scale) if family.name == "levy_stable" else 0
    elif any({"pdf", "logpdf"} & set(vars(holder)) for holder in _holders(law)):
        return _subclass(_private_copy(law, name), name)
    else:
        standard = _subclass(_standard_copy(family, shapes, name), name)
    return placed(standard, loc, scale)


def _is_scipys_own(law: SciPyLaw) -> bool:
    """Whether it is the family that SciPy has under its name: of that very class, with that support."""
    family = family_of(law)
    original: SciPyLaw = getattr(sys.modules["scipy.stats"], str(family.name), None)
    return _is_unchanged(law, type(original)) and (family.a, family.b) == (original.a, original.b)


def _is_unchanged(law: SciPyLaw, kind: type) -> bool:
    """Whether its family has exactly that class, and no method of the law was replaced."""
    family, names = family_of(law), {prefix + name for name in DEFINING_METHODS for prefix in ("", "_")}
    return type(family) is kind and is_scipys(type(law)) and not names & {*vars(law), *vars(family)}


def _holders(law: SciPyLaw) -> list[object]:
    """The objects and classes that the law may have methods from, nearest first, without SciPy's base classes."""
    objects = [law, law.dist] if hasattr(law, "dist") else [law]
    return [holder for x in objects for holder in (x, *type(x).__mro__) if getattr(holder, "__name__", "") not in BASES]


def _private_copy(law: SciPyLaw, name: str) -> SciPyLaw:
    """A copy that later changes to the law, or to the settings of its class, do not reach."""
    with asking_scipy(name):
        own = copy.deepcopy(law)
    family = family_of(own)
    for setting in dir(type(family)):
        if not setting.startswith("_") and isinstance(getattr(type(family), setting), str | int | float | None):
            setattr(family, setting, getattr(family, setting))
    return own


def _standard_copy(family: SciPyLaw, shapes: Sequence[sp.Expr], name: str) -> SciPyLaw:
    """A private copy of the law with loc = 0 and scale = 1.

    Freezing builds the family anew, without what a subclass has stored in it; so its `dist` is replaced.
    """
    own = _private_copy(family, name)
    if not shapes:
        return own
    stats = sys.modules["scipy.stats"]
    frozen = stats.norm()
    frozen.dist, frozen.args = own, tuple(int(x) if x.is_Integer and abs(x) < 2**53 else float(x) for x in shapes)
    return frozen


def _subclass(law: SciPyLaw, name: str) -> Law:
    """A user's continuous law, by whichever of its functions the user wrote last."""
    holders = (vars(holder) for holder in _holders(law))
    written = next((names for names in holders if {"_pdf", "_logpdf", "pdf", "logpdf", "_cdf"} & set(names)), {})
    source, error = law, USER_ERROR
    if "pdf" in written or ("_pdf" in written and "_logpdf" not in written):
        source = _ByDensity(law)
    elif "_cdf" in written and not {"_logpdf", "logpdf"} & set(written):
        source = _ByDistribution(law)
        if not source.is_analytic():
            source, error = _ByDensity(law), DIFFERENCED_ERROR
    return black_box_law(source, name, state_of(law), error).accept()


class _ByDensity:
    """A law whose `logpdf` is the logarithm of its `pdf`. The one that it inherits may belong to another law."""

    def __init__(self, law: SciPyLaw) -> None:
        self.law, self.dist = law, family_of(law)
        self.support, self.mean, self.median = law.support, law.mean, law.median

    def logpdf(self, y: Floats) -> Floats:
        """The logarithm of the density."""
        return np.log(self.law.pdf(y))


class _ByDistribution(_ByDensity):
    """A law whose density is the derivative of `_cdf`, by a complex step: unlike a difference, that does not cancel."""

    def logpdf(self, y: Floats) -> Floats:
        """The logarithm of the density."""
        low, high = self.support()
        step = COMPLEX_STEP * np.minimum(np.minimum(y - low, high - y), 1 + abs(y))
        return np.log(np.imag(self.dist._cdf(y + 1j * step, *getattr(self.law, "args", ()))) / step)

    def is_analytic(self) -> bool:
        """Whether the step agrees with SciPy's differences at three quantiles, as it does not for `abs` or `where`."""
        try:
            with np.errstate(all="ignore"):
                points = self.law.ppf([0.1, 0.5, 0.9])
                return bool(np.allclose(self.logpdf(points), super().logpdf(points), rtol=0, atol=1e-6))
        except Exception:  # The user's function need not take complex numbers.
            return False


def _continuous_family(family: SciPyLaw, shapes: Sequence[sp.Expr], name: str) -> Law:
    """One of SciPy's own families, with loc = 0 and scale = 1: by its formulas, if doubles can hold them."""
    entry = CONTINUOUS[family.name](*shapes)
    if family.name == "vonmises":
        entry = Fact.assumed(entry, f"The circular law {name} is taken to lie within pi of its centre.").accept()
    if isinstance(entry, Law):
        return entry
    if isinstance(entry, Tails):
        return _by_scipys_density(family, shapes, name, entry).accept()
    law = law_of(entry)
    if family.name in ALWAYS_FORMULAS or all(map(_fits_in_doubles, forms.walk(law))):
        return law
    formulas, symmetric = entry if isinstance(entry, Formulas) else entry.formulas, isinstance(entry, Symmetric)
    largest = max([1.0, *(abs(float(x)) for x in shapes)])
    error = (
        Tails.error if family.name == "t" else max(Tails.error, ERROR_PER_SHAPE * largest)
    )  # That of t does not cancel.
    moment = None if isinstance(entry, Scaled) or largest > LARGEST_MOMENT_SHAPE else formulas.moment
    known = Tails(formulas.upper, formulas.upper if symmetric else formulas.lower, error, moment, symmetric)
    return _by_scipys_density(family, shapes, name, known).accept()


def _by_scipys_density(family: SciPyLaw, shapes: Sequence[sp.Expr], name: str, known: Tails) -> Fact[Law]:
    """One of SciPy's own families, as a black box with known tails."""
    own = _standard_copy(family, shapes, name)
    formulas = black_box_formulas(own, name, state_of(own), known)
    if known.symmetric:
        size = replace(formulas, pdf=2 * formulas.pdf, low=sp.S.Zero).law()
        law = two_sided(size, size)
    else:
        intervals = pairwise((formulas.low, *known.kinks, formulas.high))
        law = mixed([part for ends in intervals for part in formulas.between(*ends)], total=sp.S.One)
    return Fact.assumed(law, f"SciPy's density of {name} is taken to be right to {known.error:.0e} of its size.")


def _fits_in_doubles(part: object) -> bool:
    """False for a formula that overflows around its own peak, as for shapes in the hundreds."""
    if not isinstance(part, Explicit) or not part.marks:
        return True
    ctx, centre = DoubleContext(), float(part.marks[len(part.marks) // 2])
    points = [float(y) for y in part.marks] + [y for y in (centre / 4, 4 * centre) if part.low < y < part.high]
    try:
        with np.errstate(all="ignore"):
            values = lift(ctx.evaluate(part.density.expr, {Z: ctx.arithmetic.exact(np.array(points))}))
    except (PrecisionTooLow, OverflowError):
        return False
    return bool(np.isfinite(values.mid).all() and np.max(values.rad) < 1e-10 * np.max(abs(values.mid)))


def _stable_shift(family: SciPyLaw, shapes: Sequence[sp.Expr], scale: sp.Expr) -> sp.Expr:
    """What scaling adds to the location in the parameterization S1, which is not linear for alpha = 1."""
    alpha, beta = shapes
    return 2 * beta * scale * sp.log(scale) / sp.pi if alpha == 1 and family.parameterization == "S1" else sp.S.Zero


def _histogram(family: SciPyLaw) -> Law:
    """The mixture of uniform laws, from the counts and edges as the user gave them."""
    counts, edges = (vector("histogram", np.asarray(x)) for x in family._histogram)
    widths = [high - low for low, high in pairwise(edges)]
    if min(widths) <= 0 or min(counts) < 0 or not any(counts):
        raise ParameterError(
            "A histogram needs increasing edges, and counts that are not negative nor all 0. Change it."
        )
    # As in SciPy, the counts are heights if the user says so, or says nothing and the bins differ.
    heights = family._density or (
        family._density is None and not np.allclose(family._hbin_widths, family._hbin_widths[0])
    )
    weights = [count * width for count, width in zip(counts, widths, strict=True)] if heights else counts
    shares = np.array(weights, float)
    if not np.allclose(shares / shares.sum(), family._hpdf[1:-1] * family._hbin_widths, rtol=1e-5, atol=0):
        raise Unsupported("The arrays of the histogram were changed after rv_histogram read them. Make it anew.")
    return histogram(edges, weights)


def _table_of_values(family: SciPyLaw) -> Law:
    """The law of `rv_discrete(values=...)`. Its floats mean the decimals that they print as, as in `Discrete`."""
    values, probs = vector("values", family.xk), distribution("probs", family.pk)
    if sp.Add(*probs) == 1:
        return Discrete(values, probs)
    return black_box_table(values, np.asarray(family.pk, float), "rv_discrete(values=...)").accept()


def table_from_pmf(law: SciPyLaw, name: str) -> Law:
    """The discrete law of which only SciPy's `pmf` and `support` are known."""
    with asking_scipy(name):
        low, high = law.support()
        require_few_values(high - low + 1, name)
        steps = np.arange(round(high - low) + 1)
        masses = np.asarray(law.pmf(low + steps), float)
    first = exact("the support", low)
    return black_box_table([first + k for k in steps.tolist()], masses, name).accept()
