"""Read a MATPOWER case as the tables of a case folder, with the conventions of MATPOWER's DC model."""

from collections.abc import Iterator
from math import inf, isfinite, radians
from pathlib import Path

from incdec.cases import limits
from incdec.cases.errors import Findings, InputError, some
from incdec.cases.readers import cost_curves
from incdec.cases.readers.matlab import Row, read_struct
from incdec.cases.readers.numbers import Exact
from incdec.cases.readers.table import Table

# The columns in use, counted from 0. A row may stop before the last two of a branch.
COLUMNS = {
    "bus": {"number": 0, "type": 1, "pd": 2, "gs": 4, "area": 6, "base_kv": 9},
    "gen": {"bus": 0, "status": 7, "pmax": 8, "pmin": 9},
    "branch": {"bus0": 0, "bus1": 1, "x": 3, "rate": 5, "tap": 8, "shift": 9, "status": 10},
    "dcline": {"bus0": 0, "bus1": 1, "status": 2, "pmin": 9, "pmax": 10, "loss0": 15, "loss1": 16},
}
ANGLE_LIMITS = slice(11, 13)
ISOLATED = 4
PIECEWISE = 1
POLYNOMIAL = 2
HARMLESS_FIELDS = ("baseMVA", "version", "gencost", "areas", "f", "success", "et")


def read_matpower(path: Path, findings: Findings) -> dict[str, Table]:
    reader = _Reader(path, findings)
    reader.read_buses()
    reader.read_branches()
    reader.read_dc_lines()
    reader.read_generators()
    findings.stop_on_errors()  # Rows that were left out would cause further errors.
    reader.tables.setdefault("lines", Table(str(path), [], [], []))
    return reader.tables


