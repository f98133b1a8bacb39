"""How the markets are set up for one run: their terms, zones, coupling and remedies."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import contents, extremes
from incdec.cases.errors import InputError, some
from incdec.cases.settings.sections import DEFAULT_PRICE_FLOOR
from incdec.markets.clearing.hourly.auction import GridAuction, SolverCache
from incdec.markets.clearing.least_volume import OVERRIDING_PENALTY
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.coupling import make_coupling
from incdec.markets.coupling.base import CouplingInputs
from incdec.markets.remedies import configured_remedies
from incdec.markets.remedies.active import ActiveRemedies
from incdec.markets.remedies.base import Remedy
from incdec.markets.remedies.bidders import OfferTraits
from incdec.markets.system.linked_units import LinkedUnits
from incdec.markets.system.offers import MUST_SERVE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.restrictions import Restrictions
from incdec.markets.system.zones import Zones, one_zone_notes, zones_of

CLUSTERED_SNAPSHOTS = 168


class MarketSetup:
    """What stays the same throughout a run."""

    def __init__(
        self, system: PowerSystem, zones: list[str] | None = None, user_remedies: Sequence[Remedy] = ()
    ) -> None:
        """`zones` are each bus's, where they are already known."""
        self.system = system
        settings = system.settings

        self.nodal_clears_twice = settings.uncertainty.nodal_baseline == "day-ahead"
        if self.nodal_clears_twice and settings.agents.conduct == "price-maker":
            raise InputError(
                "uncertainty.nodal_baseline=day-ahead has bids at cost in both of its stages, so it cannot be "
                "compared with designs in which firms use market power. Change it, or agents.conduct."
            )

        penalty = settings.redispatch.volume_penalty
        seeks_least_volume = settings.redispatch.objective == "volume"
        self.spot_terms = AuctionTerms(*settings.price_range(settings.spot))
        _, auction_cap = settings.price_range(settings.redispatch)
        self.auction_terms = AuctionTerms(
            floor=_auction_floor(system), cap=auction_cap, penalty=penalty, least_volume=seeks_least_volume
        )
        # The prices at which spilling and shedding are really worth it, whatever the markets' floors and caps.
        self.true_terms = AuctionTerms(
            floor=min(DEFAULT_PRICE_FLOOR, self.spot_terms.floor, self.auction_terms.floor),
            cap=settings.market.value_of_lost_load,
        )
        # Orders at cost are no bids, so the auction's floor and cap do not narrow them.
        self.ordered_terms = self.true_terms._replace(
            penalty=max(penalty, OVERRIDING_PENALTY) if seeks_least_volume else penalty,
            compensation=settings.redispatch.objective == "compensation",
        )

        self.zones = Zones(system, list(zones)) if zones else zones_of(system, self._nodal_prices)
        self.restrictions = Restrictions(system, self.zones)
        self.solvers = SolverCache(system.offers, self.restrictions.rows)
        self.coupling_name = self._choose_coupling()
        self.coupling = make_coupling(
            CouplingInputs(
                method=self.coupling_name,
                system=system,
                zones=self.zones,
                not_redispatchable=self.restrictions.fixed,
                spot_terms=self.spot_terms,
                true_terms=self.true_terms,
            )
        )
        traits = OfferTraits.of_system(system, self.restrictions.fixed)
        self.remedies = ActiveRemedies([*configured_remedies(settings), *user_remedies], traits)

    @cached_property
    def linked_units(self) -> LinkedUnits:
        return LinkedUnits(self.system)

    @cached_property
    def fixed_load(self) -> Flags:
        """By offer."""
        offers = self.system.offers
        return (offers.kind == MUST_SERVE) & self.system.is_load[offers.unit]

    @property
    def load_groups(self) -> Ints | None:
        """By bus: the group whose fixed loads pay one mean price in the nodal design, if they do."""
        groups = {"nodal": None, "zonal": self.zones.of_bus, "average": np.zeros_like(self.zones.of_bus)}
        return groups[self.system.settings.market.load_price]

    def zones_before_coupling(self) -> Zones:
        if self.system.settings.spot.coupling == "single":
            return zones_of(self.system, self._nodal_prices, merge=False)
        return self.zones

    def forget(self) -> None:
        """So that what follows does not depend, even in its last digits, on what was solved before."""
        self.system.network.forget()
        self.solvers.forget()
        self.coupling.forget()

    @property
    def left_out(self) -> list[str]:
        """The warnings of input that is not used and could change a result, unless the user switched it off."""
        system = self.system
        unlinked = system.linking.left_out if system.settings.horizon.linked else []
        return [*system.case.left_out, *unlinked, *self._coupling_warnings()]

    @property
    def warnings(self) -> list[str]:
        system = self.system
        warnings = [
            *system.case.warnings,
            *system.linking.caveats(),
            *system.slopes.caveats(),
            *self._coupling_warnings(),
            *one_zone_notes(system),
        ]
        if splitting := list(system.branch_table.labels[system.network.splitting]):
            warnings.append(f"The loss of {some(splitting)} would split the grid, so it is not secured against.")
        return warnings

    def _choose_coupling(self) -> str:
        method = self.system.settings.spot.coupling or "flow-based"
        # Integrated units see the grid even within a single zone.
        return "single" if len(self.zones) == 1 and method != "integrated" else method

    def _coupling_warnings(self) -> list[str]:
        """Of tables that the default coupling passes over. An idle `spot.ntc` has a warning as a setting."""
        settings = self.system.settings.spot
        if settings.coupling is not None:
            return []
        tables = contents(self.system.case).tables
        warnings = []
        if settings.ntc is None and len(tables["ntc"]):
            warnings.append(
                f"The NTCs are not used, since the coupling is {self.coupling_name}. Set spot.coupling=ntc."
            )
        if len(self.zones) == 1 and len(tables["flow_based"]):
            warnings.append("The table flow_based is not used, since there is only one zone.")
        return warnings

    def _nodal_prices(self) -> Floats:
        """Spread over the whole case, so that the zones do not depend on which snapshots are run."""
        solvers = SolverCache(self.system.offers)
        prices = []
        for t in self.system.spread_snapshots(CLUSTERED_SNAPSHOTS):
            auction = GridAuction(self.system.snapshot(t), solvers, self.true_terms)
            prices.append(auction.clear(0, auction.true_bids[0], self.true_terms).price)
        return np.array(prices)


def _auction_floor(system: PowerSystem) -> float:
    """A metered contract for difference asks for less than the spot price, by up to its strike price.

    With the spot price at its floor, a default floor here would cut that bid short, and so decide the windfall.
    """
    settings = system.settings
    chosen = settings.redispatch
    if "price_floor" in chosen.model_fields_set or settings.support.basis != "metered":
        return chosen.price_floor
    in_case = contents(system.case).column("generators", "strike_price")
    strike_prices = [*in_case[~np.isnan(in_case)], *settings.support.strike_price.values()]
    if not strike_prices:
        return chosen.price_floor
    least_cost, _ = extremes(system.case, "generators", "marginal_cost")
    widest_margin = max(strike_prices) - least_cost.min(initial=0)
    return min(chosen.price_floor, settings.spot.price_floor - float(widest_margin))
