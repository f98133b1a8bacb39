"""The flows on the critical branches as the zonal market sees them: a linear function of the net positions."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import DenseDomain, GridDomain
from incdec.markets.coupling.base_case import OperatingPoint
from incdec.markets.system.inputs import MarketInputs


class ZonalFlows:
    """One snapshot's flows, linearised around the base case:

        flow = flow without trade + zonal PTDF · (net positions, links)

    The zonal PTDF is the nodal PTDF times the shift keys. Each array has the islands' balances and then the
    critical flows. A balance is like a flow with a rating of zero.

    The market does not see the losses of a link within a zone. They are taken to be bought by the zone's shift
    keys, on top of its net position.
    """

    def __init__(
        self,
        inputs: MarketInputs,
        t: int,
        *,
        grid: GridDomain,
        base_case: OperatingPoint,
        keys: Floats,
        place_of_offer: Ints,
        critical: Ints,
        unseen_losses: Floats,
    ) -> None:
        """`keys` are by place and bus, and `critical` numbers the flows that count.

        `unseen_losses` are by link and place, per MW.
        """
        network = inputs.network
        self.base_case = base_case
        self.place_of_offer = place_of_offer
        self._offers = inputs.offers
        self._grid = grid
        self._unseen_losses = unseen_losses
        self._constraints = np.append(np.arange(grid.balances), grid.balances + critical)

        # What one MW at each of the market's points injects at the grid's points. Links count where they are.
        link_count = len(base_case.links)
        injections = np.block(
            [
                [keys, np.zeros((len(keys), link_count))],
                [unseen_losses @ keys, np.eye(link_count)],
            ]
        )
        self._ptdf = grid.values(injections).T[self._constraints]
        self.domain = DenseDomain(self._ptdf.round(12), places=len(keys), balances=grid.balances)

        balanced = np.zeros(grid.balances)
        self.rating = np.append(balanced, network.ratings_in_contingencies(inputs.rating[t])[critical])
        self.back_rating = np.append(balanced, network.ratings_in_contingencies(inputs.back_rating[t])[critical])
        from_phase_shifts = np.append(balanced, network.loop_flows)[self._constraints]
        self.without_trade = self._unexplained(base_case) + from_phase_shifts

    def in_base_case(self) -> Floats:
        return self.without_trade + self.domain.values(self._net_positions(self.base_case))

    def error(self, schedule: OperatingPoint) -> Floats:
        """By how much the physical flows of a schedule exceed the linear estimate."""
        return self._unexplained(schedule) - self._unexplained(self.base_case)

    def _unexplained(self, point: OperatingPoint) -> Floats:
        """The part of each flow that the net positions and links do not account for."""
        injection = np.append(self._offers.by_bus(point.dispatch), point.links)
        physical = self._grid.values(injection)[self._constraints]
        return physical - self._ptdf @ self._net_positions(point)

    def _net_positions(self, point: OperatingPoint) -> Floats:
        """By place, followed by the links."""
        by_place = np.bincount(self.place_of_offer, weights=point.dispatch, minlength=self.domain.places)
        return np.append(by_place - point.links @ self._unseen_losses, point.links)
