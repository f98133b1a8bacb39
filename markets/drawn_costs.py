"""Costs that only their owners know. In each sample, a unit's cost is that of the case plus its draw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import extremes
from incdec.cases.errors import InputError
from incdec.markets.remedies.plants import plant_labels
from incdec.markets.setup import MarketSetup
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import Forecasts, StateMarkets
from incdec.markets.system import sampling
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.states import State, States

PAY_AS_BID_CAVEAT = (
    "Under pay-as-bid, units are taken to foresee the auction's price although they do not know their rivals' "
    "costs, which overstates what they can ask."
)


class DrawnCosts:
    """The draws of a run, in €/MWh and with a row per sample. Each holds for all snapshots."""

    def __init__(self, system: PowerSystem) -> None:
        self._system = system
        settings = system.settings
        names = _drawing_names(system)
        self.has_draws: Flags = np.array([name is not None for name in names], dtype=bool)  # by unit
        if not self.has_draws.any():
            raise InputError(
                "uncertainty.cost_sd: there is no cost to draw, since no generator has a marginal cost "
                "and no load a willingness to pay."
            )
        none = np.zeros(settings.uncertainty.samples)
        by_unit = [none if name is None else sampling.cost_draws(settings, name) for name in names]
        self.by_unit: Floats = np.column_stack(by_unit)
        offers = system.offers
        self.by_offer: Floats = np.where(offers.kind == FLEXIBLE, self.by_unit[:, offers.unit], 0.0)

    def warnings(self) -> list[str]:
        return [PAY_AS_BID_CAVEAT] if self._system.settings.redispatch.pricing == "pay-as-bid" else []

    def markets(self, setup: MarketSetup, states: States, forecasts: Forecasts) -> list[StateMarkets]:
        """By state. The operator sets the limits on trade without knowing the draws."""
        spot_markets = {}
        for sample, inputs in forecasts.items():
            drawn = _with_added_cost(inputs, self.by_unit[sample])
            spot_markets[sample] = SpotMarket(setup, inputs).with_inputs(drawn)
        markets = []
        for state in states.states:
            spot = spot_markets[state.forecast]
            markets.append(StateMarkets(spot, states.revealed(spot.inputs, state)))
        return markets

    def without_draws(
        self, markets_by_state: Sequence[StateMarkets], states: Sequence[State]
    ) -> tuple[list[StateMarkets], Ints]:
        """The markets of the states that still differ then, and which of them each of the `states` becomes."""
        has_errors = any(self._system.settings.uncertainty.forecast_error.values())
        spot_markets: dict[int | None, SpotMarket] = {}
        position: dict[tuple[bytes, bytes, int | None], int] = {}
        distinct: list[StateMarkets] = []
        counterpart = []
        for markets, state in zip(markets_by_state, states, strict=True):
            forecast = state.forecast if has_errors else None
            undone = -self.by_unit[state.forecast]
            if forecast not in spot_markets:
                spot_markets[forecast] = SpotMarket(markets.setup, _with_added_cost(markets.spot.inputs, undone))
            key = (state.line_scale.tobytes(), state.outages.tobytes(), forecast)
            if key not in position:
                position[key] = len(distinct)
                distinct.append(StateMarkets(spot_markets[forecast], _with_added_cost(markets.inputs, undone)))
            counterpart.append(position[key])
        return distinct, np.array(counterpart)


def _drawing_names(system: PowerSystem) -> list[str | None]:
    """By unit: the name that seeds its draws, which the cost blocks of one plant share.

    A generator that costs nothing has no fuel bill to keep secret, and a trader or a fixed load has no cost at all.
    """
    units = system.units
    generators = np.flatnonzero(system.unit_kind == "generator")
    has_cost = system.has_one_bid.copy()
    has_cost[generators] = np.any(extremes(system.case, "generators", "marginal_cost"), axis=0)
    has_cost[system.slopes.units] = True

    names = units.index.to_numpy(dtype=object, copy=True)
    plant = plant_labels(units.iloc[generators]).dropna()
    blocks = units.index.get_indexer(plant.index)
    names[blocks] = "plant " + plant.to_numpy(dtype=object)
    with_cost = set(names[has_cost])
    return [name if name in with_cost else None for name in names]


def _with_added_cost(inputs: MarketInputs, by_unit: Floats) -> MarketInputs:
    """Output that must run is no bid, but it costs as much more."""
    offers = inputs.offers
    forced = np.select([offers.kind == MUST_RUN, offers.kind == MUST_SERVE], [inputs.upper, inputs.lower])
    inputs = replace(inputs, sunk_cost=inputs.sunk_cost + by_unit * offers.by_unit(forced))
    added = np.where(offers.kind == FLEXIBLE, by_unit[offers.unit], 0.0)
    if inputs.incentives is None:
        return inputs.with_cost(inputs.cost + added)
    return inputs.with_incentives(replace(inputs.incentives, true_cost=inputs.true_cost + added))
