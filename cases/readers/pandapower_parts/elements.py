"""The rows of a pandapower network, with their names and checked values."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import isinf, nan
from typing import Any

import pandas as pd

from incdec.cases import limits
from incdec.cases.errors import Findings, InputError, some
from incdec.cases.readers.frames import cell_text
from incdec.cases.readers.table import clean
from incdec.cases.unmodelled import TRUTH

BRANCHES = ("line", "trafo", "trafo3w", "impedance", "dcline")
UNITS = ("ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward", "xward")
# Within each of these, no two elements may have one name.
NAMED_TOGETHER = (("bus",), BRANCHES, UNITS)
MODELLED = ("bus", "switch", *BRANCHES, *UNITS)


@dataclass(eq=False)
class Element:
    """One row of one of pandapower's tables. A value that cannot be used raises `Fault`."""

    table: str
    index: int
    values: Mapping[str, Any]
    name: str

    def text(self, column: str) -> str:
        return str(clean(cell_text(self.values.get(column))))

    def has(self, column: str) -> bool:
        return self.text(column) != ""

    def number(self, column: str, default: float | None = None) -> float:
        """Only the default may be infinite, or NaN."""
        text = self.text(column)
        if not text and default is None:
            raise Fault(self, column, "it needs a number, and has none.")
        if not text and default is not None:
            return default
        try:
            value = float(text)
        except ValueError:
            value = nan
        if value != value or (isinf(value) and value != default):
            raise Fault(self, column, f"'{text}' is not a finite number.")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise Fault(self, column, f"'{value:g}' must be above 0.")
        return value

    def flag(self, column: str, default: bool) -> bool:
        text = self.text(column)
        if text and text.lower() not in TRUTH:
            raise Fault(self, column, f"'{text}' is neither True nor False.")
        return TRUTH.get(text.lower(), default)


class Fault(Exception):
    """What is wrong with one value of an element."""

    def __init__(self, element: Element, column: str, cause: str) -> None:
        self.element = element
        self.column = column
        self.cause = cause


class Net:
    """A network's elements by table, and what the user must be told about them."""

    def __init__(self, tables: Mapping[str, Any], label: str, findings: Findings) -> None:
        self.tables = tables
        self.label = label
        self.findings = findings
        self._elements: dict[str, dict[float, Element]] = {}
        self._notes: dict[tuple[str, str, bool], dict[str, None]] = defaultdict(dict)
        if not self.elements("bus"):
            raise InputError(f"{self.source('bus')}: there is no bus in it.")
        limits.require(len(self.elements("bus")), limits.BUSES, "buses", label)
        for group in NAMED_TOGETHER:
            _give_own_names([element for table in group for element in self.elements(table).values()])

    def source(self, table: str) -> str:
        return f"{self.label}, table '{table}'"

    def elements(self, table: str) -> dict[float, Element]:
        """By index, in service or not."""
        if table not in self._elements:
            self._elements[table] = self._read(table)
        return self._elements[table]

    def in_service(self, table: str) -> Iterator[Element]:
        for element in self.elements(table).values():
            serves = False
            with self.checking():
                serves = element.flag("in_service", default=True)
            if serves:
                yield element

    def referred_to(self, element: Element, column: str, table: str) -> Element:
        """The row of `table` whose index stands in the element's `column`."""
        found = self.elements(table).get(element.number(column))
        if found is None:
            raise Fault(element, column, f"the table '{table}' has no index {element.text(column)}.")
        return found

    def characteristic(self, element: Element, table: str, step_column: str) -> Element:
        """The row of a table of characteristics that holds the element's values at its present step."""
        wanted = (element.number("id_characteristic_table"), element.number(step_column))
        for row in self.elements(table).values():
            if (row.number("id_characteristic"), row.number("step")) == wanted:
                return row
        raise Fault(
            element, step_column, f"the table '{table}' has no step {wanted[1]:g} for the id {wanted[0]:g}."
        )

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Report a fault and go on, so that the user hears of all faulty rows at once."""
        try:
            yield
        except Fault as fault:
            source = self.source(fault.element.table)
            message = f"{source}, index {fault.element.index}, column '{fault.column}': {fault.cause}"
            self.findings.refuse_cell(source, fault.element.index, fault.column, lambda: message)

    def note(self, element: Element, sentence: str) -> None:
        """All elements of a table with this sentence get one warning, with their names in place of `{}`."""
        self._notes[element.table, sentence, False][element.name] = None

    def leave_out(self, element: Element, sentence: str) -> None:
        """Like `note`, for what is not modelled and could change a result."""
        self._notes[element.table, sentence, True][element.name] = None

    def warn(self) -> None:
        for table, frame in self.tables.items():
            is_input = isinstance(frame, pd.DataFrame) and not table.startswith(("res_", "_"))
            if is_input and table not in MODELLED and "in_service" in frame:
                for element in self.in_service(table):
                    self.leave_out(element, "this kind of element is not modelled, so {} is left out.")
        for (table, sentence, is_left_out), names in self._notes.items():
            tell = self.findings.leave_out if is_left_out else self.findings.warnings.append
            tell(f"{self.source(table)}: {sentence.format(some(list(names)))}")

    def _read(self, table: str) -> dict[float, Element]:
        frame = self.tables.get(table, pd.DataFrame())
        if not isinstance(frame, pd.DataFrame) or not frame.columns.is_unique:
            raise InputError(f"{self.source(table)}: it must be a DataFrame with a title for each column.")
        limits.require(len(frame), limits.ROWS, "rows", self.source(table))
        elements: dict[float, Element] = {}
        for label, values in zip(frame.index, frame.to_numpy(dtype=object), strict=True):
            text = cell_text(label)
            if not text.removeprefix("-").isdecimal() or int(text) in elements:
                raise InputError(f"{self.source(table)}, index {text}: each row needs a whole number of its own.")
            index = int(text)
            elements[index] = Element(
                table, index, dict(zip(frame.columns, values, strict=True)), f"{table}{index}"
            )
        return elements


def _give_own_names(elements: list[Element]) -> None:
    """In pandapower a name is optional and may repeat. Such an element stays named by its table and index."""
    uses = Counter(element.text("name") for element in elements)
    uses.update(element.name for element in elements)
    for element in elements:
        own = element.text("name")
        if own and uses[own] == 1:
            element.name = own
