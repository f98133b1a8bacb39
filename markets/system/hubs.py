"""The hubs as units: each has an offer to sell and one to buy at each of its electricity buses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints
from incdec.cases.electricity.parts import Hub


class Hubs:
    """The ports of all hubs, end to end. A hub that reaches no electricity bus has one of no size."""

    def __init__(self, hubs: Sequence[Hub], buses: "pd.Index[str]") -> None:
        self.all = hubs
        self.ports = [(hub, bus) for hub in hubs for bus in hub.ports or [min(buses)]]
        self.hub_of_port: Ints = np.repeat(np.arange(len(hubs)), [max(len(hub.ports), 1) for hub in hubs])
        self.bus_of_port: Ints = np.array([buses.get_loc(bus) for _, bus in self.ports], dtype=int)
        self._ranges = np.array([hub.port_range(bus) for hub, bus in self.ports])  # by port, end and snapshot

    def table(self) -> pd.DataFrame:
        """As rows of the units. A hub is listed at the bus where it can sell most."""
        rows = {}
        for number, hub in enumerate(self.all):
            ports = np.flatnonzero(self.hub_of_port == number)
            most_sold = self._ranges[ports, 1].max(axis=1)
            rows[hub.name] = {
                "bus": self.ports[ports[most_sold.argmax()]][1],
                "carrier": hub.carrier,
                "owner": hub.owner,
                "strategic": hub.strategic,
                "redispatchable": hub.redispatchable,
                "p_nom": np.abs(self._ranges[ports].sum(axis=0)).max(),
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def port_ranges(self, snapshots: range) -> tuple[Floats, Floats]:
        """By snapshot and port: the most that it can buy, which is negative, and the most that it can sell."""
        least, most = self._ranges[:, :, snapshots.start : snapshots.stop].transpose(1, 2, 0)
        return least, most
