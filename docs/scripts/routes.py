"""Write docs/routes.md by trying every route of every quantity on one example of each kind of model.

The quantities are found by their return annotation, so a new one needs at most a value in `ARGUMENTS`.
`python docs/scripts/routes.py [TITLE ...]` tries the tables with those titles again, or all of them.
"""

import inspect
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from pathlib import Path

import sympy as sp

import lundberg as lb
from lundberg.models.base import Model
from lundberg.routes.value import floats

PAGE = Path(__file__).parent.parent / "routes.md"
DIGITS = 15
PATHS = 200
PROOFS = ("hyperbola", "proved contour integral", "bracketing on a ray")
"""The methods that `.reference()` takes for a proof, and `.value()` passes over."""
NO_ROUTE = (lb.NoClosedForm, lb.NoLundbergRoot, lb.Unsupported, lb.AccuracyError)
INTRODUCTION = """\
<!-- Written by `make routes`, from docs/scripts/routes.py. -->
# Routes of each quantity

Each cell records what happened when that quantity was asked of the example that heads its column.

| mark | meaning |
|---|---|
| E | `.exact()` gives an expression, which may hold an integral or a sum over roots |
| C | `.value()` keeps its promise, and `.reference()` is certified |
| N | `.value()` keeps its promise, by a method whose error is estimated |
| W | `.value()` warns that it misses its accuracy |
| S | `.simulate()` gives an estimate |
| - | the quantity does not exist for this model, or has no route |

Other parameters can move a cell. A trivial answer, such as an atom that is zero, is always exact, and a large model
can pass [a limit](limits.md). For a quantity of your own, `.check()` lists the routes and says why any is missing.
"""

ARGUMENTS = {
    **dict.fromkeys(["x", "u", "y", "u1", "u2", "v1", "v2", "upper", "d"], 1.5),
    **dict.fromkeys(["s", "s1", "s2", "theta", "z"], 0.25),
    **dict.fromkeys(["q", "a"], 0.5),
    "k": 2,
    "loading": 2,
    "n": 3,
    "t": 3,
    "p": 0.9,
    "probability": 0.1,
    "lower": -1,
    "times": [1, 2],
    "values": [0.5, 1.5],
    "shares": [0.25, 0.75],
    "rewards": [0, 1],
    "barrier": 3,
    "penalty": sp.Lambda(sp.symbols("x y"), sp.Symbol("y") ** 2),
}
"""By the name of the parameter. Those with a default keep it."""


@dataclass(frozen=True)
class Table:
    title: str
    examples: dict[str, str]
    """Expressions, by the heading of their column."""
    suffix: str = ""
    variants: dict[str, dict] = field(default_factory=dict)
    """A further row for a method, with optional arguments that change how it is solved."""
    arguments: dict[str, dict] = field(default_factory=dict)
    """For a method that `ARGUMENTS` does not suit."""
    without: tuple[str, ...] = ()
    """Methods whose name has one of these parts are trivial here."""

    def model(self, column: str) -> Model:
        return eval(self.examples[column] + self.suffix, vars(lb).copy())

    def calls(self) -> dict[str, tuple[str, dict]]:
        """The method and the arguments of each row."""
        rows = {}
        for column in self.examples:
            for name, method in quantities(type(self.model(column))).items():
                if any(part in name for part in self.without):
                    continue
                parameters = list(inspect.signature(method).parameters.values())[1:]
                known = ARGUMENTS | (own := self.arguments.get(name, {}))
                given = {p.name: known[p.name] for p in parameters if p.default is p.empty or p.name in own}
                for arguments in (given, given | self.variants.get(name, {})):
                    rows[f"`{name}({', '.join(f'{k}={x!r}' for k, x in arguments.items())})`"] = name, arguments
        return dict(sorted(rows.items(), key=lambda row: row[1][0]))

    def cells(self, column: str) -> list[str]:
        model = self.model(column)
        return [marks(model, name, arguments) for name, arguments in self.calls().values()]

    def text(self, columns: list[list[str]]) -> str:
        legend = [(name, f"`{example}`") for name, example in self.examples.items()]
        lead = [f"Each example is followed by `{self.suffix}`."] if self.suffix else []
        body = _markdown(["quantity", *self.examples], list(zip_longest(self.calls(), *columns, fillvalue="")))
        return "\n\n".join([f"## {self.title}", body, *lead, _markdown(["column", "example"], legend)]) + "\n"

    def stored(self) -> str:
        found = re.search(rf"^## {re.escape(self.title)}\n.*?(?=\n^## |\Z)", PAGE.read_text("utf-8"), re.M | re.S)
        return found[0] if found else ""

    def stored_columns(self) -> list[list[str]]:
        rows = [line.strip("| ").split(" | ")[1:] for line in self.stored().splitlines() if line.startswith("| `")]
        return [list(column) for column in zip(*rows, strict=True)]


