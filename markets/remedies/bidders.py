"""Who is behind each offer, as far as a remedy needs to know."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.remedies.plants import plant_sizes
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.power_system import PowerSystem

Labels = np.ndarray[Any, np.dtype[np.object_]]

# The groups of units that a remedy can cover. A linked generator has ramp limits, or must be started.
GROUPS = ("generator", "linked generator", "load", "trader", "storage", "shifting")
WITH_ASSETS = ("generator", "linked generator", "load", "storage", "shifting")


@dataclass(frozen=True)
class Bidders:
    """What a remedy is told about the units. Each array has a value per column of the figures beside it."""

    name: Labels
    kind: Labels  # generator, load, trader, storage, shifting or converter
    bus: Labels
    carrier: Labels
    owner: Labels
    p_nom: Floats  # MW; NaN for loads. A cost block has the size of its whole plant.
    linked: Flags  # Its range depends on what it does in other snapshots.

    def __getitem__(self, columns: Ints | slice) -> "Bidders":
        return Bidders(
            name=self.name[columns],
            kind=self.kind[columns],
            bus=self.bus[columns],
            carrier=self.carrier[columns],
            owner=self.owner[columns],
            p_nom=self.p_nom[columns],
            linked=self.linked[columns],
        )


@dataclass(frozen=True)
class OfferTraits:
    """What decides which rules reach each offer."""

    bidders: Bidders
    group: Labels  # one of `GROUPS`
    makes_bids: Flags  # It is no last resort.
    redispatchable: Flags
    later_steps: Flags  # of sloped units. What a unit pays or gets as a whole goes to its first.

    @classmethod
    def of_system(cls, system: PowerSystem, not_redispatchable: Flags) -> "OfferTraits":
        offers = system.offers

        def by_offer(column: str) -> Labels:
            return system.unit_table.column(column)[offers.unit].astype(object)

        bidders = Bidders(
            name=system.unit_table.labels[offers.unit],
            kind=by_offer("kind"),
            bus=by_offer("bus"),
            carrier=by_offer("carrier"),
            owner=by_offer("owner"),
            p_nom=plant_sizes(system.unit_table)[offers.unit],
            linked=offers.linked,
        )
        is_linked_generator = (bidders.kind == "generator") & system.linked[offers.unit]
        group = np.where(is_linked_generator, "linked generator", bidders.kind)
        return cls(
            bidders=bidders,
            group=np.where(group == "converter", "storage", group),  # Neither has a cost in one hour alone.
            makes_bids=offers.kind == FLEXIBLE,
            redispatchable=~not_redispatchable,
            later_steps=offers.later_steps,
        )

    @classmethod
    def of_entrants(cls, buses: Labels) -> "OfferTraits":
        """A new generator of 1 MW at each bus."""

        def for_all(label: str) -> Labels:
            return np.full(len(buses), label, dtype=object)

        bidders = Bidders(
            name=for_all(""),
            kind=for_all("generator"),
            bus=buses,
            carrier=for_all(""),
            owner=for_all(""),
            p_nom=np.ones(len(buses)),
            linked=np.zeros(len(buses), dtype=bool),
        )
        everyone = np.ones(len(buses), dtype=bool)
        return cls(
            bidders,
            group=bidders.kind,
            makes_bids=everyone,
            redispatchable=everyone,
            later_steps=~everyone,
        )
