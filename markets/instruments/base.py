"""What an instrument is: a rule of today's debate that changes what units earn or may do."""

from collections.abc import Callable
from typing import Self

from incdec.cases.case import Case
from incdec.cases.settings.layering import Settings
from incdec.markets.instruments.forecast import Forecast
from incdec.markets.remedies.built_in import Changes, WriteMoney
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.power_system import PowerSystem

Announcement = Callable[[MarketInputs], MarketInputs]


class Instrument:
    """A subclass overrides `applied`, `announce` or both."""

    name: str
    needs = ""  # as for a remedy
    sets_terms = True  # Then the inputs have `Incentives`, and the table of units its columns on them.
    follows_forecast = False  # Then `announce` is called for each block.

    @classmethod
    def of_system(cls, system: PowerSystem) -> Self | None:
        """None where neither the case nor its settings ask for it."""
        raise NotImplementedError

    def warnings(self) -> list[str]:
        return []

    def applied(self, inputs: MarketInputs) -> MarketInputs:
        """With what holds in every design."""
        return inputs

    def announce(self, forecast: Forecast) -> Announcement:
        """What the operator sets before a zonal spot market. The nodal market leaves it nothing to forecast."""
        raise NotImplementedError

    @classmethod
    def trial(cls, case: Case, spot_price: float) -> Changes | None:
        """The settings at which `incdec remedies` tries it. None if it is no remedy, or cannot matter here."""
        return None

    @classmethod
    def sentence(cls, settings: Settings, money: WriteMoney) -> str:
        """What it does at its trial, for the briefing."""
        raise NotImplementedError
