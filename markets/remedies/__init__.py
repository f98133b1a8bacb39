"""Rules against gaming. Each is a file with one class, and an entry in `REMEDIES`."""

from incdec.cases.settings.layering import Settings
from incdec.markets.remedies.availability import AvailabilityPayment
from incdec.markets.remedies.built_in import BuiltInRemedy
from incdec.markets.remedies.held_to_cost import BidsHeldToCost
from incdec.markets.remedies.hybrid import Hybrid
from incdec.markets.remedies.markup_cap import MarkupCap
from incdec.markets.remedies.monitoring import Monitoring
from incdec.markets.remedies.pay_as_bid import PayAsBid
from incdec.markets.remedies.price_band import PriceBand
from incdec.markets.remedies.rejection import RandomRejection
from incdec.markets.remedies.trader_ban import TraderBan

# Each is applied to the margin that those before it have left.
REMEDIES: tuple[type[BuiltInRemedy], ...] = (
    PayAsBid,
    BidsHeldToCost,
    PriceBand,
    MarkupCap,
    Monitoring,
    RandomRejection,
    Hybrid,
    AvailabilityPayment,
    TraderBan,
)


def configured_remedies(settings: Settings) -> list[BuiltInRemedy]:
    """Those that the settings turn on."""
    return [remedy for kind in REMEDIES if (remedy := kind.from_settings(settings))]