LEVY = {
    "Brownian": "Brownian(-1, 1)",
    "phase-type": "(Brownian(-1, 1) + CompoundPoisson(1, Erlang(2, 2)) - CompoundPoisson(1, Exponential(1)))",
    "general up": "(CompoundPoisson(1, Uniform(0, 1)) - Drift(1))",
    "general down": "(Drift(1) - CompoundPoisson(3, Uniform(0, 1)))",
    "heavy up": "(CompoundPoisson(1, Lomax(5, 2)) - Drift(1))",
    "general both": "(Brownian(-1, 1) + CompoundPoisson(1, Normal(0, 1)))",
    "lattice": "CompoundPoisson(1, Discrete([-1, 1], [0.6, 0.4]))",
}
INFINITE = {"gamma process": "(GammaProcess(1, 2) - Drift(1))", "stable": "Stable(1.5, 1, 1)"}
WALKS = {
    "phase-type": "RandomWalk(Exponential(2) - Exponential(1))",
    "Erlang less a constant": "RandomWalk(Erlang(2, 3) - 1)",
    "normal": "RandomWalk(Normal(-0.5, 1))",
    "lattice": "RandomWalk(Discrete([-1, 1], [0.6, 0.4]))",
}
MODULATED = {
    "fluid": "MarkovAdditive([[-1, 1], [2, -2]], [Drift(-1), Drift(1)])",
    "phase-type": "MarkovAdditive([[-1, 1], [2, -2]], [Drift(-1), Brownian() + CompoundPoisson(1, Exponential(1))])",
    "MMPP": "(MMPP([[-1, 1], [2, -2]], [1, 4]) - Drift(3))",
    "general": "MarkovAdditive([[-1, 1], [2, -2]], [Drift(-1), CompoundPoisson(1, Uniform(0, 1))])",
}
CROSSING = {"crossing_probability": {"horizon": 4}}
UPPER_BARRIER = ("loss", "overflow", "full")
CYCLES = {name: {"z": 1.5} for name in ("cycle_exceedance", "cycle_exceedance_asymptotic")}
RUIN = {"ruin_probability": {"horizon": 4}}

