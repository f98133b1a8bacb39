"""The market rules that a study's settings give."""

from incdec.cases.sections import DEFAULT_PRICE_FLOOR
from incdec.markets.coupling import COUPLINGS
from incdec.markets.grid_auction import KeptLPs, Terms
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
