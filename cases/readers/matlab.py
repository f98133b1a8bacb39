"""Pick the plain assignments out of a MATLAB file. Nothing in it is ever executed."""

import re
from dataclasses import dataclass
from pathlib import Path

from incdec.cases.errors import InputError
from incdec.cases.readers.numbers import NUMBER
from incdec.cases.readers.text import read_text

STRING_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[%#].*""")
BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
STATEMENT = re.compile(
    r"""[\s;,]*(?:
        function\b.* | end\b | return\b
      | \w+\.(?P<field>[\w.]+)\s*=\s*
        (?: \[(?P<matrix>[^\[\]]*)\] | \{[^{}]*\} | '(?P<text>[^'\n]*)' | (?P<scalar>[\w.+-]+) )
        (?=[ \t]*(?:[;,\n]|$))
    )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Row:
    """A row of a matrix, with the line of the file that it is on."""

    line: int
    values: list[float]


@dataclass(frozen=True)
class Struct:
    """Numeric fields are matrices, so a scalar is one row of one value."""

    matrices: dict[str, list[Row]]
    texts: dict[str, str]


def read_struct(path: Path) -> Struct:
    code = BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), read_text(path).content)
    code = STRING_OR_COMMENT.sub(lambda found: found[1] or "", code).replace("\xa0", " ")
    struct = Struct({}, {})
    position = 0
    while statement := STATEMENT.match(code, position):
        position = statement.end()
        if statement["text"] is not None:
            struct.texts[statement["field"]] = statement["text"]
        for group in ("matrix", "scalar"):
            if statement[group] is not None:
                line = code.count("\n", 0, statement.start(group)) + 1
                struct.matrices[statement["field"]] = _rows(path, statement[group], line)
    if rest := code[position:].lstrip(" \t\n;,"):
        line = code.count("\n", 0, len(code) - len(rest)) + 1
        raise InputError(
            f"{path}, line {line}: cannot read '{rest.splitlines()[0][:60].strip()}'. incdec reads complete, "
            "plain assignments and runs no code. MATPOWER's savecase writes a case in that form."
        )
    return struct


def _rows(path: Path, body: str, first_line: int) -> list[Row]:
    rows: list[Row] = []
    carried = ""
    for line, text in enumerate(body.split("\n"), first_line):
        text, continued, _ = (carried + text).partition("...")
        carried = text + " " if continued else ""
        if continued:
            continue
        for part in text.split(";"):
            cells = part.replace(",", " ").split()
            if wrong := next((c for c in cells if not NUMBER.fullmatch(c) and c != "NaN"), None):
                raise InputError(f"{path}, line {line}: '{wrong}' is not a number.")
            if cells:
                rows.append(Row(line, [float(cell) for cell in cells]))
    return rows