COMMON_SHOCKS = "JointLaw(common=Exponential(1), own=[Exponential(1), Exponential(2)], combine='min')"
TABLES = [
    Table(
        "Laws",
        {
            "phase-type": "Erlang(2, 2)",
            "gamma": "Gamma(1.5, 2)",
            "normal": "Normal(1, 1)",
            "lognormal": "LogNormal(0, 0.5)",
            "Lomax": "Lomax(5, 2)",
            "discrete": "Discrete([0, 1, 3], [0.5, 0.3, 0.2])",
        },
        arguments={"mgf": {"s": -0.25}, "sum_sf": {"x": 5}, "chernoff_bound": {"x": 5}},
    ),
    Table(
        "Lévy processes",
        LEVY | INFINITE,
        variants=CROSSING,
        arguments={"rate_function": {"x": 0.25}, "second_scale_function": {"q": 0.5}},
    ),
    Table("Lévy processes with one barrier", LEVY, ".reflected()", arguments=CYCLES, without=UPPER_BARRIER),
    Table("Lévy processes with two barriers", LEVY, ".reflected(2)", arguments=CYCLES),
    Table(
        "Laws in time",
        {
            "Brownian at a time": "Brownian(-1, 1).reflected().at(2, start=1)",
            "process at a time": f"{LEVY['general both']}.at(2)",
            "total claims": "RiskModel(1.5, Gamma(1.5, 2), rate=1).total_claims(2)",
            "maximum, phase-type": "(CompoundPoisson(1, Exponential(2)) - Drift(1)).maximum(q=0.5)",
            "maximum, general": f"{LEVY['general both']}.maximum(q=0.5)",
            "buffer at a time": f"{LEVY['phase-type']}.reflected(2).at(1)",
        },
        without=("chernoff_bound", "rate_function", "sum_sf"),
    ),
    Table(
        "Additive functionals",
        {name: LEVY[name] for name in ("Brownian", "phase-type", "general both")},
        ".reflected(2).functional(running=lambda v: v, upper=1)",
    ),
    Table(
        "Risk models",
        {
            "phase-type": "RiskModel(1.5, Erlang(2, 2), rate=1)",
            "with diffusion": "RiskModel(1.5, Erlang(2, 2), rate=1, sigma=1)",
            "one size": "RiskModel(1.5, Deterministic(1), rate=1)",
            "gamma": "RiskModel(1.5, Gamma(1.5, 2), rate=1)",
            "heavy": "RiskModel(1.5, Lomax(5, 4), rate=1)",
            "empirical": "RiskModel(1.5, Empirical([0.31, 0.7, 1.13, 1.9]), rate=1)",
            "renewal, phase-type": "RiskModel(1.5, Erlang(2, 2), waits=Erlang(2, 2))",
            "renewal, general": "RiskModel(1.5, InverseGaussian(1, 2), waits=Erlang(2, 2))",
        },
        variants=RUIN,
        arguments={"deficit_sf": {"y": 0.5}},
    ),
    Table(
        "Delayed claims",
        {
            "unit rate": "DelayedClaims(1, 2, Exponential(3), UnitRate())",
            "exponential payout": "DelayedClaims(1, 2, Exponential(3), ExponentialPayout(1))",
        },
        variants=RUIN,
    ),
    Table("Random walks", WALKS, variants=CROSSING, arguments={"rate_function": {"x": 0.25}}),
    Table("Random walks with one barrier", WALKS, ".reflected()", arguments=CYCLES, without=UPPER_BARRIER),
    Table("Random walks with two barriers", WALKS, ".reflected(2)", arguments=CYCLES),
    Table("Markov additive processes", MODULATED, variants=CROSSING, arguments={"rate_function": {"x": 0.25}}),
    Table("Markov additive processes with one barrier", MODULATED, ".reflected()", without=UPPER_BARRIER),
    Table("Markov additive processes with two barriers", MODULATED, ".reflected(2)"),
    Table(
        "Additive functionals under modulation",
        {name: MODULATED[name] for name in ("fluid", "phase-type", "general")},
        ".reflected(2).functional(running=lambda v: v, upper=1)",
    ),
    Table(
        "Queues with a capacity",
        {
            "exponential": "Queue(Exponential(2), rate=1, capacity=4)",
            "fixed": "Queue(Deterministic(0.5), rate=1, capacity=4)",
            "lognormal": "Queue(LogNormal(-1, 0.5), rate=1, capacity=4)",
        },
    ),
    Table(
        "Laws of a queue",
        {
            "wait, M/D/1": "Queue(Deterministic(0.5), rate=1).waiting_time()",
            "sojourn, GI/M/1": "Queue(Exponential(2), waits=Erlang(2, 2)).sojourn_time()",
            "length, M/G/1": "Queue(Gamma(1.5, 3), rate=1).length()",
            "busy period, M/M/1": "Queue(Exponential(2), rate=1).busy_period()",
        },
        arguments={"mgf": {"s": -0.25}},
        without=("chernoff_bound", "rate_function", "sum_sf"),
    ),
    Table(
        "Shot noise",
        {
            "exponential": "ShotNoise(1, 0.5, Exponential(1))",
            "Erlang": "ShotNoise(1, 0.5, Erlang(2, 2))",
            "one size": "ShotNoise(1, 0.5, Deterministic(1))",
            "heavy": "ShotNoise(1, 0.5, Lomax(5, 4))",
        },
        variants={"sf": {"horizon": 4}, "sensitivity": {"horizon": 4}},
        arguments={"true_rate": {"observed": 0.2, "branch": "low"}},
    ),
    Table(
        "Paired shot noise",
        {
            "independent pulses": "PairedShotNoise(1, [1, 1], [Exponential(1), Exponential(2)])",
            "shared pulses": "PairedShotNoise(1, [1, 2], Exponential(1))",
            "common shocks": f"PairedShotNoise(1, [1, 1], {COMMON_SHOCKS})",
        },
        arguments={"cdf": {"u2": 1}, "levy_density": {"v2": 1}},
    ),
    Table(
        "Infinite servers",
        {
            "phase-type": "InfiniteServers(1, [Exponential(1), Erlang(2, 2)])",
            "fixed": "InfiniteServers(1, [Deterministic(1)])",
            "general": "InfiniteServers(1, [LogNormal(0, 0.5), Uniform(0, 1)])",
            "common shocks": f"InfiniteServers(1, {COMMON_SHOCKS})",
        },
        variants={"idle_probability": {"i": 3}},
    ),
    Table("Joint laws", {"table": "JointLaw([(1, 2), (2, 1), (3, 3)])", "common shocks": COMMON_SHOCKS}),
]


