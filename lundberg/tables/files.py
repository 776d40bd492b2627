"""Write a file whole, or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from ..errors import ParameterError


@contextmanager
def _reported(path: object) -> Iterator[None]:
    try:
        yield
    except (ParameterError, BrokenPipeError):
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ParameterError(f"Cannot write {str(path)!r}: {reason}. Choose another file.") from error


def writable(path: str | os.PathLike[str]) -> Path:
    """The path, if a file can be written there. Ask before a long computation."""
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"path must be the name of a file, but got {path!r}.")
    with _reported(path):
        target = Path(path).expanduser()
        if target.is_dir():
            raise OSError("it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        if not _is_stream(target):
            folder = target.resolve().parent
            if not folder.is_dir():
                raise OSError("its folder does not exist")
            if not os.access(folder, os.W_OK):
                raise OSError("its folder is read-only")
    return target


def _is_stream(target: Path) -> bool:
    """A pipe or a device, which must not be replaced."""
    return target.exists() and not target.is_file()


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a draft beside the file, then rename it. The file keeps its permissions, and a link stays a link."""
    target = writable(path)
    with _reported(path):
        if _is_stream(target):
            target.write_bytes(content)
            return
        target = target.resolve()
        draft = target.with_name(f".{uuid4().hex}.draft")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    with suppress(PermissionError, LookupError, AttributeError):
                        shutil.chown(draft, group=target.stat().st_gid)
                        shutil.chown(draft, user=target.stat().st_uid)
                    shutil.copymode(target, draft)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
