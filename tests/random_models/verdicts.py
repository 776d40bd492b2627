"""Judge a claim."""

import warnings
from fractions import Fraction

import mpmath
import sympy as sp
from hypothesis import HealthCheck, Phase, given, seed, settings

import lundberg as lb

VERDICTS = ("right", "warned", "refused", "out of time", "crashed", "wrong")
DIGITS = 12
PROMISE = 1e-8


def draws(strategy, count, number):
    """That many distinct models, from the seed `number`."""
    found = {}

    @seed(number)
    @settings(
        max_examples=2 * count + 1, database=None, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    @given(strategy)
    def collect(claims):
        found[tuple(claims)] = None

    collect()
    return list(found)[-count:]


def routes(quantity):
    """`.value()` against `.reference()`; that against twice its digits; and `.exact()` against both."""
    value, rough, fine = quantity.value(), quantity.reference(DIGITS), quantity.reference(2 * DIGITS)
    if mpmath.isinf(fine.value):
        return value == rough.value == fine.value
    with mpmath.workdps(60):
        agree = abs(value - fine.value) <= (1e-10 if fine.certified else PROMISE) * abs(fine.value)
        agree &= abs(rough.value - fine.value) <= rough.error + fine.error
    try:
        formula = quantity.exact(seconds=0.1)
    except lb.NoClosedForm:
        return agree
    if formula.has(sp.Integral, sp.CRootOf, sp.RootSum) or sp.count_ops(formula) > 300:
        return agree
    with mpmath.workdps(60):
        closed = mpmath.mpf(sp.re(formula.evalf(40, maxn=2000)))
        return agree and abs(closed - fine.value) <= fine.error + 1e-30 * abs(closed)


def holds(kind, *sources):
    quantities = [eval(source, {"lb": lb, "F": Fraction}) for source in sources]
    if kind == "routes":
        return routes(*quantities)
    values = [quantity.value() for quantity in quantities]
    slack = PROMISE * sum(map(abs, values))
    if kind == "at most":
        return values[0] <= values[1] + slack
    return abs(values[0] - sum(values[1:])) <= slack


def verdict(claim):
    with warnings.catch_warnings():
        warnings.simplefilter("error", lb.AccuracyWarning)
        try:
            return "right" if holds(*claim) else "wrong"
        except lb.AccuracyWarning:
            return "warned"
        except lb.LundbergError:
            return "refused"
