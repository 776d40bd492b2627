"""Mathematics within the sentences of an explanation, and the objects that it holds by key."""

import pickle

import pytest
import sympy as sp

import lundberg as lb
from lundberg.contexts.base import Context, Step, equation
from lundberg.results.sentences import plain

x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"e^{\gamma X(\tau)} \le \frac{1}{2}", "exp(gamma X(tau)) <= 1/2"),
        (r"\psi(u) = e^{-\gamma u} / E[Y \mid \tau < \infty]", "psi(u) = exp(-gamma u) / E[Y | tau < oo]"),
        (r"\frac{a + b}{c d}", "(a + b)/(c d)"),
        (r"\frac{a}{b} x + \frac{\kappa''(0)}{\kappa'(\gamma)}", "(a/b) x + kappa''(0)/kappa'(gamma)"),
        (r"\int_0^\infty e^{-sx} \bar F(x)\,dx", "int_0^oo exp(-sx) F_bar(x) dx"),
        (r"\sum_{k=1}^n \lambda\mu x^{k-1}", "sum_(k=1)^n lambda mu x^(k-1)"),
        (r"\inf\{t \ge 0 : X(t) > x\}", "inf{t >= 0 : X(t) > x}"),
        (sp.latex(sp.exp(-x / 2) * sp.sqrt(y + 1)), "sqrt(y + 1) exp(-x/2)"),
        (sp.latex(sp.cbrt(x) / (1 - y) ** 2), "(x)^(1/3)/(1 - y)^2"),
        (r"\frac{1}{", "1/"),
    ],
)
def test_a_terminal_gets_plain_text(latex, text):
    assert plain(latex) == text


def test_words_are_escaped_and_mathematics_is_not():
    explanation = lb.Explanation("title", (Step(r"With 5% of a_b, $\tau_1 < x^2$: $$E \tau = 1.$$ It costs $1."),))
    assert str(explanation) == "title\n\n1. With 5% of a_b, tau_1 < x^2:\n     E tau = 1.\n   It costs $1."
    assert r"With 5\% of a\_b, $\tau_1 < x^2$: \[ E \tau = 1. \] It costs \$1." in explanation.latex()
    assert "$\\tau_1 \\lt  x^2$: \n\n$$E \\tau = 1.$$\n\nIt costs \\$1." in explanation._repr_markdown_()


def test_a_note_keys_its_objects():
    ctx = Context()
    ctx.steps = []
    ctx.note("One.", lambda: [equation("F", 1 / x)], key="transform")
    ctx.note("Two.", lambda: [equation("r", x), equation("r", y)], key="roots")
    explanation = pickle.loads(pickle.dumps(lb.Explanation("title", tuple(ctx.steps))))
    assert dict(explanation) == {"transform": 1 / x, "roots": (x, y)}
    assert "system" not in explanation
    with pytest.raises(KeyError, match="Its keys are 'transform', 'roots'") as caught:
        explanation["system"]
    assert isinstance(caught.value, lb.LundbergError)
