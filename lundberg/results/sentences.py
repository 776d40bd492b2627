r"""Sentences with mathematics in them, for a terminal, for Markdown and for LaTeX.

The mathematics is LaTeX between dollars, or between double dollars to stand on a line of its own. A terminal gets it
in ASCII, as SymPy prints formulas: `$e^{\gamma X(\tau)} \le \frac{1}{2}$` is `exp(gamma X(tau)) <= 1/2`.
"""

from __future__ import annotations

import html
import re
import textwrap
from collections import deque
from collections.abc import Iterator

from .printing import LATEX_TEXT

WIDTH = 100
"""Of a line in a terminal."""
UNBROKEN = 40
"""Mathematics of up to so many characters is kept on one line."""

_MATHEMATICS = re.compile(r"(\$\$.+?\$\$|\$[^$]+\$)", re.DOTALL)
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\s+|.", re.DOTALL)
_NO_BREAK = "\N{NO-BREAK SPACE}"

_OPERATORS = {
    "le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "ne": "!=", "neq": "!=", "to": "->", "rightarrow": "->",
    "downarrow": "->", "uparrow": "->", "mapsto": "->", "sim": "~", "approx": "~=", "equiv": "=", "mid": "|",
    "cdot": "*", "times": "*", "ast": "*", "pm": "+-", "mp": "-+", "in": "in", "notin": "not in", "wedge": "min",
    "vee": "max", "ll": "<<", "gg": ">>", "lt": "<", "gt": ">", "iff": "<=>", "implies": "=>", "circ": "o",
}  # fmt: skip
"""Set between spaces."""
_SIGNS = {
    "dots": "...", "ldots": "...", "cdots": "...", "prime": "'", "lfloor": "floor(", "rfloor": ")", "lceil": "ceil(",
    "rceil": ")", "lvert": "|", "rvert": "|", "vert": "|", "|": "||", "langle": "<", "rangle": ">", "top": "T",
    ",": " ", ";": " ", ":": " ", " ": " ", "quad": " ", "qquad": " ", "\\": "; ", "!": "",
}  # fmt: skip
_WORDS = {"infty": "oo", "varphi": "phi", "varepsilon": "epsilon", "partial": "d", "prod": "product"}
_SIZES = {"left", "right", "big", "Big", "bigl", "bigr", "Bigl", "Bigr", "bigg", "Bigg", "limits", "displaystyle"}
_FONTS = {"text", "mathrm", "mathbf", "mathbb", "mathcal", "mathsf", "mathit", "boldsymbol", "operatorname"}
_ACCENTS = {"bar": "_bar", "overline": "_bar", "hat": "_hat", "widehat": "_hat", "tilde": "_tilde"}
_ACCENTS |= {"widetilde": "_tilde", "underline": "_min"}


def _pieces(sentence: str) -> Iterator[tuple[str, int]]:
    """The stretches of words and of mathematics, each with the number of dollars on either side of it."""
    for n, piece in enumerate(_MATHEMATICS.split(sentence)):
        dollars = 0 if n % 2 == 0 else 2 if piece.startswith("$$") else 1
        yield piece[dollars : len(piece) - dollars], dollars


def as_latex(sentence: str) -> str:
    """The sentence for a LaTeX document: its words escaped, and its mathematics as it is."""
    return "".join(
        (piece.translate(LATEX_TEXT), f"${piece}$", rf"\[ {piece} \]")[dollars] for piece, dollars in _pieces(sentence)
    )


def as_markdown(sentence: str) -> str:
    """The sentence for Jupyter. No part of it can open an HTML tag."""
    parts = []
    for piece, dollars in _pieces(sentence):
        if dollars:
            typeset = piece.strip().replace("<", r"\lt ").replace(">", r"\gt ").strip()
            parts.append(f"${typeset}$" if dollars == 1 else f"\n\n$${typeset}$$\n\n")
        else:
            parts.append(html.escape(piece, quote=False).replace("*", r"\*").replace("$", r"\$"))
    return re.sub(r"\n\n +", "\n\n", "".join(parts)).strip()


def as_text(sentence: str, indent: str = "") -> str:
    """The sentence for a terminal, in lines of which all but the first start with `indent`."""
    paragraphs = [""]
    for piece, dollars in _pieces(sentence):
        text = plain(piece) if dollars else piece
        if dollars == 2:
            paragraphs += [text, ""]
        else:
            paragraphs[-1] += text.replace(" ", _NO_BREAK) if dollars and len(text) <= UNBROKEN else text
    lines = []
    for n, paragraph in enumerate(paragraphs):
        margin = indent + "  " * (n % 2)
        lines += textwrap.wrap(
            paragraph.strip(),
            WIDTH,
            initial_indent=margin if n else "",
            subsequent_indent=margin,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines).replace(_NO_BREAK, " ")