class _Reader:
    """Fills the tables of a case from the matrices of one MATPOWER file."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self.path = path
        self.findings = findings
        struct = read_struct(path)
        self.matrices = struct.matrices
        if struct.texts.get("version", "2") != "2":
            raise InputError(f"{path}: this is MATPOWER format {struct.texts['version']}. incdec reads 2.")
        if missing := [f for f in ("baseMVA", "bus", "gen", "gencost") if not self.matrices.get(f)]:
            raise InputError(f"{path}: mpc.{missing[0]} is missing or empty.")
        if "branch" not in self.matrices:
            raise InputError(f"{path}: mpc.branch is missing.")
        if extra := [f for f, rows in self.matrices.items() if rows and f not in (*COLUMNS, *HARMLESS_FIELDS)]:
            findings.warnings.append(f"{path}: the field {some(extra)} is not modelled and is left out.")
        limits.require(len(self.matrices["bus"]), limits.BUSES, "buses", path)
        base = self.matrices["baseMVA"][0]
        self.base_mva = base.values[0]
        if not 0 < self.base_mva < inf:
            raise InputError(f"{path}, line {base.line}: mpc.baseMVA must be above 0.")
        self.tables: dict[str, Table] = {}
        self.kv: dict[float, float] = {}
        self.isolated: set[float] = set()

    def records(self, field: str) -> Iterator[tuple[int, Row, dict[str, float]]]:
        """Each row that is in service: its number from 1, and its values by name."""
        rows = self.matrices.get(field, [])
        width = max(max(COLUMNS[field].values()) + 1, len(rows[0].values) if rows else 0)
        for number, row in enumerate(rows, 1):
            if len(row.values) != width:
                self.refuse(row, f"this row of mpc.{field} has {len(row.values)} values and needs {width}.")
                continue
            record = {name: row.values[column] for name, column in COLUMNS[field].items()}
            ends = {record[end] for end in ("bus", "bus0", "bus1") if end in record}
            if record.get("status", 1) <= 0 or ends & self.isolated:
                continue
            if wrong := [n for n, value in record.items() if not isfinite(value) and (n, value) != ("rate", inf)]:
                self.refuse(row, f"{wrong[0]} in mpc.{field} must be a finite number.")
                continue
            yield number, row, record

    def refuse(self, row: Row, cause: str) -> None:
        self.findings.errors.append(f"{self.path}, line {row.line}: {cause}")

    def add(self, name: str, row: Row, cells: dict[str, str | float]) -> None:
        table = self.tables.setdefault(name, Table(str(self.path), list(cells), [], [], row_word="line"))
        table.rows.append([cell if isinstance(cell, str) else Exact(cell) for cell in cells.values()])
        table.row_numbers.append(row.line)

    def read_buses(self) -> None:
        for _, row, bus in self.records("bus"):
            name = _name(bus["number"])
            if bus["type"] == ISOLATED:
                self.isolated.add(bus["number"])
                continue
            self.kv[bus["number"]] = bus["base_kv"] or 1.0
            self.add("buses", row, {"name": name, "v_nom": self.kv[bus["number"]], "area": _name(bus["area"])})
            # In the DC model a shunt's conductance draws its MW at nominal voltage.
            for kind, mw in (("load", bus["pd"]), ("shunt", bus["gs"])):
                if mw:
                    self.add("loads", row, {"name": f"{kind}{name}", "bus": name, "p_set": mw})
        if self.isolated:
            names = [_name(number) for number in sorted(self.isolated)]
            self.findings.warnings.append(
                f"{self.path}: bus {some(names)} is of type 4 (isolated) and is left out with all that is on it."
            )

    def read_branches(self) -> None:
        angle_limited = []
        for number, row, branch in self.records("branch"):
            name = f"branch{number}"
            x = branch["x"]
            tap = branch["tap"] or 1.0
            rating = branch["rate"] or inf
            cells = {"name": name} | _ends(branch)
            if branch["tap"] or branch["shift"]:
                base = rating if rating < inf else self.base_mva
                cells |= {"x": x * base / self.base_mva, "s_nom": base, "s_max_pu": rating / base}
                self.add("transformers", row, cells | {"tap_ratio": tap, "phase_shift": branch["shift"]})
            else:
                ohms = x * self.kv.get(branch["bus0"], 1.0) ** 2 / self.base_mva
                self.add("lines", row, cells | {"x": ohms, "s_nom": rating})
            widest_angle = abs(x * tap) * rating / self.base_mva + abs(radians(branch["shift"]))
            if any(0 < abs(a) < 360 and radians(abs(a)) < widest_angle for a in row.values[ANGLE_LIMITS]):
                angle_limited.append(name)
        if angle_limited:
            self.findings.warnings.append(
                f"{self.path}: the angle limit of {some(angle_limited)} is tighter than the rating "
                "but is not modelled: only the rating limits the flow."
            )

    def read_dc_lines(self) -> None:
        lossy = []
        for number, row, link in self.records("dcline"):
            cells = {"name": f"dcline{number}"} | _ends(link) | _range(link["pmin"], link["pmax"])
            self.add("links", row, cells)
            if link["loss0"] or link["loss1"]:
                lossy.append(f"dcline{number}")
        if lossy:
            self.findings.warnings.append(
                f"{self.path}: the losses of {some(lossy)} are not modelled: links are lossless."
            )

    def read_generators(self) -> None:
        costs = self.matrices["gencost"]
        count = len(self.matrices["gen"])
        if len(costs) not in (count, 2 * count):  # A second half prices reactive power.
            self.refuse(costs[0], f"mpc.gencost has {len(costs)} rows for {count} generators.")
            return
        buyers = []
        for number, row, generator in self.records("gen"):
            if generator["pmin"] > generator["pmax"]:
                self.refuse(row, f"Pmin ({generator['pmin']:g}) is above Pmax ({generator['pmax']:g}).")
                continue
            try:
                blocks = cost_curves.blocks(_curve(costs[number - 1]), generator["pmin"], generator["pmax"])
            except InputError as cause:
                self.refuse(costs[number - 1], str(cause))
                continue
            owner = f"gen{number}"
            if generator["pmin"] < 0 == generator["pmax"]:
                buyers.append(owner)
            for part, block in enumerate(blocks, 1):
                name = owner if len(blocks) == 1 else f"{owner}-block{part}"
                cells = _range(block.lower, block.upper)
                cells |= {"name": name, "bus": _name(generator["bus"]), "owner": owner}
                cells |= {"plant": owner if len(blocks) > 1 else ""}
                cells |= {"marginal_cost": block.marginal_cost, "fixed_cost": block.fixed_cost}
                cells |= {"marginal_cost_quadratic": block.quadratic_cost}
                self.add("generators", row, cells)
        if buyers:
            self.findings.warnings.append(
                f"{self.path}: {some(buyers)} can only consume. As in MATPOWER, such a load counts as a generator "
                "with negative output, in the generation cost and not in the load payment."
            )


def _curve(row: Row) -> cost_curves.Curve:
    if len(row.values) < 5 or row.values[0] not in (PIECEWISE, POLYNOMIAL):
        raise InputError("a row of mpc.gencost starts with the model (1 or 2) and has at least 5 values.")
    model, _, _, count, *data = row.values
    needed = count * (2 if model == PIECEWISE else 1)
    if not (count.is_integer() and 0 < needed <= len(data) and all(map(isfinite, data))):
        raise InputError(f"this cost needs {needed:g} finite values after its first four.")
    data = data[: int(needed)]
    return cost_curves.piecewise(data[::2], data[1::2]) if model == PIECEWISE else cost_curves.polynomial(data)


def _name(number: float) -> str:
    return f"{number:.15g}"


def _ends(record: dict[str, float]) -> dict[str, str | float]:
    return {end: _name(record[end]) for end in ("bus0", "bus1")}


def _range(least: float, most: float) -> dict[str, str | float]:
    size = max(abs(least), abs(most))
    return {"p_nom": size, "p_min_pu": least / (size or 1), "p_max_pu": most / (size or 1)}
