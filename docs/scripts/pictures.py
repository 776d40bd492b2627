"""Draw the pictures in docs/pictures again, by running the examples of the gallery in that folder."""

import contextlib
import doctest
import sys
from pathlib import Path

GALLERY = Path(__file__).resolve().parents[1] / "gallery.md"


def main() -> int:
    """The number of examples that do not print what the page shows."""
    text = GALLERY.read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, GALLERY.name, str(GALLERY), 0)
    with contextlib.chdir(GALLERY.parent / "pictures"):
        return doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed


if __name__ == "__main__":
    sys.exit(main())
