"""Decode a user's text file."""

import codecs
from pathlib import Path
from typing import NamedTuple

from incdec.cases.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    content: str
    encoding_guessed: bool


def read_text(path: Path) -> Text:
    """The file's text with plain line ends. What is not Unicode is taken to be Windows-1252."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    marked = next((encoding for mark, encoding in MARKS if raw.startswith(mark)), None)
    for encoding in [marked] if marked else ["utf-8-sig", "cp1252"]:
        try:
            content = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in content:
            return Text(content.replace("\r\n", "\n").replace("\r", "\n"), encoding == "cp1252")
    raise InputError(f"{path}: this is not text in an encoding that incdec knows. Save it as UTF-8.")
