"""The options, and the help that explains them."""

from __future__ import annotations

import argparse
import re
import textwrap
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import ParameterError
from ..inputs.limits import MOST_DIGITS
from ..tables.grid import MOST_ROWS
from ..tables.result import FORMATS
from . import limits
from .mathematics import Mathematics
from .request import SIMULATION
from .vocabulary import public_names, suggestion

REPORTS = ("formula", "check", "explain", "methods")
"""The routes that print a report in place of a number."""
TYPESET_REPORTS = ("formula", "explain")

EXAMPLES = """\
Ruin, overflow and loss in Levy models. EXPRESSION is what you would write in
Python, without "lb."; put it in single quotes. Decimals are exact, and any
other bare name is a positive symbol.

A number:
  $ lundberg 'RiskModel(premium=1.2, rate=1, claims=Erlang(2, 2)).ruin_probability(10)'
  0.088207615...

A closed form:
  $ lundberg 'RiskModel(premium=c, rate=lam, claims=Exponential(beta)).ruin_probability(u)' \\
      --exact --assume 'c*beta > lam'
  lam*exp(u*(-beta + lam/c))/(beta*c)

The same as a book prints it, with named roots and constants:
  $ lundberg 'RiskModel(premium=c, rate=lam, claims=Exponential(beta)).ruin_time_transform(u, q)' --formula
  ruin time transform = (beta - r)*exp(-r*u)/beta
  where r is the positive root of lam*(beta/(beta - z) - 1) - c*z = q

A table of certified digits:
  $ lundberg 'Brownian(-1, 1).reflected(b).loss_rate()' --where b=1,2 --digits 20
  b  value                    error    certified  method
  1  0.15651764274966565182   2.0e-21  yes        root system
  2  0.018657360363774047939  1.0e-22  yes        root system
  # lundberg ...: Brownian(-1, 1).reflected(b).loss_rate()

A simulation, a file and a picture:
  $ lundberg '(CompoundPoisson(1, Exponential(2)) - Drift(1)).reflected(3).mean()' --simulate --seed 1
  0.4...
  $ lundberg 'Brownian(-1, 1).reflected(b).loss_rate()' --where b=1:5:9 --digits 40 --output loss.csv
  $ lundberg 'RiskModel(premium=c, rate=1, claims=Erlang(2, 2)).ruin_probability(u)' \\
      --where c=1.2,1.5 --where u=0:50:101 --plot ruin.png
"""


def _epilog() -> str:
    functions = [*Mathematics(limits.Budget(), assuming=False).functions(), "Lambda"]
    sections = {
        "models and tools": f"{', '.join(public_names())}. "
        "A law of SciPy's is written as stats.lognorm(0.5, scale=2). A model alone lists its methods.",
        "functions": f"{', '.join(functions)}; the constants inf and pi; and [... for i in range(n)].",
        "limits": f"An expression has up to {limits.MOST_CHARACTERS:,} characters, {limits.MOST_DEPTH} levels and "
        f"{limits.MOST_STEPS:,} steps; a number {limits.MOST_NUMBER_DIGITS:,} digits; an exponent is at most "
        f"{limits.MOST_EXPONENT:,}; a table has up to {MOST_ROWS:,} rows, and a result {MOST_DIGITS:,} digits.",
        "exit status": "0; 1 if --check fails or the accuracy is not reached; 2 for bad input.",
    }
    indent = {"initial_indent": "  ", "subsequent_indent": "  "}
    return "\n\n".join(f"{title}:\n{textwrap.fill(text, 78, **indent)}" for title, text in sections.items())  # type: ignore[arg-type]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message[0].upper()}{message[1:]}. See lundberg --help.")


