"""The derivations that `.explain()` prints, by family.

`catalogue.py` finds that of a quantity by the kind of its model and the name of its method. A quantity that has none
there is explained by the notes that its own formula makes.
"""

from .catalogue import explanation

__all__ = ["explanation"]
