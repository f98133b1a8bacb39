"""What the electricity market sees beyond a case's tables. Each array has a value per snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case

EMISSIONS = "emissions"
UNSERVED = "unserved demand for other carriers"


class Origin(NamedTuple):
    """A row of one of the case's tables."""

    table: str
    name: str


@dataclass(frozen=True, eq=False)
class Account:
    """A quantity that a dispatch uses up, such as tonnes of CO₂, and any limit on its sum over the horizon."""

    name: str
    rates: dict[Origin, Floats]  # per MWh that a generator produces, or that a store gives up
    least: float = -np.inf
    most: float = np.inf
    price: float = 0.0  # € per unit, which the costs include

    @property
    def is_limit(self) -> bool:
        return bool(np.isfinite(self.least) or np.isfinite(self.most))


@dataclass(eq=False)
class Flow:
    """A variable in MW, such as the input of a link, the output of a fuel supply or the demand for heat."""

    origin: Origin
    lower: Floats
    upper: Floats
    cost: Floats  # €/MWh
    effects: dict[str, Floats]  # MW that each bus receives per MW
    usage: dict[str, Floats] = field(default_factory=dict)  # of each account, per MWh

    def is_as_large_as(self, mw: float) -> bool:
        return bool((np.abs([self.lower, self.upper]) == mw).any())

    def effect_range(self, bus: str) -> tuple[Floats, Floats]:
        at_lower = product(self.effects[bus], self.lower)
        at_upper = product(self.effects[bus], self.upper)
        return np.minimum(at_lower, at_upper), np.maximum(at_lower, at_upper)


@dataclass(eq=False)
class Store:
    """`level[t] = (1 − standing_loss)^hours · level[t−1] − hours · flow[t]`, within `lower` and `upper` MWh."""

    flow: Flow
    lower: Floats
    upper: Floats
    initial: float  # NaN if it starts where it ends
    standing_loss: Floats
    holding_cost: Floats  # € per MWh and hour


@dataclass(frozen=True, eq=False)
class Hub:
    """Links, stores, supplies and demands that meet at buses of other carriers, and so bid as one unit.

    Its own buses balance in every snapshot. What it delivers to the electricity buses is what it sells there.
    """

    name: str
    kind: str  # "storage", or "converter" if it also has a supply or a demand of its own
    ports: tuple[str, ...]  # the electricity buses
    buses: tuple[str, ...]  # its own
    flows: tuple[Flow, ...]
    stores: tuple[Store, ...]
    carrier: str
    owner: str
    strategic: bool
    redispatchable: bool

    @property
    def cycles_in_moving_limits(self) -> bool:
        return any(
            np.isnan(store.initial) and np.ptp(store.lower) + np.ptp(store.upper) > 0 for store in self.stores
        )

    def port_range(self, bus: str) -> tuple[Floats, Floats]:
        """The most that it can buy there, as a negative injection, and the most that it can sell."""
        ranges = [flow.effect_range(bus) for flow in self.flows if bus in flow.effects]
        least, most = np.sum(ranges, axis=0) if ranges else np.zeros((2, len(self.flows[0].lower)))
        return least.clip(max=0), most.clip(min=0)


@dataclass(frozen=True, eq=False, repr=False)
class ElectricityCase(Case):
    """Its tables hold only electricity buses and what is on them, with the capacities that are in force."""

    hubs: tuple[Hub, ...] = ()
    accounts: tuple[Account, ...] = ()
    ample_mw: float = np.inf  # the size that stands for an infinite one
    unlimited: tuple[str, ...] = ()  # the units and links that have it

    @property
    def limits(self) -> list[Account]:
        return [account for account in self.accounts if account.is_limit]


def product(factor: Floats | float, size: Floats | float) -> Floats:
    """Nothing of an unlimited size is 0, where plain multiplication gives NaN."""
    factor, size = np.broadcast_arrays(factor, size)
    return np.multiply(factor, size, out=np.zeros(factor.shape), where=(factor != 0) & (size != 0))


def with_cost(hub: Hub, prices: Mapping[str, float]) -> Hub:
    """With a price on what its flows use of these accounts."""
    priced = {}
    for flow in hub.flows:
        charges = [price * flow.usage[account] for account, price in prices.items() if account in flow.usage]
        priced[flow] = replace(flow, cost=sum(charges, start=flow.cost))
    stores = tuple(replace(store, flow=priced[store.flow]) for store in hub.stores)
    return replace(hub, flows=tuple(priced.values()), stores=stores)
