"""Closed forms give up in time, from any thread, and leave nothing changed."""

import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg.inputs.parameters import Rule
from lundberg.quantities.quantity import Label
from lundberg.routes import closed_form
from lundberg.routes.question import Definition, Question
from lundberg.symbolic.deadline import OutOfTime, attempt, within

from ..support import MM1, u


def forever():
    for _ in itertools.count():
        pass


def _endless_in_sympy(ctx, _, x):
    if hasattr(ctx, "facts"):
        mpmath.mp.dps = 77
        forever()
    return 2 * ctx.number(x)


def endless(x):
    question = Question.parse(Definition(_endless_in_sympy, {"x": Rule()}), None, {"x": x})
    return lb.Quantity(question, Label("endless", None, question.arguments))


@pytest.fixture
def short_deadline(monkeypatch):
    monkeypatch.setattr(closed_form, "within", lambda seconds, work: within(0.05, work))


def test_a_real_derivation_is_given_up_and_can_be_taken_up_again():
    V = (lb.Brownian(sp.Rational(-17, 13), 1) + lb.CompoundPoisson(1, lb.Erlang(2, 3))).reflected(3)
    with pytest.raises(lb.NoClosedForm, match=r"0\.001 seconds\. Use \.lambdify"):
        V.sf(u).exact(assume=u < 3, seconds=0.001)
    assert complex(V.sf(u).exact(assume=u < 3).subs(u, 2)) == pytest.approx(V.sf(2).value())


def test_any_thread_gives_up_and_leaves_the_precision_alone():
    before = mpmath.mp.prec, flint.ctx.prec
    with ThreadPoolExecutor(3) as pool:
        errors = [job.exception(60) for job in [pool.submit(endless(1).exact, seconds=0.05) for _ in range(3)]]
    assert all(isinstance(error, lb.NoClosedForm) for error in errors)
    assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_the_other_routes_carry_on(short_deadline):
    assert endless(3).check().ok
    assert "6.0" in repr(endless(3).explain())
    assert list(endless(u).lambdify(u)(range(60))) == list(range(0, 120, 2))
    with pytest.raises(lb.NoClosedForm, match="seconds"):
        endless(u).explain()


def test_limits_nest():
    assert within(60, lambda: (attempt(forever, 0.02), "on")) == (None, "on")
    for inner in (60, 0.01):
        with pytest.raises(OutOfTime):
            within(0.1, lambda inner=inner: [attempt(forever, inner) for _ in itertools.count()])


def test_work_that_swallows_the_interruption_gets_another():
    def stubborn():
        try:
            forever()
        except BaseException:
            forever()

    assert attempt(stubborn, 0.02) is None


@pytest.mark.slow
def test_no_interruption_comes_late():
    """The work ends at about the moment of the limit."""
    for size in range(100_000, 1_000_000, 10_000):
        assert attempt(lambda size=size: len([None for _ in range(size)]), 0.001) in (None, size)
    for thread in threading.enumerate():
        if thread.name == "lundberg deadline":
            thread.join(10)
            assert not thread.is_alive()


def test_a_debugger_keeps_its_hook():
    seen, previous = set(), sys.gettrace()

    def hook(frame, *_):
        seen.add(frame.f_code.co_name)

    sys.settrace(hook)
    try:
        assert attempt(forever, 0.02) is None
        MM1.crossing_probability(u).exact()
        assert sys.gettrace() is hook
    finally:
        sys.settrace(previous)
    assert {"forever", "_branch"} <= seen
