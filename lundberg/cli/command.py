"""Run the command: standard output for the answer, standard error for all else, and an exit status."""

from __future__ import annotations

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TextIO, TypeVar

from ..errors import AccuracyError, AccuracyWarning, LundbergError, ParameterError
from ..inputs.parameters import real
from ..symbolic.deadline import OutOfTime, within
from ..tables.files import writable, write_whole
from ..tables.result import format_of
from ..tables.rows import one_line
from .answers import Answer, answer
from .options import read
from .pictures import drawn, picture_format
from .request import Request

T = TypeVar("T")

LONGEST_TIMEOUT = 1e8
DONE, INACCURATE, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 0, 1, 2, 130, 141
LONGEST_MESSAGE = 600
_IN_OPTIONS = {
    r"\.value\(\) promises": "is promised",
    r"(?<!\S)\.value\(\)": "the default route",
    r"(?<!\S)\.reference\(\)": "--digits N",
    r"(?<!\S)\.lambdify\([^()]*\)": "--where",
    r"(?<!\S)\.(exact|formula|simulate|check|explain|methods)\(\)": r"--\1",
    r'method=("[^"]*")': r"--method \1",
    r"Ask for digits=": "Ask for --digits ",
    r"assume=(?= can)": "--assume",
    r"Raise n\b": "Raise --paths",
    r"or a SymPy expression(, but .*) or a sympy\.Symbol": r"or a formula\1 or a symbol",
    r"sympy\.(?=Lambda|Eq)": "",
}
"""The library's advice, in the words of the command line."""


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0; 1 if a check fails or the accuracy is not reached; 2 for bad input."""
    try:
        status = _reported(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return BROKEN_PIPE
        _tell("error", f"Cannot write the answer: {error.strerror}.")
        return BAD_INPUT
    return status


def _reported(arguments: Sequence[str]) -> int:
    options = None
    try:
        options = read(arguments)
        return _run(options)
    except SystemExit:
        return DONE
    except OutOfTime:
        _tell("error", "There was no answer within the --timeout. Raise it, or ask for fewer digits or rows.")
        return INACCURATE
    except OSError:
        raise
    except Exception as error:
        if options is not None and options.traceback:
            raise
        _tell("error", _cause(error))
        return INACCURATE if isinstance(error, AccuracyError) else BAD_INPUT


def _cause(error: Exception) -> str:
    if isinstance(error, LundbergError):
        return str(error)
    if isinstance(error, RecursionError | MemoryError):
        return "The problem is too large or too deep for this machine. Make it smaller."
    return f"This cannot be computed ({type(error).__name__}: {error}). If it is valid, report it with --traceback."


def _run(options: Namespace) -> int:
    request = Request(options)
    output = None if options.output in (None, "-") else writable(options.output)
    is_workbook = output is not None and format_of(output) == "xlsx"
    if options.plot is not None:
        picture_format(options.plot)
        if writable(options.plot) == output:
            raise ParameterError("--plot and --output name the same file. Change one.")

    def work() -> tuple[Answer, bytes | None]:
        result = answer(request)
        return result, None if options.plot is None else drawn(result.picture, options.plot)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("always", AccuracyWarning)
        result, picture = _in_time(request, work)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _tell("warning", message)
    if is_workbook and result.workbook is None:
        raise ParameterError("Only a table of a quantity goes into a workbook. End --output in .txt, or drop --format.")
    if picture is not None:
        write_whole(options.plot, picture)
    if output is not None:
        write_whole(output, result.workbook or f"{result.text}\n".encode(errors="backslashreplace"))
    elif result.text:
        _write(sys.stdout, result.text)
    if result.remark:
        _tell("note", result.remark)
    return DONE if result.ok and not any(issubclass(w.category, AccuracyWarning) for w in caught) else INACCURATE


def _in_time(request: Request, work: Callable[[], T]) -> T:
    """`work()`, or `OutOfTime` at the --timeout, which is on the clock of `.value(seconds=)`."""
    if (given := request.number("timeout")) is None:
        return work()
    if not 0 < (seconds := real("--timeout", given)) < LONGEST_TIMEOUT:
        raise ParameterError("--timeout must be a number of seconds between 0 and 1e8. Change it.")
    return within(seconds, work, elsewhere=request.number("jobs") not in (None, 1))


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    text = text if "±".encode(encoding, "ignore") else text.replace("±", "+/-")
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _tell(kind: str, message: str) -> None:
    """One line."""
    if len(message := one_line(message)) > LONGEST_MESSAGE:
        message = f"{message[: LONGEST_MESSAGE // 2]} ... {message[-LONGEST_MESSAGE // 2 :]}"
    for pattern, words in _IN_OPTIONS.items():
        message = re.sub(pattern, words, message)
    _write(sys.stderr, f"lundberg: {kind}: {message}")
