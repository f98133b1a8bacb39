"""A link that is left with one electricity bus, once its fuels have a price, is a generator there."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.electricity.flows import Sectors
from incdec.cases.electricity.parts import Account, Flow, Origin, product
from incdec.cases.electricity.set_points import power_range
from incdec.cases.schema import LINKING, TERMS_OF_PLANTS

COPIED = ["carrier", "owner", "strategic", "redispatchable", *TERMS_OF_PLANTS, *LINKING["generators"]]
COPIED_SERIES = [title for title, column in LINKING["generators"].items() if column.varies]


def add_plants(edits: CaseEdits, sectors: Sectors, accounts: Sequence[Account]) -> list[str]:
    """Move those flows from the sectors to the generators. Returns the names of their links."""
    links = edits.tables["links"]
    plants = [flow for flow in sectors.flows if _is_plant(flow, sectors, links)]
    if not plants:
        return []
    link_names = [flow.origin.name for flow in plants]
    taken = edits.tables["generators"].index
    by_name = {
        f"{name} link" if name in taken else name: flow for name, flow in zip(link_names, plants, strict=True)
    }
    output = {name: _output_per_flow(flow) for name, flow in by_name.items()}
    most_output = np.array([each.max() for each in output.values()])

    rows = links.loc[link_names, COPIED].set_axis(list(by_name))
    rows["bus"] = [next(iter(flow.effects)) for flow in plants]
    rows["sign"] = [np.sign(next(iter(flow.effects.values()))[0]) for flow in plants]
    rows["p_nom"] = links.p_nom[link_names].to_numpy() * most_output
    rows["p_init"] *= most_output
    edits.add_rows("generators", rows)

    def share_of_size(name: str, flow_mw: Floats) -> Floats:
        size = rows.p_nom[name]
        return np.sign(flow_mw) if np.isinf(size) else product(flow_mw, output[name]) / (size or 1)

    ranges = {name: power_range(edits, *flow.origin) for name, flow in by_name.items()}
    by_column = {
        "p_min_pu": {name: share_of_size(name, least) for name, (least, _) in ranges.items()},
        "p_max_pu": {name: share_of_size(name, most) for name, (_, most) in ranges.items()},
        "marginal_cost": {name: flow.cost / output[name] for name, flow in by_name.items()},
    }
    for column in COPIED_SERIES:
        by_column[column] = {name: edits.by_snapshot(*flow.origin, column) for name, flow in by_name.items()}
    for column, values in by_column.items():
        edits.set_by_snapshot("generators", column, values)

    for account in accounts:
        for name, flow in by_name.items():
            if account.name in flow.usage:
                account.rates[Origin("generators", name)] = flow.usage[account.name] / output[name]
    sectors.flows = [flow for flow in sectors.flows if flow not in plants]
    return link_names


def _is_plant(flow: Flow, sectors: Sectors, links: pd.DataFrame) -> bool:
    if flow.origin.table != "links" or len(flow.effects) != 1 or next(iter(flow.effects)) in sectors.buses:
        return False
    effect = next(iter(flow.effects.values()))
    if not ((effect > 0).all() or (effect < 0).all()):
        return False
    # Ramps limit the link's input. They limit its output in the same way only at a steady efficiency.
    has_ramps = links.loc[flow.origin.name].filter(like="ramp_limit").notna().any()
    return bool(np.ptp(effect) == 0 or not has_ramps)


def _output_per_flow(flow: Flow) -> Floats:
    return np.abs(next(iter(flow.effects.values())))
