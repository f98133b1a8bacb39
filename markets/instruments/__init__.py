"""Support, fees, connections, room and re-trading. Each is a file, and an entry in `INSTRUMENTS`."""

from collections.abc import Callable

from incdec.cases.arrays import Floats
from incdec.markets.instruments.base import Instrument
from incdec.markets.instruments.fees import GridFees
from incdec.markets.instruments.forecast import Forecast
from incdec.markets.instruments.non_firm import NonFirmConnections
from incdec.markets.instruments.retrading import Retrading
from incdec.markets.instruments.room import RoomPayment
from incdec.markets.instruments.support import Support
from incdec.markets.state_markets import Forecasts, StateMarkets
from incdec.markets.system.incentives import Incentives
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.power_system import PowerSystem

# The operator's forecast for each counts on those before it.
INSTRUMENTS: tuple[type[Instrument], ...] = (Support, GridFees, NonFirmConnections, RoomPayment, Retrading)


class ActiveInstruments:
    """Those that a case and its settings ask for."""

    def __init__(self, system: PowerSystem) -> None:
        self._all = [instrument for kind in INSTRUMENTS if (instrument := kind.of_system(system))]
        self.set_terms = any(instrument.sets_terms for instrument in self._all)
        self.follow_forecast = any(instrument.follows_forecast for instrument in self._all)
        self.retrading = any(isinstance(instrument, Retrading) for instrument in self._all)

    def warnings(self) -> list[str]:
        return [text for instrument in self._all for text in instrument.warnings()]

    def applied(self, inputs: MarketInputs) -> MarketInputs:
        """With what holds in every design."""
        if self.set_terms:
            inputs = inputs.with_incentives(Incentives.none(inputs.cost, inputs.offers.bus_count))
        for instrument in self._all:
            inputs = instrument.applied(inputs)
        return inputs

    def markets(
        self,
        build: Callable[[Forecasts], list[StateMarkets]],
        forecasts: Forecasts,
        probability: Floats | None,
    ) -> list[StateMarkets]:
        """By state. The operator forecasts with the `probability` of each, and for the nodal design not at all."""
        forecasts = {sample: self.applied(inputs) for sample, inputs in forecasts.items()}
        for instrument in self._all:
            if instrument.follows_forecast and probability is not None:
                announcement = instrument.announce(Forecast(build(forecasts), probability))
                forecasts = {sample: announcement(inputs) for sample, inputs in forecasts.items()}
        return build(forecasts)
