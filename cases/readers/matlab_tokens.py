"""Cut MATLAB text into tokens, without its comments and line continuations."""

import re
from pathlib import Path
from typing import NamedTuple

from incdec.cases.errors import InputError

TOKEN = re.compile(
    r"""(?P<gap>(?:[^\S\n]|\xa0|\.\.\.[^\n]*\n?|[%#][^\n]*)*+)
    (?: (?P<number>(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)
      | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      # Straight after a value, an apostrophe transposes it and opens no text.
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
      | (?P<sign>\.[*/^]|[=~<>]=|[\s\S])
      | (?P<nothing>\Z)
    )""",
    re.VERBOSE | re.ASCII,
)
PLAIN_ROW = re.compile(r"[-+.\deE \t,]++(?=[;\]\n%])", re.ASCII)
BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    """A number, name, text or sign. Its kind at the end of the file is `nothing`."""

    kind: str
    text: str
    start: int
    line: int
    spaced: bool  # There is space before it, which between brackets can start a new cell.


class Tokens:
    """The tokens of one file, with the next one in view."""

    def __init__(self, path: Path, content: str) -> None:
        self._path = path
        self._code = _without_block_comments(content)
        self.next = Token("sign", "", start=0, line=1, spaced=False)
        self._look_from(0)

    def take(self) -> Token:
        token = self.next
        self._look_from(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        """Take the next token if it is one of these."""
        found = self.next.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.refusal(f"'{text}' is missing.")

    def go_back_to(self, token: Token) -> None:
        self.next = token

    def space_follows(self) -> bool:
        after = self.next.start + len(self.next.text)
        return self._code[after : after + 1].isspace() or self._code.startswith("...", after)

    def take_plain_row(self) -> list[float] | None:
        """The quick way through a row of nothing but numbers. None where it needs a closer look."""
        row = PLAIN_ROW.match(self._code, self.next.start)
        if row is None:
            return None
        try:
            values = [float(cell) for cell in row[0].replace(",", " ").split()]
        except ValueError:
            return None
        self._look_from(row.end())
        return values

    def refusal(self, cause: str, at: Token | None = None) -> InputError:
        token = at or self.next
        written = " ".join(self._code.split("\n")[token.line - 1].split())
        return InputError(
            f"{self._path}, line {token.line}: cannot read '{written[:60]}': {cause} incdec reads numbers and "
            "plain arithmetic, and runs no code. MATPOWER's savecase writes a case in that form."
        )

    def _look_from(self, position: int) -> None:
        found = TOKEN.match(self._code, position)
        assert found and found.lastgroup  # Any character is a token.
        kind = found.lastgroup
        start = found.start(kind)
        line = self.next.line + self._code.count("\n", self.next.start, start)
        self.next = Token(kind, found[kind], start, line, spaced=bool(found["gap"]))


def _without_block_comments(code: str) -> str:
    """They can be nested, and one that is never closed lasts to the end. Lines keep their numbers."""
    parts = []
    depth = 0
    position = 0
    for mark in BLOCK_COMMENT_MARK.finditer(code):
        between = code[position : mark.start()]
        parts.append("\n" * between.count("\n") if depth else between)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    return "".join(parts) + ("" if depth else code[position:])
