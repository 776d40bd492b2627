"""Judge a claim."""

import math
import random
import re
import signal
import warnings
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import scipy.stats
import sympy as sp

import lundberg as lb
from lundberg.routes.check import first_ball
from lundberg.routes.value import MARGIN
from lundberg.symbolic.deadline import OutOfTime, within

VERDICTS = ("right", "one method", "warned", "refused", "out of time", "crashed", "wrong")
DIGITS = 12
PROMISE = 1e-8
Z = sp.Symbol("z", positive=True)
PATHS = 4000
EXACT_SECONDS = 0.5
METHOD_SECONDS = 0.8


def draws(models, count, seed):
    """Up to that many distinct models. They depend on the seed alone, which is not so with Hypothesis."""
    rng = random.Random(seed)
    return list(dict.fromkeys(models(rng) for _ in range(2 * count)))[:count]


def disguised(rate):
    """An exponential law that no solver takes for phase-type."""
    return lb.Weibull(1, 1 / rate)


def built(source, money="1", time="1", **more):
    M, R = (sp.Rational(eval(unit, {"F": Fraction})) for unit in (money, time))
    names = {"lb": lb, "F": sp.Rational, "M": M, "R": R, "T": R**2, "E": lb.Exponential, "sp": sp, "z": Z}
    names |= {"math": math, "np": np, "st": scipy.stats}
    return eval(source, names | {"mean": lambda model: model.mean().exact()} | more)


def references(quantity):
    """A reference, and one with twice its digits. Some methods stop at about ten."""
    try:
        return quantity.reference(DIGITS), quantity.reference(2 * DIGITS)
    except lb.AccuracyError:
        return quantity.reference(4), quantity.reference(8)


def routes(source):
    """`.value()` against `.reference()`; that against twice its digits; and `.exact()` against both."""
    quantity = built(source)
    value, (rough, fine) = quantity.value(), references(quantity)
    if mpmath.isinf(fine.value):
        return value == rough.value == fine.value
    closed, error = closed_form(quantity) or (fine.value, 0)
    with mpmath.workdps(60):
        return (
            abs(value - fine.value) <= fine.error + (1e-10 if fine.certified else PROMISE) * abs(fine.value) + 1e-320
            and abs(rough.value - fine.value) <= rough.error + fine.error
            and abs(closed - fine.value) <= fine.error + error
        )


def evaluated(formula):
    """Its value by SymPy alone, and the error of that."""
    digits = 12 if formula.has(sp.Integral, sp.Sum) else 30
    number = sp.re(formula.evalf(digits + 3, maxn=2000))
    with mpmath.workdps(60):
        value = mpmath.mpf(number) if number.is_finite else mpmath.mpf(float(number))
    return value, abs(value) / 10**digits + mpmath.mpf(10) ** -1000


def closed_form(quantity):
    """None unless it is quick."""
    try:
        return within(2 * EXACT_SECONDS, lambda: evaluated(quantity.exact(seconds=EXACT_SECONDS)))
    except (OutOfTime, lb.NoClosedForm):
        return None


def methods(source):
    """Another method comes within its own stated error of the value. The source decides which is tried first."""
    quantity = built(source)
    value, names = quantity.value(), [row.name for row in quantity.methods() if row.applies]
    others = names[1:]
    random.Random(source).shuffle(others)
    for name in others:
        if (agreement := agrees(quantity, name, value)) is not None:
            return agreement
    raise OneMethod


def agrees(quantity, method, value):
    """None if that method has no answer."""
    question = replace(quantity._question, method=method)
    try:
        ball = within(METHOD_SECONDS, lambda: first_ball(question))
    except (OutOfTime, lb.Unsupported):
        return None
    if ball.bits < 3:
        return None
    middle, error = float(ball.value.real), MARGIN[ball.bounded] * float(ball.value.real.rad())
    return middle == value or abs(middle - value) <= error + PROMISE * abs(value)


class OneMethod(Exception):
    """No second method had an answer, so the claim was not tested."""


def symbols(source, place):
    """One of the numbers becomes a symbol, wherever it stands, and is put back into the closed form."""
    numbers = list(dict.fromkeys(re.findall(r"F\(\d+, \d+\)", source)))
    number = numbers[-int(place) % len(numbers)]
    general = built(source.replace(number, "z"))
    value, formula = built(source).value(), general.exact(seconds=4 * EXACT_SECONDS)
    special = formula.subs(Z, built(number)).doit(deep=False)
    if special.has(sp.nan, sp.zoo):  # a removable singularity, where two parameters meet
        return close(value, float(general.lambdify(Z)(built(number))))
    return close(value, float(evaluated(special)[0]))


def simulated(source):
    quantity = built(source)
    value, estimate = quantity.value(), quantity.simulate(PATHS, seed=1)
    return estimate.mean == value or abs(estimate.mean - value) <= 6 * estimate.stderr + PROMISE * abs(value)


def close(first, *terms):
    return first == sum(terms) or abs(first - sum(terms)) <= PROMISE * sum(map(abs, (first, *terms))) < math.inf


def units(source, money, time):
    unit = float(built(source.partition("#")[2].strip() or "1", money, time))
    return close(built(source).value() * unit, built(source, money, time).value())


def curve(source, top):
    """An array of levels u takes its own way through the formulas."""
    levels = np.linspace(0, float(built(top)), 121)
    values = built(source, u=levels).value()
    return all(close(values[k], built(source, u=levels[k]).value()) for k in (0, 37, 120))


def equal(*sources):
    """The first is the sum of the rest."""
    return close(*(built(source).value() for source in sources))


def known(source):
    """A quantity, and after " == " its closed form, which the package has no part in."""
    quantity, truth = map(built, source.split(" == "))
    return close(quantity.value(), float(sp.N(truth, 30)))


def ordered(*sources):
    low, high = (built(source).value() for source in sources)
    return low <= high or close(low, high)


KINDS = {
    "routes": routes,
    "methods": methods,
    "closed form": known,
    "symbols": symbols,
    "simulated": simulated,
    "units": units,
    "curve": curve,
    "disguised": lambda source: close(built(source).value(), built(source, E=disguised).value()),
    **dict.fromkeys(("balance", "mirror", "Siegmund", "special case"), equal),
    **dict.fromkeys(("monotone", "bound"), ordered),
}


def holds(kind, *sources):
    return KINDS[kind](*sources)


class Expired(BaseException):
    """Not an `Exception`, so that the package cannot catch it."""


def expire(*_):
    raise Expired


def verdict(claim, seconds):
    """Within that much processor time."""
    signal.signal(signal.SIGPROF, expire)
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds, 1)
            with warnings.catch_warnings(action="error", category=lb.AccuracyWarning):
                return "right" if holds(*claim) else "wrong"
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except OneMethod:
        return "one method"
    except Expired:
        return "out of time"
    except lb.AccuracyWarning:
        return "warned"
    except lb.LundbergError:
        return "refused"
    except Exception:
        return "crashed"