def parser() -> argparse.ArgumentParser:
    result = _Parser(
        prog="lundberg",
        usage="lundberg EXPRESSION [options]",
        description=EXAMPLES,
        epilog=_epilog(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    result.add_argument("expression", metavar="EXPRESSION", nargs="?", help=argparse.SUPPRESS)
    result.add_argument("--version", action="version", version=f"lundberg {__version__}")
    result.add_argument("--timeout", metavar="SECONDS", help="give up after this much processor time, with status 1")
    result.add_argument("--traceback", action="store_true", help="show where an error arose, for a bug report")

    routes = result.add_argument_group("routes (by default a float, with a relative error of 1e-10 or 1e-8)")
    add = routes.add_mutually_exclusive_group().add_argument
    add("--exact", action="store_true", help="the closed form")
    add("--formula", action="store_true", help="the closed form as a book prints it, in named roots")
    add("--digits", metavar="N", help="N right digits")
    add("--simulate", action="store_true", help="an estimate and its standard error")
    add("--check", action="store_true", help="every route and method, side by side")
    add("--explain", action="store_true", help="the derivation")
    add("--methods", action="store_true", help="the methods, with whether each applies and what it proves")
    routes.add_argument("--method", metavar="NAME", help="a float or digits by that one of --methods alone")
    routes.add_argument("--latex", action="store_true", help="the closed form, or another route's answer, in LaTeX")
    routes.add_argument("--plot", metavar="FILE", help="a picture of the table or of roots: .png, .pdf, .svg")

    add = result.add_argument_group("symbols").add_argument
    add("--assume", metavar="CONDITION", action="append", default=[], help="choose a branch of the closed form")
    add("--real", metavar="NAMES", action="append", default=[], help="symbols that may be zero or negative")

    add = result.add_argument_group("tables").add_argument
    add(
        "--where",
        metavar="NAME=VALUES",
        action="append",
        default=[],
        help="b=1,2,5, or u=0:50:101 for 101 even steps; several make a grid",
    )
    add("--format", choices=list(FORMATS), help="by default what the suffix of --output names, or table")
    add("-o", "--output", metavar="FILE", help="write there, as .csv, .json, .tex or .xlsx if it ends so")
    add("--keep-going", action="store_true", help="leave a row empty if it has no answer, with status 1")
    add("-j", "--jobs", metavar="N", help="processes, or -1 for every core; it does not affect the result")

    add = result.add_argument_group("simulation").add_argument
    add("--seed", metavar="N", help="the same seed gives the same estimate; also for --check")
    add("-n", "--paths", "--n", dest="n", metavar="N", help="how many paths")
    add("--rtol", metavar="SHARE", help="run until the standard error is this share of the mean")
    add("--tilt", metavar="THETA", help="the change of measure; 0 is crude Monte Carlo")
    add("--weight", metavar="NAME", help="the Malliavin weight of a sensitivity")
    return result


def read(arguments: Sequence[str]) -> argparse.Namespace:
    """No option is ignored: one that would have no effect is an error."""
    # A leading space keeps an expression such as -1/2 from being taken for an option.
    reader, words = parser(), [f" {x}" if re.match(r"-([\d.(]|[A-Za-z]\w*[(*/+])", x) else x for x in arguments]
    options, unknown = reader.parse_known_args(words)
    for word in unknown:
        if word.startswith("-"):
            flag, known = word.partition("=")[0], re.findall(r"--[a-z-]+", reader.format_help())
            raise ParameterError(f"There is no option {flag}. {suggestion(flag, known, 'See lundberg --help.')}")
        raise ParameterError(
            f"{word[:40]!r} is one argument too many. Put the expression in quotes, and --where before each name."
        )
    if options.expression is None:
        reader.error("an expression is needed, such as 'Brownian(-1, 1).reflected(2).loss_rate()'")
    options.route = next((r for r in ("exact", "simulate", *REPORTS) if getattr(options, r)), "value")
    if options.route == "value":
        options.route = "digits" if options.digits is not None else "exact" if options.latex else "value"
    needs = {
        **dict.fromkeys(SIMULATION, ("simulate",)),
        "seed": ("simulate", "check"),
        "assume": ("exact", *TYPESET_REPORTS),
        "latex": ("exact", "digits", "simulate", *TYPESET_REPORTS),
    }
    for name, routes in needs.items():
        if getattr(options, name) not in (None, False, []) and options.route not in routes:
            reader.error(f"--{'paths' if name == 'n' else name} goes only with --{' or --'.join(routes)}")
    if options.method is not None and options.route not in ("value", "digits"):
        reader.error("--method goes only with the default route or --digits")
    if options.latex and options.format not in (None, "latex"):
        reader.error(f"--latex does not go with --format {options.format}")
    if options.route in REPORTS:
        fitting = (None, "table", "latex") if options.route in TYPESET_REPORTS else (None, "table")
        if options.plot is not None or options.keep_going or options.format not in fitting:
            reader.error(f"--{options.route} prints a report, so it takes no --plot, --format or --keep-going")
    return options
