"""Decode a user's text file."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from incdec.cases.errors import InputError
from incdec.cases.limits import require_size

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 850, 874, 932, 936, 949, 950)]
# Western text has no runs of accented letters, and no symbols inside its words.
NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[£¥³¹¼¾¿¯¡Ÿ„”™][a-zà-ÿ]{2}|[a-z][£¥³¹¼¾¿¯¡Ÿ„][a-z]")


class Text(NamedTuple):
    """A file's text, and its encoding if that had to be guessed."""

    content: str
    guessed_encoding: str | None


def read_text(path: Path) -> Text:
    """The file's text with plain line ends."""
    require_size(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    encoding = _unicode_encoding(raw)
    guessed = None
    content = _decoded(raw, encoding)
    if content is None and encoding == "utf-8" and b"\0" not in raw:
        guessed = _code_page(raw)
        content = _decoded(raw, guessed)
    if content is None or "\0" in content:
        hint = "It may be a workbook, which must end in .xlsx." if raw.startswith(b"PK") else "Save it as UTF-8."
        raise InputError(f"{path}: this is not text in an encoding that incdec knows. {hint}")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), guessed)


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of plain letters and digits is zero.
    for half, encoding in ((raw[1:400:2], "utf-16-le"), (raw[0:400:2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    return "utf-8"


def _code_page(raw: bytes) -> str:
    """Detection is unreliable on a few names, so it is asked only where the Western reading makes no sense."""
    western = _decoded(raw, "cp1252")
    if western is not None and not NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;]", raw[:1_000_000]) if not word.isascii())
    best = from_bytes(words, cp_isolation=CODE_PAGES).best()
    if best and _decoded(raw, best.encoding):
        return best.encoding
    return "cp1252" if western else "latin-1"


def _decoded(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None
