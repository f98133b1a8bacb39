"""Find the buses whose carrier has a known price, such as a fuel with an ample supply or the atmosphere.

Such a bus ties nothing together. Its supply's cost passes to the flows that draw on it, and the bus goes.
"""

from collections import defaultdict

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.electricity.flows import Sectors
from incdec.cases.electricity.parts import Flow, Store, product

ROUNDING = 1e-9


def price_fuels(sectors: Sectors, storage_hours: Floats) -> None:
    """A flow that loses its last other bus may be the supply of the next one, so this repeats."""
    at_bus: defaultdict[str, list[Flow]] = defaultdict(list)
    for flow in sectors.flows:
        for bus in flow.effects:
            at_bus[bus].append(flow)
    store_of = {store.flow: store for store in sectors.stores}

    def ample_supply(bus: str) -> Flow | None:
        for flow in sorted(at_bus[bus], key=lambda flow: flow.origin):
            if len(flow.effects) == 1 and flow.effects[bus].all():
                needed = _needed_range(flow, bus, at_bus[bus])
                store = store_of.get(flow)
                if _covers(flow.lower, flow.upper, *needed) and (
                    not store or _lasts(store, storage_hours, *needed)
                ):
                    return flow
        return None

    is_done = False
    while not is_done:
        is_done = True
        for bus in sorted(sectors.buses):
            if supply := ample_supply(bus):
                _pass_on(supply, bus, at_bus[bus])
                sectors.buses.remove(bus)
                sectors.flows.remove(supply)
                sectors.stores = [store for store in sectors.stores if store.flow is not supply]
                is_done = False


def _needed_range(supply: Flow, bus: str, flows: list[Flow]) -> tuple[Floats, Floats]:
    """The least and most of `supply` that balances the bus, whatever the other flows do."""
    least = np.zeros(len(supply.lower))
    most = np.zeros(len(supply.lower))
    for flow in flows:
        if flow is not supply:
            least_effect, most_effect = flow.effect_range(bus)
            least = least + least_effect
            most = most + most_effect
    ends = product(-1 / supply.effects[bus], np.array([least, most]))
    return ends.min(axis=0), ends.max(axis=0)


def _covers(lower: Floats, upper: Floats, least: Floats, most: Floats) -> bool:
    return bool(np.all(lower <= least + ROUNDING) and np.all(upper >= most - ROUNDING))


def _lasts(store: Store, hours: Floats, least_flow: Floats, most_flow: Floats) -> bool:
    """Whether its level can never reach a limit, and costs nothing."""
    if np.isnan(store.initial) or store.standing_loss.any() or store.holding_cost.any():
        return False
    lowest = store.initial - np.cumsum(product(hours, most_flow))
    highest = store.initial - np.cumsum(product(hours, least_flow))
    return _covers(store.lower, store.upper, lowest, highest)


def _pass_on(supply: Flow, bus: str, flows: list[Flow]) -> None:
    for flow in flows:
        if flow is supply:
            continue
        drawn = -flow.effects.pop(bus) / supply.effects[bus]
        flow.cost = flow.cost + drawn * supply.cost
        for account, rate in supply.usage.items():
            flow.usage[account] = flow.usage.get(account, 0) + drawn * rate
