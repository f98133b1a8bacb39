"""Read the assignments of a MATLAB case. Nothing in it is ever executed."""

from dataclasses import dataclass
from math import isnan
from pathlib import Path

import numpy as np

from incdec.cases.readers.matlab_arithmetic import Arithmetic, Row
from incdec.cases.readers.matlab_tokens import Token, Tokens
from incdec.cases.readers.text import read_text


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# MATPOWER's names for columns and codes, in the order in which each of its functions returns them.
INDEX_LISTS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", first=14)
    | _numbered("ANGMIN ANGMAX", first=12)
    | _numbered("MU_ANGMIN MU_ANGMAX", first=20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", first=22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", first=11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
SEPARATORS = (";", ",", "\n")
AFTER_STATEMENT = (*SEPARATORS, "")
BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")  # Octave has one for each block.
DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


@dataclass(frozen=True)
class Struct:
    """Numeric fields are matrices, so a scalar is one row of one value. A list of labels is an empty text."""

    matrices: dict[str, list[Row]]
    texts: dict[str, str]


def read_struct(path: Path) -> Struct:
    tokens = Tokens(path, read_text(path).content)
    try:
        return _Statements(tokens).read()
    except RecursionError:
        raise tokens.refusal("it is nested too deeply.") from None


class _Statements:
    """Goes through a file's statements, and keeps what they assign under its full name, such as `mpc.bus`."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.matrices: dict[str, list[Row]] = {}
        self.texts: dict[str, str] = {}
        self.arithmetic = Arithmetic(tokens, self.matrices)
        self.output = ""  # the variable that the file's function returns

    def read(self) -> Struct:
        tokens = self.tokens
        # A further function is a local one, which nothing here can call.
        while tokens.next.text not in ("", "return") and not (self.output and tokens.next.text == "function"):
            if tokens.accept(*SEPARATORS):
                continue
            self.statement()
            if tokens.next.text not in AFTER_STATEMENT:
                raise tokens.refusal(f"'{tokens.next.text}' is out of place.")
        structs = [name.partition(".")[0] for name in (*self.matrices, *self.texts) if "." in name]
        prefix = next((name for name in (self.output, "mpc", *structs) if name in structs), "mpc") + "."
        return Struct(
            {name.removeprefix(prefix): rows for name, rows in self.matrices.items() if name.startswith(prefix)},
            {name.removeprefix(prefix): text for name, text in self.texts.items() if name.startswith(prefix)},
        )

    def statement(self) -> None:
        tokens = self.tokens
        first = tokens.take()
        if first.text == "function":
            self.function_line()
        elif first.text == "if":
            self.condition(first)
        elif first.text == "[":
            self.index_list(first)
        elif first.text == "define_constants":
            for numbers in INDEX_LISTS.values():
                self.matrices.update({name: [Row(first.line, [number])] for name, number in numbers.items()})
        elif first.kind == "name" and tokens.accept("="):
            self.assign(first.text)
        elif first.text in self.matrices and tokens.accept("("):
            self.assign_cells(first)
        elif first.text not in ENDS:
            raise tokens.refusal("this sets no value that incdec can follow.", first)

    def function_line(self) -> None:
        tokens = self.tokens
        names = []
        while tokens.next.text not in ("=", "\n", ""):
            token = tokens.take()
            names += [token.text] if token.kind == "name" else []
        if len(names) > 1 and tokens.next.text == "=":
            raise tokens.refusal("a function with several results is a case of format 1, and 2 is needed.")
        self.output = names[0] if names else ""
        while tokens.next.text not in ("\n", ";", ""):
            tokens.take()

    def condition(self, first: Token) -> None:
        """A switch such as `if fixed`. What it turns off is passed over, whatever that is."""
        tokens = self.tokens
        switch = self.arithmetic.number()
        if isnan(switch) or tokens.next.text not in AFTER_STATEMENT:
            raise tokens.refusal("a condition must be a plain number.", first)
        open_blocks = 0 if switch else 1
        depth = 0
        while open_blocks:
            token = tokens.take()
            depth += DEPTH.get(token.text, 0)
            if token.kind == "nothing":
                raise tokens.refusal("its 'end' is missing.", first)
            if token.text in ("else", "elseif") and open_blocks == 1:
                raise tokens.refusal("a switch can have no second branch.", token)
            if not depth:
                open_blocks += (token.text in BLOCKS) - (token.text in ENDS)

    def index_list(self, first: Token) -> None:
        """As in `[F_BUS, T_BUS] = idx_brch`, which goes by position and not by name."""
        tokens = self.tokens
        names = []
        while tokens.next.kind == "name" or tokens.next.text == "~":
            names.append(tokens.take().text)
            tokens.accept(",")
        tokens.expect("]")
        tokens.expect("=")
        numbers = INDEX_LISTS.get(tokens.take().text)
        if numbers is None or len(names) > len(numbers):
            raise tokens.refusal(f"a list of names takes the results of {', '.join(INDEX_LISTS)}.", first)
        if tokens.accept("("):
            tokens.expect(")")
        for name, number in zip(names, numbers.values(), strict=False):
            self.matrices[name] = [Row(first.line, [number])]

    def assign(self, name: str) -> None:
        tokens = self.tokens
        first = tokens.next
        value: list[Row] | str
        if first.kind == "text":
            value = tokens.take().text[1:-1]
        elif first.text in ("{", "["):
            value = self.bracketed()
        else:
            value = self.computed()
        self.matrices.pop(name, None)
        self.texts.pop(name, None)
        if isinstance(value, str):
            self.texts[name] = value
        else:
            self.matrices[name] = value

    def bracketed(self) -> list[Row] | str:
        """A matrix keeps the line of each row. Labels, such as the names of buses, are passed over."""
        tokens = self.tokens
        first = tokens.take()
        while tokens.accept("\n"):
            pass
        if first.text == "[" and tokens.next.kind != "text":
            rows = self.arithmetic.rows()
            if tokens.next.text in AFTER_STATEMENT:
                return rows
            tokens.go_back_to(first)  # It is only the start of an expression.
            return self.computed()
        depth = 1
        while depth:
            if tokens.next.kind == "nothing":
                raise tokens.refusal("its closing bracket is missing.", first)
            depth += DEPTH.get(tokens.take().text, 0)
        tokens.accept("'")
        return ""

    def computed(self) -> list[Row]:
        line = self.tokens.next.line
        return [Row(line, values) for values in self.arithmetic.sum().tolist() if values]

    def assign_cells(self, name: Token) -> None:
        matrix = self.arithmetic.matrix(name)
        rows, columns = self.arithmetic.place(matrix)
        self.tokens.expect("=")
        value = self.arithmetic.sum()
        shape = (len(rows), len(columns))
        if value.size != 1 and value.squeeze().shape != tuple(size for size in shape if size != 1):
            raise self.tokens.refusal(f"{value.size} values do not fit {shape[0]} × {shape[1]} cells.", name)
        matrix[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        old = self.matrices[name.text]
        self.matrices[name.text] = [Row(row.line, values) for row, values in zip(old, matrix.tolist(), strict=True)]
