"""How the flows on lines and transformers follow the angles across them."""

from functools import partial

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.contents import CaseContents
from incdec.cases.sub_networks import in_dc_grid
from incdec.markets.system.columns import bus_positions
from incdec.markets.system.phase_shifters import PhaseShifters


class Impedances:
    """By line and then transformer: `flow = susceptance · (angle across it − shift)`, in MW and radians."""

    def __init__(self, given: CaseContents, shifters: PhaseShifters) -> None:
        tables = given.tables
        buses = tables["buses"]
        lines = tables["lines"]
        transformers = tables["transformers"]
        of_lines = partial(given.column, "lines")
        of_transformers = partial(given.column, "transformers")

        def of_both(column: str) -> Floats:
            return np.append(of_lines(column), of_transformers(column))

        direct = in_dc_grid(buses, lines, transformers)
        impedance = np.append(np.where(direct, of_lines("r"), of_lines("x")), of_transformers("x"))
        voltage = given.column("buses", "v_nom")[bus_positions(given, of_lines("bus0"))]
        base = np.append(voltage**2, of_transformers("s_nom"))
        tap_ratio = np.append(np.ones(len(lines)), of_transformers("tap_ratio"))
        is_coupler = impedance == 0
        finite = base / np.where(is_coupler, 1, impedance) / tap_ratio
        self.susceptance: Floats = np.where(is_coupler, np.inf, finite)
        self.shift: Floats = np.append(np.zeros(len(lines)), np.radians(shifters.set_point))
        # By this, couplers in a loop share its flow. A share of 0 of an unlimited rating is 0 MW.
        s_nom = of_both("s_nom")
        share = of_both("s_max_pu")
        self.size: Floats = np.multiply(s_nom, share, out=np.zeros(len(share)), where=(s_nom != 0) & (share != 0))

        # The least and most MW that the angle limits allow, with each phase shifter at rest.
        has_angle = ~is_coupler & ~np.append(direct, np.zeros(len(transformers), dtype=bool))
        angles = np.radians([of_both("v_ang_min"), of_both("v_ang_max")])
        least, most = np.sort(finite * (angles - self.shift), axis=0)  # A negative reactance swaps the two.
        self.flows_within_angles = np.where(has_angle, least, -np.inf), np.where(has_angle, most, np.inf)
