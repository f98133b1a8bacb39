"""The markets of each state of the world, for one block of snapshots."""

from collections.abc import Mapping
from dataclasses import replace

from incdec.markets.redispatch import RedispatchMarket
from incdec.markets.setup import MarketSetup
from incdec.markets.spot import SpotMarket, WindowSpotMarket
from incdec.markets.system.inputs import LinkedLimits, MarketInputs
from incdec.markets.system.states import States
from incdec.markets.system.unit_limits import Handover, Start


class StateMarkets:
    """A spot market, which states with the same supply and load share, and redispatch on this state's grid."""

    def __init__(self, spot: SpotMarket, inputs: MarketInputs) -> None:
        """`inputs` are those of the spot market, with the grid as it turns out."""
        self.setup = spot.setup
        self.inputs = inputs
        self.spot = spot
        self.redispatch = RedispatchMarket(spot.setup, inputs)


def hourly_markets(setup: MarketSetup, states: States, snapshots: range) -> list[StateMarkets]:
    """By state, for snapshots that stand alone."""
    spot_markets = {sample: SpotMarket(setup, inputs) for sample, inputs in states.forecasts(snapshots).items()}
    markets = []
    for state in states.states:
        spot = spot_markets[state.forecast]
        markets.append(StateMarkets(spot, states.revealed(spot.inputs, state)))
    return markets


def window_markets(
    setup: MarketSetup, states: States, snapshots: range, starts: Mapping[int, Handover]
) -> list[StateMarkets]:
    """By state, for a window. In the states that `starts` lacks, units set out from the case's own levels."""
    forecasts = states.forecasts(snapshots)
    first_start = setup.linked_units.first_start()
    prepared: dict[tuple[int | None, bytes], MarketInputs] = {}

    def starting_from(start: Start, sample: int | None) -> MarketInputs:
        if (sample, start.key) not in prepared:
            prepared[sample, start.key] = setup.linked_units.linked(forecasts[sample], start)
        return prepared[sample, start.key]

    spot_starts = {states.states[number].forecast: start.spot for number, start in starts.items()}
    spot_markets = {
        sample: WindowSpotMarket(setup, starting_from(spot_starts.get(sample, first_start), sample))
        for sample in forecasts
    }
    markets = []
    for number, state in enumerate(states.states):
        spot = spot_markets[state.forecast]
        final = starting_from(starts[number].final if number in starts else first_start, state.forecast)
        both_stages = LinkedLimits(spot=spot.inputs.unit_limits, final=final.unit_limits)
        markets.append(StateMarkets(spot, states.revealed(replace(final, linked=both_stages), state)))
    return markets
