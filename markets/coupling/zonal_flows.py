"""The flows as the zonal market sees them: a linear function of the net positions."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import GridDomain
from incdec.markets.coupling.base_case import OperatingPoint
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import sums_by


class ZonalFlows:
    """The flows of some snapshots, linearised around the base case:

        flow = flow without trade + zonal PTDF · (net positions, links)

    The zonal PTDF is the nodal PTDF times the shift keys. Each array has a row per snapshot, with the islands'
    balances and then the flows. A balance is like a flow with a rating of zero.

    The market does not see the losses of a link within a zone. They are taken to be bought by the zone's shift
    keys, on top of its net position.
    """

    def __init__(
        self,
        inputs: MarketInputs,
        rows: Ints,
        *,
        grid: GridDomain,
        base_case: OperatingPoint,
        keys: Floats,
        place_of_offer: Ints,
        unseen_losses: Floats,
    ) -> None:
        """`keys` are by snapshot, place and bus. `unseen_losses` are by link and place, per MW."""
        network = inputs.network
        count, self.places, _ = keys.shape
        self.balances = grid.balances
        self.base_case = base_case
        self.place_of_offer = place_of_offer
        self._offers = inputs.offers
        self._grid = grid
        self._unseen_losses = unseen_losses
        self._flows = np.s_[..., : grid.balances + len(network.loop_flows)]

        # What one MW at each of the market's points injects at the grid's points. Links count where they are.
        link_count = network.link_count
        injections = np.zeros((count, self.places + link_count, network.bus_count + link_count))
        injections[:, : self.places, : network.bus_count] = keys
        injections[:, self.places :, : network.bus_count] = unseen_losses @ keys
        injections[:, self.places :, network.bus_count :] = np.eye(link_count)
        by_point = grid.values(injections.reshape(-1, injections.shape[2]))[self._flows]
        self._ptdf = by_point.reshape(count, self.places + link_count, -1).transpose(0, 2, 1)
        self.ptdf = self._ptdf.round(12)

        balanced = np.zeros((count, grid.balances))
        self.rating = np.hstack([balanced, network.ratings_in_contingencies(inputs.rating[rows])])
        self.back_rating = np.hstack([balanced, network.ratings_in_contingencies(inputs.back_rating[rows])])
        from_phase_shifts = np.append(np.zeros(grid.balances), network.loop_flows)
        self.without_trade = self._unexplained(base_case) + from_phase_shifts

    def in_base_case(self) -> Floats:
        return self.without_trade + (self.ptdf @ self._net_positions(self.base_case))[..., 0]

    def error(self, schedule: OperatingPoint) -> Floats:
        """By how much the physical flows of a schedule exceed the linear estimate."""
        return self._unexplained(schedule) - self._unexplained(self.base_case)

    def _unexplained(self, point: OperatingPoint) -> Floats:
        """The part of each flow that the net positions and links do not account for."""
        injection = np.hstack([self._offers.by_bus(point.dispatch), point.links])
        physical = self._grid.values(injection)[self._flows]
        return physical - (self._ptdf @ self._net_positions(point))[..., 0]

    def _net_positions(self, point: OperatingPoint) -> Floats:
        """For each snapshot a column: by place, followed by the links."""
        by_place = (sums_by(self.place_of_offer, self.places) @ point.dispatch.T).T
        return np.hstack([by_place - point.links @ self._unseen_losses, point.links])[..., None]
