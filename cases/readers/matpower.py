"""Read a MATPOWER case as the tables of a case folder, with the conventions of MATPOWER's DC model."""

from collections import Counter
from collections.abc import Iterator
from math import copysign, inf, isfinite
from pathlib import Path

from incdec.cases import limits
from incdec.cases.errors import Findings, InputError, some
from incdec.cases.readers.cost_curves import Block, shortfall
from incdec.cases.readers.matlab import read_struct
from incdec.cases.readers.matlab_arithmetic import Row
from incdec.cases.readers.matpower_costs import cost_blocks, cost_terms
from incdec.cases.readers.numbers import Exact
from incdec.cases.readers.table import Table

# The columns in use, counted from 0. A row may stop before the last two of a branch.
COLUMNS = {
    "bus": {"number": 0, "type": 1, "pd": 2, "gs": 4, "area": 6, "base_kv": 9},
    "gen": {"bus": 0, "status": 7, "pmax": 8, "pmin": 9},
    "branch": {"bus0": 0, "bus1": 1, "x": 3, "rate": 5, "tap": 8, "shift": 9, "status": 10},
    "dcline": {"bus0": 0, "bus1": 1, "status": 2, "pmin": 9, "pmax": 10, "loss0": 15, "loss1": 16},
    "if.map": {"interface": 0, "branch": 1},
    "if.lims": {"interface": 0, "pmin": 1, "pmax": 2},
}
ANGLE_LIMITS = slice(11, 13)
NO_LIMIT = {"rate": inf, "pmax": inf, "pmin": -inf}
ISOLATED = 4
COSTS = ("gencost", "dclinecost")
# Labels, and the results of a solved case.
HARMLESS_FIELDS = ("baseMVA", "version", "areas", "f", "success", "et", "if.P", "if.mu.l", "if.mu.u")


