"""Group what is left of the other carriers into hubs, each of which bids as one unit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.electricity.flows import Sectors
from incdec.cases.electricity.parts import UNSERVED, Flow, Hub, Origin, Store
from incdec.cases.errors import some

APART = "other carriers"  # the hub of all that reaches no electricity bus


def make_hubs(edits: CaseEdits, sectors: Sectors, ample: float) -> list[Hub]:
    """In the order of their names. One that can do nothing at all is none."""
    own_buses = set(sectors.buses)
    graph = nx.Graph()
    graph.add_nodes_from(sectors.flows)
    graph.add_edges_from((flow, bus) for flow in sectors.flows for bus in flow.effects if bus in own_buses)
    store_of = {store.flow: store for store in sectors.stores}

    hubs = []
    apart: list[Flow] = []
    for members in nx.connected_components(graph):
        flows = sorted((each for each in members if isinstance(each, Flow)), key=sectors.flows.index)
        if _is_idle(flows, store_of, own_buses):
            continue
        if all(bus in own_buses for flow in flows for bus in flow.effects):
            apart += flows
        else:
            hubs.append(_hub(edits, flows, store_of, own_buses, ample))
    if apart:
        hubs.append(_hub(edits, apart, store_of, own_buses, ample))
    # A store and a link can have the same name.
    counts = Counter(hub.name for hub in hubs)
    hubs = [replace(hub, name=f"{hub.name} {hub.kind}") if counts[hub.name] > 1 else hub for hub in hubs]
    edits.unlimited += [hub.name for hub in hubs if any(flow.is_as_large_as(ample) for flow in hub.flows)]
    return sorted(hubs, key=lambda hub: hub.name)


def _is_idle(flows: Sequence[Flow], store_of: dict[Flow, Store], own_buses: set[str]) -> bool:
    def is_idle(flow: Flow) -> bool:
        store = store_of.get(flow)
        if store is None:
            return not (flow.lower.any() or flow.upper.any())
        is_empty = not store.initial > 0 and not store.lower.any()
        is_cut_off = own_buses.issuperset(flow.effects) and len(store_of.keys() & set(flows)) == 1
        return is_empty and (is_cut_off or not store.upper.any())

    return all(map(is_idle, flows))


def _hub(
    edits: CaseEdits, flows: list[Flow], store_of: dict[Flow, Store], own_buses: set[str], ample: float
) -> Hub:
    flows = sorted(flows, key=lambda flow: flow.origin)
    stores = [store_of[flow] for flow in flows if flow in store_of]
    touched = {bus for flow in flows for bus in flow.effects}
    ports = sorted(touched - own_buses)
    _make_finite(edits, flows, stores, ample)

    has_own_energy = any(flow.origin.table in ("generators", "loads") for flow in flows)
    is_storage = bool(stores and ports) and not has_own_energy
    links = [
        flow.origin for flow in flows if flow.origin.table == "links" and not own_buses.issuperset(flow.effects)
    ]
    store_rows = [store.flow.origin for store in stores]
    # Storage is named after its first store, and a converter after its first link to the electricity grid.
    members = [*store_rows, *links] if is_storage else [*links, *store_rows]
    rows = [edits.tables[table].loc[name] for table, name in members] if ports else []
    name = members[0].name if ports else APART
    if len(links) > (2 if is_storage else 1):
        edits.findings.warnings.append(
            f"{some([link.name for link in links])} share a store, a demand or a limited supply, "
            f"and so bid as the one unit '{name}'."
        )
    owners = [str(row.owner) for row in rows if row.owner != row.name]
    return Hub(
        name=name,
        kind="storage" if is_storage else "converter",
        ports=tuple(ports),
        buses=tuple(sorted(touched & own_buses)),
        flows=(*flows, *_unserved_demand(edits, flows)),
        stores=tuple(stores),
        carrier=_carrier(edits, members[0]) if ports else "",
        owner=owners[0] if owners else name,
        strategic=all(row.strategic for row in rows),
        redispatchable=all(row.redispatchable for row in rows),
    )


def _carrier(edits: CaseEdits, origin: Origin) -> str:
    row = edits.tables[origin.table].loc[origin.name]
    is_unnamed_store = origin.table == "stores" and not row.carrier
    return str(edits.tables["buses"].carrier[row.bus] if is_unnamed_store else row.carrier)


def _make_finite(edits: CaseEdits, flows: Sequence[Flow], stores: Sequence[Store], ample: float) -> None:
    """The solvers need bounds. No store changes by more than its own range, or than ample power can bring."""
    hours = edits.storage_hours
    for store in stores:
        initial = np.nan_to_num(store.initial)
        reach = ample * hours.sum()
        store.lower = store.lower.clip(min=initial - reach)
        store.upper = store.upper.clip(max=initial + reach)
        swing = max(store.upper.max(), initial, 0) - min(store.lower.min(), initial, 0)
        fastest = np.divide(swing, hours, out=np.full(len(hours), ample), where=hours > 0)
        store.flow.lower = np.maximum(store.flow.lower, -fastest)
        store.flow.upper = np.minimum(store.flow.upper, fastest)
    for flow in flows:
        flow.lower = np.where(np.isinf(flow.lower), np.sign(flow.lower) * ample, flow.lower)
        flow.upper = np.where(np.isinf(flow.upper), np.sign(flow.upper) * ample, flow.upper)


def _unserved_demand(edits: CaseEdits, flows: Sequence[Flow]) -> list[Flow]:
    """Demand for another carrier has a last resort too, at the value of lost load."""
    zero = edits.constant(0)
    one = edits.constant(1)
    lost_load = edits.constant(edits.settings.value_of_lost_load)
    unserved = []
    for flow in flows:
        for bus in flow.effects if flow.origin.table == "loads" else ():
            demand = (-flow.effect_range(bus)[0]).clip(min=0)
            unserved.append(Flow(flow.origin, zero, demand, lost_load, {bus: one}, usage={UNSERVED: one}))
    return unserved
