"""Finds the two layers in a checkout that has no symbolic links, as on Windows.

`symbolic/` and `numeric/` lie beside this package in the repository, and inside it once it is installed. In a checkout
two links make them appear inside. Where git has written those as text files, the layers are loaded from where they lie.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def _find_layer(name: str) -> None:
    package = Path(__file__).resolve().parent
    if (package / name).is_dir() or not (source := package.parent / name / "__init__.py").is_file():
        return
    spec = spec_from_file_location(f"{__package__}.{name}", source)
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = layer = module_from_spec(spec)
    spec.loader.exec_module(layer)
    setattr(sys.modules[__package__], name, layer)


_find_layer("symbolic")
_find_layer("numeric")