def read_matpower(path: Path, findings: Findings) -> dict[str, Table]:
    reader = _Reader(path, findings)
    reader.read_buses()
    reader.read_branches()
    reader.read_interfaces()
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
        if missing := [f for f in ("baseMVA", "bus", "gen") if not self.matrices.get(f)]:
            raise InputError(f"{path}: mpc.{missing[0]} is missing or empty.")
        if "branch" not in self.matrices:
            raise InputError(f"{path}: mpc.branch is missing.")
        if texts := [f for f in (*COLUMNS, *COSTS) if f in struct.texts]:
            raise InputError(f"{path}: mpc.{texts[0]} must be a matrix of numbers, in square brackets.")
        if not self.matrices.get("gencost"):
            raise InputError(
                f"{path}: mpc.gencost is missing or empty, and a market needs costs. Add it to the file, with a "
                f"row for each row of mpc.gen, which has {len(self.matrices['gen'])}. For two generators at 20 and "
                "35 per MWh, write: mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 35 0];"
            )
        known = (*COLUMNS, *COSTS, *HARMLESS_FIELDS)
        if extra := [f for f, rows in self.matrices.items() if rows and f not in known]:
            findings.leave_out(f"{path}: the field {some(extra)} is not modelled and is left out.")
        limits.require(len(self.matrices["bus"]), limits.BUSES, "buses", path)
        base = self.matrices["baseMVA"][0]
        self.base_mva = base.values[0]
        if not 0 < self.base_mva < inf:
            raise InputError(f"{path}, line {base.line}: mpc.baseMVA must be above 0.")
        self.tables: dict[str, Table] = {}
        self.kv: dict[float, float] = {}
        self.isolated: set[float] = set()
        self.branches: dict[float, str] = {}  # those in service, by their row from 1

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
            if wrong := [n for n, value in record.items() if not isfinite(value) and value != NO_LIMIT.get(n)]:
                unlimited = f", or {NO_LIMIT[wrong[0]]} for no limit" if wrong[0] in NO_LIMIT else ""
                self.refuse(row, f"{wrong[0]} in mpc.{field} must be a finite number{unlimited}.")
                continue
            if record.get("pmin", 0) > record.get("pmax", 0):
                self.refuse(row, f"Pmin ({record['pmin']:g}) is above Pmax ({record['pmax']:g}).")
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
        for number, row, branch in self.records("branch"):
            name = f"branch{number}"
            x = branch["x"]
            tap = branch["tap"] or 1.0
            rating = branch["rate"] or inf
            self.branches[number] = name
            cells = {"name": name} | _ends(branch) | self.angle_limits(row)
            if branch["tap"] or branch["shift"]:
                base = rating if rating < inf else self.base_mva
                cells |= {"x": x * base / self.base_mva, "s_nom": base, "s_max_pu": rating / base}
                self.add("transformers", row, cells | {"tap_ratio": tap, "phase_shift": branch["shift"]})
            else:
                ohms = x * self.kv.get(branch["bus0"], 1.0) ** 2 / self.base_mva
                self.add("lines", row, cells | {"x": ohms, "s_nom": rating})

    def angle_limits(self, row: Row) -> dict[str, str | float]:
        """Two zeros are no limit, but a single zero is one."""
        given = row.values[ANGLE_LIMITS]
        least, most = given if len(given) == 2 and any(given) else (-inf, inf)
        if not least <= most:
            self.refuse(row, f"angmin ({least:g}) must be a number that is not above angmax ({most:g}).")
        return {"v_ang_min": least if least > -360 else -inf, "v_ang_max": most if most < 360 else inf}

    def read_interfaces(self) -> None:
        """A negative branch number counts its flow backwards. An interface without limits constrains nothing."""
        members: dict[float, list[tuple[Row, float]]] = {}
        count = len(self.matrices["branch"])
        for _, row, member in self.records("if.map"):
            if member["branch"] % 1 or not 1 <= abs(member["branch"]) <= count:
                self.refuse(row, f"mpc.if.map names branch {member['branch']:g}, and mpc.branch has {count} rows.")
            elif abs(member["branch"]) in self.branches:
                members.setdefault(member["interface"], []).append((row, member["branch"]))
        for _, row, interface in self.records("if.lims"):
            name = f"interface{_name(interface['interface'])}"
            if interface["interface"] not in members:
                self.refuse(row, f"mpc.if.map gives interface {interface['interface']:g} no branch in service.")
                continue
            self.add("boundaries", row, {"name": name, "p_min": interface["pmin"], "p_max": interface["pmax"]})
            weights: Counter[str] = Counter()
            rows = {}
            for member_row, number in members[interface["interface"]]:
                weights[self.branches[abs(number)]] += 1 if number > 0 else -1
                rows[self.branches[abs(number)]] = member_row
            for branch, weight in weights.items():
                self.add("boundary_branches", rows[branch], {"boundary": name, "branch": branch, "weight": weight})

    def read_dc_lines(self) -> None:
        """Of a flow that leaves bus0, `(1 − loss1) × flow − loss0` arrives."""
        costs = self.matrices.get("dclinecost")
        count = len(self.matrices.get("dcline", []))
        if costs and len(costs) != count:
            self.refuse(costs[0], f"mpc.dclinecost has {len(costs)} rows for {count} DC lines.")
            return
        for number, row, link in self.records("dcline"):
            name = f"dcline{number}"
            efficiency = 1 - link["loss1"]
            if efficiency <= 0:
                self.refuse(row, f"loss1 ({link['loss1']:g}) is a share of the flow, and must be below 1.")
                continue
            # MATPOWER holds a negative limit at bus1, and a link's limits hold at bus0.
            least, most = (
                mw if mw >= 0 else (mw + link["loss0"]) / efficiency for mw in (link["pmin"], link["pmax"])
            )
            if least > most:
                self.refuse(row, "with these losses, no flow lies between Pmin and Pmax.")
                continue
            blocks = self.dc_line_blocks(name, costs[number - 1] if costs else None, least, most)
            for part, block in _named(name, blocks):
                cells = {"name": part} | _ends(link) | _range(block.lower, block.upper)
                self.add("links", row, cells | {"efficiency": efficiency, "marginal_cost": block.marginal_cost})
            if link["loss0"]:
                self.add("loads", row, {"name": f"{name}-loss", "bus": _name(link["bus1"]), "p_set": link["loss0"]})

    def dc_line_blocks(self, name: str, cost: Row | None, least: float, most: float) -> list[Block]:
        if cost is None:
            return cost_blocks([], [0.0], least, most)
        try:
            mw, terms = cost_terms(cost.values)
            blocks = cost_blocks(mw, terms if mw else terms[-2:], least, most)
        except InputError as cause:
            self.refuse(cost, str(cause))
            return []
        where = f"{self.path}, line {cost.line}"
        if not mw and any(terms[:-2]):
            self.findings.leave_out(f"{where}: of the cost of '{name}', only the linear term is modelled.")
        elif any(block.fixed_cost for block in blocks):
            self.findings.leave_out(f"{where}: the constant cost of '{name}' is not counted.")
        return blocks

    def read_generators(self) -> None:
        costs = self.matrices["gencost"]
        count = len(self.matrices["gen"])
        if len(costs) not in (count, 2 * count):  # A second half prices reactive power.
            self.refuse(costs[0], f"mpc.gencost has {len(costs)} rows for {count} generators.")
            return
        buyers = []
        for number, row, generator in self.records("gen"):
            try:
                blocks = cost_blocks(*cost_terms(costs[number - 1].values), generator["pmin"], generator["pmax"])
            except InputError as cause:
                self.refuse(costs[number - 1], str(cause))
                continue
            owner = f"gen{number}"
            if missed := shortfall(owner, blocks):
                self.findings.leave_out(f"{self.path}: {missed}")
            if generator["pmin"] < 0 == generator["pmax"]:
                buyers.append(owner)
            for name, block in _named(owner, blocks):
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


def _named(name: str, blocks: list[Block]) -> list[tuple[str, Block]]:
    return [(name if len(blocks) == 1 else f"{name}-block{part}", block) for part, block in enumerate(blocks, 1)]


def _name(number: float) -> str:
    return f"{number:.15g}"


def _ends(record: dict[str, float]) -> dict[str, str | float]:
    return {end: _name(record[end]) for end in ("bus0", "bus1")}


def _range(least: float, most: float) -> dict[str, str | float]:
    size = max(abs(least), abs(most))

    def share(mw: float) -> float:
        return mw / (size or 1) if isfinite(mw) else copysign(1, mw)

    return {"p_nom": size, "p_min_pu": share(least), "p_max_pu": share(most)}
