"""Compare flows and costs with pandapower's, on its example networks and on weeks of SimBench.

It needs the extra `pandapower`. docs/pandapower.md has the method and the figures.
"""

import argparse
import copy
import logging
import sys
import time
import warnings
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import simbench
from pandapower import networks, topology

import incdec

EXAMPLES = (
    *("case9", "case14", "case24_ieee_rts", "case30", "case39", "case118", "case300", "case1354pegase"),
    *("GBreducednetwork", "iceland", "example_simple", "example_multivoltage", "mv_oberrhein"),
    *("create_cigre_network_hv", "create_cigre_network_mv", "create_cigre_network_lv"),
)
WEEKS = ("1-EHV-mixed--0-sw", "1-HV-urban--1-sw", "1-MV-rural--2-sw", "1-LV-rural1--0-no_sw")
WEEK = 672
ROUNDING_MW = 5e-7  # Results have six decimals, and the errors of all units add up in a flow.
COST_SHARE = 1e-4
INJECTING = ("ext_grid", "gen", "sgen", "load")  # A load injects what is shed of it.


def without_names(net: Any) -> Any:
    """incdec then names each element by its table and index."""
    for table in net.values():
        if isinstance(table, pd.DataFrame) and "name" in table:
            table["name"] = None
    return net


class PowerFlow:
    """pandapower's DC power flow for incdec's dispatch. It takes the loads from its own tables."""

    def __init__(self, net: Any) -> None:
        self.net = net = copy.deepcopy(net)
        self.units = [f"{table}{index}" for table in INJECTING for index in net[table].index]
        buses = np.concatenate([net[table].bus for table in INJECTING])
        net.gen["p_mw"] = net.sgen["p_mw"] = 0.0
        self.stand_ins = pp.create_sgens(net, buses, 0.0)
        # Several slacks in one island would fix the angles between them, and so change the dispatch.
        for island in topology.connected_components(topology.create_nxgraph(net)):
            slacks = net.ext_grid.index[net.ext_grid.bus.isin(island) & net.ext_grid.in_service]
            net.ext_grid.loc[slacks[1:], "in_service"] = False

    @property
    def tolerance(self) -> float:
        return ROUNDING_MW * (len(self.units) + 1)

    def difference(self, output: "pd.Series[float]", flows: "pd.Series[float]") -> float:
        """The largest, in MW. A branch that incdec lacks counts with no flow, and so does the slack."""
        net = self.net
        net.sgen.loc[self.stand_ins, "p_mw"] = output.reindex(self.units, fill_value=0.0).to_numpy()
        pp.rundcpp(net)
        theirs = pd.concat(
            [
                net.res_line.p_from_mw.add_prefix("line"),
                net.res_impedance.p_from_mw.add_prefix("impedance"),
                net.res_trafo.p_hv_mw.add_prefix("trafo"),
                net.res_trafo3w.p_hv_mw.add_prefix("trafo3w").add_suffix("-hv"),
                -net.res_trafo3w.p_mv_mw.add_prefix("trafo3w").add_suffix("-mv"),
                -net.res_trafo3w.p_lv_mw.add_prefix("trafo3w").add_suffix("-lv"),
                net.res_ext_grid.p_mw.add_prefix("slack"),
            ]
        ).fillna(0.0)
        return float((theirs - flows.reindex(theirs.index, fill_value=0.0)).abs().max())


def example(name: str) -> tuple[str, bool]:
    net = without_names(getattr(networks, name)())
    result = incdec.run(net, designs=["nodal"])
    units = result.units.loc["nodal"]
    output = units.final_mwh.where(units.kind == "generator", units.unserved_mwh).groupby(units.owner).sum()
    power_flow = PowerFlow(net)
    flow = power_flow.difference(output, result.branches.loc["nodal"].final_flow_mw)
    ours = result.summary.generation_cost["nodal"]
    row = f"| `{name}` | {len(net.bus):,} | {flow:.0e} |"
    if net.poly_cost.empty and net.pwl_cost.empty:
        return f"{row} no costs | |", flow < power_flow.tolerance
    try:
        pp.rundcopp(net)
    except pp.OPFNotConverged:
        return f"{row} {ours:,.2f} | not converged |", flow < power_flow.tolerance
    agrees = flow < power_flow.tolerance and abs(ours / net.res_cost - 1) < COST_SHARE
    return f"{row} {ours:,.2f} | {net.res_cost:,.2f} |", agrees


def week(code: str) -> tuple[str, bool]:
    """The flows are those after redispatch under gaming."""
    net = without_names(simbench.get_simbench_net(code))
    started = time.process_time()
    case = incdec.load_case(net)
    loaded = time.process_time()
    with TemporaryDirectory() as folder:
        result = incdec.run(case, snapshots=f"0:{WEEK}", checkpoints=folder, workers=1)
        seconds = f"{loaded - started:.1f} | {time.process_time() - loaded:.1f}"
        units = result.detail("units").loc["gaming"]
        flows = result.detail("branches").loc["gaming"].final_flow_mw

    is_load = units.index.get_level_values(1).isin(case.loads.index)
    output = units.final_mw - units.spot_mw.where(is_load, 0.0)
    power_flow = PowerFlow(net)
    demand = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    largest = 0.0
    for step, snapshot in enumerate(case.snapshots.index[:WEEK]):
        for table in ("load", "storage"):
            if len(net[table]):
                power_flow.net[table]["p_mw"] = demand[table, "p_mw"].iloc[step]
        largest = max(largest, power_flow.difference(output[snapshot], flows[snapshot]))
    totals = result.summary
    mwh = (totals.redispatch_mwh["cost-based"], totals.redispatch_mwh["gaming"], totals.unserved_mwh["gaming"])
    volumes = " | ".join(f"{volume:,.1f}" for volume in mwh)
    return (
        f"| `{code}` | {len(net.bus):,} | {largest:.0e} | {seconds} | {volumes} |",
        largest < power_flow.tolerance,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*EXAMPLES, *WEEKS], help="example networks or SimBench codes")
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    missed = 0
    for name in parser.parse_args().names:
        row, agrees = week(name) if name[0].isdigit() else example(name)
        print(row if agrees else f"{row} DIFFERS", flush=True)
        missed += not agrees
    sys.exit(bool(missed))
