"""All that keeps stored objects and old imports working while the modules behind the public names move.

`format1` opens the pickles of version 0.1.0 and serves its imports, from the lists in `released_names`. `format2` gives
results the stable names under which they pickle now. Nothing else in the package imports this layer.
"""

from . import format1, format2

format1.install()
format2.install()
