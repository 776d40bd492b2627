"""Pictures as files. No window is opened."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

from ..errors import ParameterError

SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def picture_format(path: str) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise ParameterError(f"{path!r} names no kind of picture. End it in {', '.join(SUFFIXES)}.")
    return suffix[1:]


def drawn(subject: Any, path: str) -> bytes:
    from matplotlib.figure import Figure

    figure, out = Figure(figsize=(7, 4.5), layout="constrained"), io.BytesIO()
    subject.plot(ax=figure.subplots())
    figure.savefig(out, format=picture_format(path), dpi=150)
    return out.getvalue()