def quantities(kind: type) -> dict:
    """The public methods that return a quantity."""
    return {
        name: method
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_") and method.__annotations__.get("return") in ("Quantity", lb.Quantity)
    }


def models(kind: type = Model) -> Iterator[type]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from models(subclass)


def _outcome(route):
    """The result, or None if there is no such route."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.AccuracyWarning)
        try:
            return route()
        except NO_ROUTE:
            return None


def marks(model: Model, name: str, arguments: dict) -> str:
    quantity = _outcome(lambda: getattr(model, name)(**arguments)) if hasattr(model, name) else None
    if quantity is None:
        return "-"
    found = ["E"] if _outcome(quantity.exact) is not None else []
    if (value := _outcome(lambda: floats(quantity._question))) is not None:
        _, problem, bounded, *_ = value
        # The other references are slow, and no better than estimated.
        may_prove = bounded or found or any(row.applies and row.name in PROOFS for row in quantity.methods())
        reference = _outcome(lambda: quantity.reference(DIGITS)) if may_prove else None
        found.append("W" if problem else "C" if reference is not None and reference.certified else "N")
    if any(_outcome(partial(quantity.simulate, n=n, seed=1)) is not None for n in (PATHS, None)):
        found.append("S")
    return " ".join(found) or "-"


def _markdown(headings: list[str], rows: list[tuple[str, ...]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def main(titles: list[str]) -> None:
    if unknown := set(titles) - {table.title for table in TABLES}:
        sys.exit(f"There is no table {unknown.pop()!r}. The titles are the headings of {PAGE.name}.")
    sections = []
    for table in TABLES:
        if titles and table.title not in titles:
            sections.append(table.stored())
            continue
        print(table.title, flush=True)
        sections.append(table.text([table.cells(column) for column in table.examples]))
    PAGE.write_text("\n".join([INTRODUCTION, *filter(None, sections)]), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
