"""Support for renewables: a premium per MWh, or a contract for difference."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import contents, extremes
from incdec.cases.errors import InputError, some, suggestion
from incdec.markets.instruments.base import Instrument
from incdec.markets.system.incentives import SupportTerms
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.power_system import PowerSystem


class Support(Instrument):
    """For each MWh of final output, or of what was available, a generator gets

    premium,  or  strike_price − p    with `p` the spot price at its bus
    """

    name = "support"

    def __init__(self, system: PowerSystem, premium: Floats, strike_price: Floats) -> None:
        """Both are by generator, and a strike price is NaN where there is none."""
        self._settings = system.settings
        self._system = system
        self._strike_price = strike_price
        others = (0, len(system.units) - len(premium))
        has_contract = ~np.isnan(strike_price)
        self._amount = np.pad(np.where(has_contract, strike_price, premium), others)[system.offers.unit]
        self._tracks_price = np.pad(has_contract, others)[system.offers.unit]

    @classmethod
    def of_system(cls, system: PowerSystem) -> Self | None:
        given = contents(system.case)
        chosen = system.settings.support
        has_premium = given.column("generators", "premium").any()
        has_strike_price = not np.isnan(given.column("generators", "strike_price")).all()
        if not (has_premium or has_strike_price or chosen.premium or chosen.strike_price):
            return None
        generators = given.tables["generators"]
        premium = _by_generator(generators, "premium", chosen.premium)
        strike_price = _by_generator(generators, "strike_price", chosen.strike_price)
        has_contract = ~np.isnan(strike_price)
        if both := generators.index[(premium != 0) & has_contract].tolist():
            raise InputError(
                f"support: {some(both)} would have both a premium and a strike_price. Give each unit one of them."
            )
        if system.settings.support.basis == "metered":
            _require_no_limit(system, generators.index[has_contract])
        return cls(system, premium, strike_price) if premium.any() or has_contract.any() else None

    def warnings(self) -> list[str]:
        _, most_cost = extremes(self._system.case, "generators", "marginal_cost")
        is_unwilling = (self._strike_price < most_cost) & (self._settings.support.basis == "metered")
        if names := self._system.units.index[np.flatnonzero(is_unwilling)].tolist():
            return [
                f"The strike price of {some(names)} is below its cost, so it loses at any spot price. Where it is "
                "needed, it drives prices to the cap, and is then made to run at that loss."
            ]
        return []

    def applied(self, inputs: MarketInputs) -> MarketInputs:
        settings = self._settings
        terms = SupportTerms(
            amount=self._amount,
            tracks_price=self._tracks_price,
            available=inputs.upper,
            is_metered=settings.support.basis == "metered",
            at_negative_prices=settings.support.at_negative_prices,
            compensates_curtailment=settings.support.compensate_curtailment,
            price_range=settings.price_range(settings.spot),
        )
        assert inputs.incentives is not None
        return inputs.with_incentives(replace(inputs.incentives, support=terms))


def _require_no_limit(system: PowerSystem, contracted: "pd.Index[str]") -> None:
    """Such a unit sells at any price or at none, so no bid of it could set the limit's shadow price."""
    for limit in system.linking.limits:
        if names := [origin.name for origin in limit.rates if origin.name in contracted]:
            raise InputError(
                f"support: {some(names)} has a metered contract for difference, and counts in the limit "
                f"'{limit.name}'. incdec cannot price the two together. "
                "Set support.basis=available, or use a premium."
            )


def _by_generator(generators: pd.DataFrame, column: str, by_carrier: dict[str, float]) -> Floats:
    """A carrier's setting takes the place of the column."""
    values = generators[column].to_numpy(dtype=float, copy=True)
    for carrier, value in by_carrier.items():
        has_carrier = generators.carrier.to_numpy() == carrier
        if not has_carrier.any():
            known = sorted(set(generators.carrier) - {""})
            hint = suggestion(carrier, known) or (f" The carriers are {some(known)}." if known else "")
            raise InputError(f"support.{column}: no generator has the carrier '{carrier}'.{hint}")
        values[has_carrier] = value
    return values
