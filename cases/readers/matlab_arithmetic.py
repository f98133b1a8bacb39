"""Work out the arithmetic that a MATLAB case may hold. The grammar is closed, and all else is refused.

sum     = product {("+" | "-") product}
product = signed {("*" | "/" | ".*" | "./") signed}
signed  = {"+" | "-"} value {("^" | ".^") {"+" | "-"} value}
value   = number | constant | function "(" sum ")" | name ["(" index "," index ")"] | "(" sum ")" | "[" rows "]"
index   = ":" | sum [":" sum]
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan, pi

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.readers.matlab_tokens import Token, Tokens

CONSTANTS = {"pi": pi, "Inf": inf, "inf": inf, "INF": inf, "Infinity": inf, "NaN": nan, "nan": nan}
FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


@dataclass(frozen=True)
class Row:
    """A row of a matrix, with the line of the file that it is on."""

    line: int
    values: list[float]


class Arithmetic:
    """Reads expressions from the tokens. Each value is a matrix, so a number has one row and one column."""

    def __init__(self, tokens: Tokens, variables: dict[str, list[Row]]) -> None:
        self._tokens = tokens
        self._variables = variables
        self._ends: list[int] = []  # what `end` stands for in each index that is being read

    def sum(self, in_brackets: bool = False) -> Floats:
        tokens = self._tokens
        total = self._product(in_brackets)
        while tokens.next.text in ("+", "-"):
            if in_brackets and tokens.next.spaced and not tokens.space_follows():
                break  # [1 -2] has two cells, while [1 - 2] and [1-2] have one.
            total = self._combine(total, tokens.take(), self._product(in_brackets))
        return total

    def rows(self) -> list[Row]:
        """The rows up to the closing bracket. They may differ in length."""
        tokens = self._tokens
        rows = []
        while not tokens.accept("]"):
            if tokens.accept(";", "\n", ","):
                continue
            line = tokens.next.line
            rows.append(Row(line, tokens.take_plain_row() or self._cells()))
        return rows

    def matrix(self, name: Token) -> Floats:
        if name.text not in self._variables:
            raise self._tokens.refusal(f"'{name.text}' is not a number that the file has set.", name)
        return self._stacked(self._variables[name.text], name)

    def place(self, matrix: Floats) -> tuple[Ints, Ints]:
        """The rows and columns that two indices pick, up to the closing parenthesis."""
        rows = self._index(matrix.shape[0])
        self._tokens.expect(",")
        columns = self._index(matrix.shape[1])
        if len(rows) * len(columns) > matrix.size:
            raise self._tokens.refusal("the indices pick more cells than the matrix has.")
        self._tokens.expect(")")
        return rows, columns

    def number(self, in_brackets: bool = False) -> float:
        first = self._tokens.next
        value = self.sum(in_brackets)
        if value.size != 1:
            raise self._tokens.refusal("a single number is needed here.", first)
        return float(value.item())

    def _cells(self) -> list[float]:
        tokens = self._tokens
        cells = []
        while tokens.next.text not in (";", "\n", "]"):
            cells.append(self.number(in_brackets=True))
            if not (tokens.accept(",") or tokens.next.spaced or tokens.next.text in (";", "\n", "]", "")):
                raise tokens.refusal(f"'{tokens.next.text}' is out of place.")
        return cells

    def _product(self, in_brackets: bool) -> Floats:
        product = self._signed(in_brackets)
        while self._tokens.next.text in ("*", "/", ".*", "./"):
            product = self._combine(product, self._tokens.take(), self._signed(in_brackets))
        return product

    def _signed(self, in_brackets: bool) -> Floats:
        sign = self._sign()
        power = self._value(in_brackets)
        while self._tokens.next.text in ("^", ".^"):
            power = self._combine(power, self._tokens.take(), self._sign() * self._value(in_brackets))
        return sign * power

    def _sign(self) -> int:
        sign = 1
        while self._tokens.next.text in ("+", "-"):
            sign *= -1 if self._tokens.take().text == "-" else 1
        return sign

    def _value(self, in_brackets: bool) -> Floats:
        tokens = self._tokens
        token = tokens.take()
        if token.kind == "number":
            return np.full((1, 1), float(token.text.lower().replace("d", "e")))
        if token.kind == "name":
            return self._named(token, called=not (in_brackets and tokens.next.spaced) and tokens.accept("("))
        if token.text == "[":
            return self._stacked(self.rows(), token)
        if token.text == "(":
            return self._in_parentheses()
        cause = f"'{token.text}' is not a number." if token.text.strip() else "it ends too early."
        raise tokens.refusal(cause, token)

    def _named(self, name: Token, called: bool) -> Floats:
        if name.text not in self._variables:
            if called and name.text in FUNCTIONS:
                return self._real(name, FUNCTIONS[name.text], self._in_parentheses())
            if not called and name.text in CONSTANTS:
                return np.full((1, 1), CONSTANTS[name.text])
            if not called and name.text == "end" and self._ends:
                return np.full((1, 1), float(self._ends[-1]))
        matrix = self.matrix(name)
        return matrix[np.ix_(*self.place(matrix))] if called else matrix

    def _in_parentheses(self) -> Floats:
        value = self.sum()
        self._tokens.expect(")")
        return value

    def _index(self, size: int) -> Ints:
        """Positions from 0."""
        tokens = self._tokens
        if tokens.accept(":"):
            return np.arange(size)
        self._ends.append(size)
        picked = self.sum().ravel(order="F")
        is_range = picked.size == 1 and tokens.accept(":")
        if is_range:
            picked = np.append(picked, self.number())
        self._ends.pop()
        if not np.isin(picked, np.arange(1, size + 1)).all():
            raise tokens.refusal(f"an index must be a whole number from 1 to {size}.")
        positions = picked.astype(int) - 1
        return np.arange(positions[0], positions[1] + 1) if is_range else positions

    def _combine(self, left: Floats, sign: Token, right: Floats) -> Floats:
        single = (left.size == 1, right.size == 1)
        # Between matrices, *, / and ^ are linear algebra, and not the same as cell by cell.
        fits = {"*": any(single), "/": single[1], "^": all(single)}
        if not fits.get(sign.text, any(single) or left.shape == right.shape):
            raise self._tokens.refusal(f"'{sign.text}' does not join these two cell by cell.", sign)
        return self._real(sign, OPERATIONS[sign.text[-1]], left, right)

    def _real(self, token: Token, operation: Callable[..., Floats], *operands: Floats) -> Floats:
        try:
            with np.errstate(all="ignore", invalid="raise"):
                return operation(*operands)
        except FloatingPointError:
            raise self._tokens.refusal(f"'{token.text}' gives no real number here.", token) from None

    def _stacked(self, rows: list[Row], token: Token) -> Floats:
        width = len(rows[0].values) if rows else 0
        if uneven := [row.line for row in rows if len(row.values) != width]:
            raise self._tokens.refusal(f"the row in line {uneven[0]} is not as long as the first.", token)
        return np.array([row.values for row in rows], dtype=float).reshape(len(rows), width)
