"""Write format1.zip: pickles made by version 0.1.0, with what that version said of each.

Check out commit cddfbaf into RELEASE, copy this folder to RELEASE/tests/compatibility, and there run
`python -m tests.compatibility.make_format1`. Each pickle is named by its place in index.json.
"""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np

import lundberg as lb

from . import cases

ARCHIVE = Path(__file__).with_name("format1.zip")
POINTS = [0.5, 2.0]
"""Where a lambdified function is evaluated."""


def answers(quantity):
    return {"value": np.asarray(quantity.value()).tolist(), "certified": quantity.reference(8).certified}


def entries():
    """Each group, expression and object, with what to record of it."""
    groups = {
        "model": (cases.MODELS, lambda x: {}),
        "every quantity": ([q for model in cases.KINDS for q in cases.every_quantity(model)], lambda x: {}),
        "quantity": (cases.QUANTITIES, answers),
        "guessed": (cases.GUESSED, lambda x: {}),
        "guessed quantity": ([f"({model}).mean()" for model in cases.GUESSED], lambda x: {}),
        "symbolic": (cases.SYMBOLIC, lambda x: {}),
        "function": (cases.FUNCTIONS, lambda f: {"value": f(POINTS).tolist()}),
        "result": (cases.RESULTS, lambda x: {}),
    }
    for group, (expressions, facts) in groups.items():
        for expression in expressions:
            x = cases.build(expression)
            # SymPy may tidy a formula as it unpickles it.
            shown = repr(pickle.loads(pickle.dumps(x)))
            yield {"group": group, "expression": expression, "repr": shown, **facts(x)}, x


def main():
    if hasattr(lb.Quantity, "methods"):
        sys.exit(f"{lb.__file__} is not version 0.1.0, so it cannot write format 1.")
    index = []
    with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, (entry, x) in enumerate(entries()):
            archive.writestr(f"{number}.pickle", pickle.dumps(x))
            index.append(entry)
        archive.writestr("index.json", json.dumps(index, indent=1))


if __name__ == "__main__":
    main()
