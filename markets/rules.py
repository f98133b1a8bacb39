"""The market rules that a study's settings give."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.sections import DEFAULT_PRICE_FLOOR
from incdec.markets.coupling import COUPLINGS
from incdec.markets.grid_auction import KeptLPs, Terms
from incdec.markets.monitoring import Monitoring
from incdec.markets.offers import FLEXIBLE
from incdec.markets.system import PowerSystem


class Rules:
    """What stays the same throughout a run."""

    def __init__(self, system: PowerSystem) -> None:
        settings = system.settings
        self.system, self.coupling = system, COUPLINGS[settings.spot.coupling or "single"](system)
        self.spot = Terms(*settings.price_range(settings.spot))
        self.auction = Terms(*settings.price_range(settings.redispatch), settings.redispatch.volume_penalty)
        # Orders at cost are no bids, so the auction's floor and cap do not narrow them.
        floor = min(DEFAULT_PRICE_FLOOR, self.spot.floor, self.auction.floor)
        self.at_cost = Terms(floor, settings.market.value_of_lost_load, self.auction.penalty)
        self.lps: KeptLPs = {}

        remedies, offers, units = settings.remedies, system.offers, system.units
        self.monitoring = Monitoring(remedies.fine, remedies.detection_base, remedies.detection_distance)
        self.rejected_share: Floats = remedies.rejected_share * (
            (offers.kind == FLEXIBLE) & (offers.virtual_mw == 0)
        )
        self.markup_cap: Floats = np.full(
            len(offers), np.inf if remedies.markup_cap is None else remedies.markup_cap
        )
        if remedies.cost_based_from_mw is not None:
            large = (units.kind == "generator") & (units.p_nom >= remedies.cost_based_from_mw)
            self.markup_cap[large.to_numpy()[offers.unit]] = 0
        if settings.redispatch.pricing == "cost":
            self.markup_cap[:] = 0
        self.plain = settings.redispatch.pricing == "uniform" and not remedies.model_dump(exclude_defaults=True)
