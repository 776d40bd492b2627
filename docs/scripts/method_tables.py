"""Write docs/method_tables.md from the tables of methods themselves: `python docs/scripts/method_tables.py`."""

import importlib
import pkgutil
from pathlib import Path

import lundberg
from lundberg.methods import Method, Table
from lundberg.numeric.arithmetic.kinds import Kind

PAGE = Path(__file__).parent.parent / "method_tables.md"
FAMILIES = {
    "lundberg.solvers.laws": "Laws",
    "lundberg.solvers.levy": "Lévy processes, walks and risk models",
    "lundberg.solvers.horizons": "Finite horizons",
    "lundberg.solvers.fixed_time": "The law at a fixed time",
    "lundberg.solvers.extremes": "The maximum and the minimum",
    "lundberg.solvers.transient": "A buffer at a time",
    "lundberg.solvers.durations": "Durations",
    "lundberg.solvers.overshoots": "Overshoots",
    "lundberg.solvers.ruin": "Dividends and penalties",
    "lundberg.solvers.buffers": "Overflow and the loss process",
    "lundberg.solvers.modulated": "Markov modulation",
    "lundberg.solvers.modulated_horizons": "Markov modulation, within a horizon",
    "lundberg.solvers.modulated_buffers": "Markov modulation: overflow and the loss process",
    "lundberg.solvers.counters": "Counters",
    "lundberg.quantities.queues": "Queues",
    "lundberg.solvers": "Transforms and other problems",
    "lundberg.quantities": "Transforms and other problems",
    "lundberg.tools": "Transforms and other problems",
}
INTRODUCTION = """\
<!-- Written by `make routes`, from docs/scripts/method_tables.py. -->
# The methods for each problem

A problem is solved by the first of its methods that applies, unless `method=` names another. `quantity.methods()`
shows which apply to a quantity of your own, and [Methods](methods.md) says how to read the results. A method that
*proves* bounds its error in ball arithmetic; *sometimes* means for some models or arguments only.
"""


def tables() -> dict[str, list[Table]]:
    """Each family's tables, in the order in which their modules define them."""
    found: dict[str, list[Table]] = {}
    seen = set()
    names = [module.name for module in pkgutil.walk_packages(lundberg.__path__, "lundberg.")]
    for prefix, family in FAMILIES.items():
        for name in (name for name in names if name.startswith(f"{prefix}.")):
            for member in vars(importlib.import_module(name)).values():
                if isinstance(member, Table) and id(member) not in seen:
                    seen.add(id(member))
                    found.setdefault(family, []).append(member)
    return found


def _description(method: Method) -> str:
    arithmetics = ", ".join(kind.value for kind in Kind if kind in method.arithmetics)
    proves = {True: "yes", False: "no"}.get(method.proves, "sometimes")
    return f"| {method.name} | {method.summary} | {arithmetics} | {proves} |"


def text() -> str:
    """For each family, the order of the methods for each problem, and then each method once."""
    lines = [INTRODUCTION]
    for family, own in tables().items():
        lines += [f"## {family}\n", "| problem | methods, in order |", "|---|---|"]
        lines += [f"| {table.title} | {'; '.join(method.name for method in table.methods)} |" for table in own]
        lines += ["", "| method | what it needs, and how it works | runs in | proves |", "|---|---|---|---|"]
        descriptions = {_description(method): None for table in own for method in table.methods}
        lines += [*sorted(descriptions, key=str.lower), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