def plain(latex: str) -> str:
    r"""Mathematics in LaTeX as ASCII text. A command that is not known here stands for its name, as `\tau` does."""
    return _until_brace(deque(_TOKEN.findall(latex)))


def _until_brace(tokens: deque[str]) -> str:
    """The text of the tokens up to the brace that closes their group, all of which it takes away."""
    text, after_word = "", False
    while tokens and (token := tokens.popleft()) != "}":
        piece = _item(token, tokens)
        is_word = len(piece) > 1 and piece[0].isalpha()
        joined = text[-1:].isalnum() and piece[:1].isalnum() and (is_word or after_word)
        if "frac" in token and _is_factor(text, tokens):
            piece = f"({piece})"
        text += " " * joined + piece
        after_word = (is_word or token in "^_") if piece else after_word
    text = re.sub(r"(?<=[(\[{]) | (?=[)\]},])", "", " ".join(text.split()))
    return re.sub(r"(^|[(\[]|[=<>,] )- ", r"\1-", text)


def _is_factor(before: str, tokens: deque[str]) -> bool:
    """Whether a fraction between that text and those tokens would be misread without parentheses."""
    following = next((token for token in tokens if not token.isspace() and token != r"\,"), "")
    is_operand = following.isalnum() or following in ("(", "^", r"\left")
    is_named = following[1:].isalpha() and following[1:] not in (*_OPERATORS, *_SIGNS, *_SIZES, "text")
    return is_operand or is_named or before.rstrip().endswith("/")


def _argument(tokens: deque[str]) -> str:
    """The text of the next group or single token, which it takes away."""
    while tokens and tokens[0].isspace():
        tokens.popleft()
    return _item(tokens.popleft(), tokens) if tokens else ""


def _item(token: str, tokens: deque[str]) -> str:
    """The text of one token, with the arguments that it takes from those after it."""
    if token == "{":
        return _until_brace(tokens)
    if token == "e" and tokens and tokens[0] == "^":
        tokens.popleft()
        return f"exp({_argument(tokens)})"
    if token in ("^", "_"):
        script = _argument(tokens)
        return script if set(script) == {"'"} else token + _grouped(script, r"[\w.]+|[-+*]|\([^()]*\)")
    if token in ("&", "~"):
        return ", " if token == "&" else " "
    return _command(token[1:], tokens) if token.startswith("\\") else token


def _command(name: str, tokens: deque[str]) -> str:
    """The text of a command."""
    if name in ("frac", "tfrac", "dfrac"):
        top, bottom = _argument(tokens), _argument(tokens)
        return f"{f'({top})' if _is_sum(top) else top}/{_grouped(bottom, _ONE_FACTOR)}"
    if name == "binom":
        return f"binomial({_argument(tokens)}, {_argument(tokens)})"
    if name == "sqrt":
        return _root(tokens)
    if name in ("begin", "end"):
        _argument(tokens)
        return "[" if name == "begin" else "]"
    if name in _FONTS:
        return f" {_argument(tokens)} " if name == "text" else _argument(tokens)
    if name in _ACCENTS:
        return _argument(tokens) + _ACCENTS[name]
    if name in _SIZES:
        if tokens and tokens[0] == ".":
            tokens.popleft()
        return ""
    return f" {_OPERATORS[name]} " if name in _OPERATORS else _SIGNS.get(name, _WORDS.get(name, name))


_ONE_FACTOR = r"[\w.^']*(\([^()]*\))?(\^\w+)?!?"


def _root(tokens: deque[str]) -> str:
    """The text of a square root, or of the root whose order follows in brackets."""
    if not (tokens and tokens[0] == "["):
        return f"sqrt({_argument(tokens)})"
    tokens.popleft()
    order = ""
    while tokens and (token := tokens.popleft()) != "]":
        order += token
    return f"({_argument(tokens)})^(1/{plain(order)})"


def _grouped(text: str, bare: str) -> str:
    """The text in parentheses, unless it matches the pattern of what needs none."""
    return text if re.fullmatch(bare, text) else f"({text})"


def _is_sum(text: str) -> bool:
    """Whether it has a plus or a minus outside all brackets, other than a leading sign."""
    outside, removed = text, 1
    while removed:
        outside, removed = re.subn(r"\([^()]*\)|\[[^\[\]]*\]", "x", outside)
    return bool(re.search(r"[^^_][-+]", outside))
