"""From bytes to text."""

from __future__ import annotations

import codecs
from itertools import islice

from ..errors import ParameterError
from .table import SAMPLE
from .words import plain

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "mac_roman", "cp850"]
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


def decoded(data: bytes, encoding: str | None, name: str | None) -> str:
    """`name` is a word that the text should hold. Digits are the same in every code page, so no guess changes one."""
    encoding = encoding or _marked(data) or _code_page(data, name)
    try:
        text = data.decode(encoding)
    except (LookupError, ValueError) as error:
        if not isinstance(error, UnicodeDecodeError):
            raise ParameterError(f"encoding={encoding!r} is no text encoding. Try 'utf-8' or 'cp1252'.") from None
        line = data.count(b"\n", 0, error.start) + 1
        raise ParameterError(
            f"Row {line} is not valid {encoding}. Pass the file's encoding=, or save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise ParameterError("The file is neither text nor an xlsx workbook. Save it as CSV or xlsx.")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text.removesuffix("\x1a")


def _marked(data: bytes) -> str | None:
    """By a byte-order mark, or by the zeros that UTF-16 puts beside each digit."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _fits(data, "utf-8") else None


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes, name: str | None) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(islice((line[:1000] for line in data.splitlines() if not line.isascii()), SAMPLE))
    mess = {
        codecs.lookup(page).name: match.chaos
        for match in from_bytes(sample, cp_isolation=CODE_PAGES[:-2])
        for page in match.could_be_from_charset
    }

    def rank(page: str) -> tuple[bool, int, float]:
        text = plain(sample.decode(page, "replace"))
        signs = sum(map(text.count, ("€", "£", "zł", "kč", "руб", "円"))) if page in CODE_PAGES[:-2] else 0  # noqa: RUF001
        return plain(name or "") not in text, -signs, mess.get(codecs.lookup(page).name, 1.0)

    return next(page for page in sorted(CODE_PAGES, key=rank) if _fits(data, page))
