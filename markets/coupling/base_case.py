"""The operator's forecast of the grid, and the shift keys by which it extrapolates from there."""

from typing import TYPE_CHECKING

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import InputError
from incdec.markets.conditions import Conditions
from incdec.markets.coupling.coarse_grid import borders
from incdec.markets.grid_auction import GridAuction, Grids, Room

if TYPE_CHECKING:
    from incdec.markets.rules import Rules


class BaseCase:
    """A nodal dispatch at cost, in which each border may carry only a share of its flow in the optimum."""

    def __init__(self, rules: "Rules") -> None:
        self._rules, network, zones = rules, rules.system.network, rules.zones
        _, parts = borders(zones, network.branch_count)
        ties = np.flatnonzero(parts.any(axis=0))
        forward = np.where(zones.ends[ties, 0] < zones.ends[ties, 1], 1.0, -1.0)
        by_bus = (parts[:, ties] * forward) @ network.ptdf(ties)
        self._border_rows = np.hstack([by_bus, by_bus @ network.link_injection.T])
        self._border_loop_flow = (parts[:, ties] * forward) @ network.loop_flow[ties]
        self.grids = Grids(rules.system.offers, self._border_rows)
        self._auction: GridAuction | None = None

    def forget(self) -> None:
        self.grids.forget()
        self._auction = None

    def dispatch(self, conditions: Conditions, t: int) -> tuple[Floats, Floats]:
        """By offer, and by link."""
        if self._auction is None or self._auction.conditions is not conditions:
            self._auction = GridAuction(conditions, self.grids, self._rules.true_terms)
        auction, terms, share = (
            self._auction,
            self._rules.true_terms,
            self._rules.system.settings.spot.base_case_share,
        )
        nodal = auction.clear(t, auction.true_bids[t], terms)
        if share == 1 or not len(self._border_rows):
            return nodal.dispatch, nodal.link_flow
        injection = np.append(conditions.offers.by_bus(nodal.dispatch), nodal.link_flow)
        allowed = share * np.abs(self._border_rows @ injection + self._border_loop_flow)
        links = conditions.link_lower[t], conditions.link_upper[t]
        limits = auction.domain.limits(
            conditions.rating[t], links, (-allowed - self._border_loop_flow, allowed - self._border_loop_flow)
        )
        room = Room(auction.room(t).offers, limits, "That is in the base case, so raise spot.base_case_share.")
        return auction.clear(t, auction.true_bids[t], terms, None, room)[:2]

    def shift_keys(self, conditions: Conditions, t: int, dispatch: Floats, left_out: Flags) -> Floats:
        """For each zone, the share of a change in its net position that each bus takes."""
        system, zones, network = self._rules.system, self._rules.zones, conditions.network
        method, offers = system.settings.spot.shift_keys, conditions.offers
        generates = (system.units.kind.to_numpy()[offers.unit] == "generator") & ~left_out
        size = {
            "capacity": (conditions.upper[t] - conditions.lower[t]) * (offers.kind == 0),
            "base-case": dispatch.clip(min=0),
        }
        if method in size:
            weight = offers.by_bus(size[method] * generates)
        else:
            weight = system.buses.shift_key.to_numpy() if method == "column" else np.ones(network.bus_count)
        if method == "column" and not weight.any():
            raise InputError("spot.shift_keys=column needs the column 'shift_key' in the table of buses.")
        keys = zones.members * weight
        keys = np.where(keys.sum(axis=1, keepdims=True) > 1e-9, keys, zones.members)
        # Power cannot shift between islands, so a zone that spans several shifts within its main one.
        main = (keys @ network.islands.T).round(6).argmax(axis=1)
        keys = keys * network.islands[main]
        return keys / keys.sum(axis=1, keepdims=True)
