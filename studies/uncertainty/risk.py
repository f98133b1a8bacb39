"""What a unit risks by gaming when congestion may fail to come."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.markets.designs import MARKET
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.markets.system.offers import Offers
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.metrics.gaming import gain_from_gaming, gamed_mw


class GamingRisk(NamedTuple):
    """What gaming brings each unit, over the states and snapshots in which it games, at their true odds."""

    gaming_hours: Floats
    gain: Floats  # €, net of losses
    losing_hours: Floats
    loss: Floats  # €
    least_gain: Floats  # €/h
    most_gain: Floats  # €/h

    def joined(self, other: "GamingRisk") -> "GamingRisk":
        return GamingRisk(
            gaming_hours=self.gaming_hours + other.gaming_hours,
            gain=self.gain + other.gain,
            losing_hours=self.losing_hours + other.losing_hours,
            loss=self.loss + other.loss,
            least_gain=np.minimum(self.least_gain, other.least_gain),
            most_gain=np.maximum(self.most_gain, other.most_gain),
        )

    def table(self, units: "pd.Index[str]") -> pd.DataFrame:
        """A row for each unit that ever games."""
        games = self.gaming_hours > 0
        gaming_hours = self.gaming_hours[games]
        losing_hours = self.losing_hours[games]
        columns = {
            "gaming_hours": gaming_hours,
            "expected_gain": self.gain[games],
            "chance_of_loss": losing_hours / gaming_hours,
            "mean_loss": self.loss[games] / np.where(losing_hours > 0, losing_hours, 1),
            "least_gain": self.least_gain[games],
            "most_gain": self.most_gain[games],
        }
        return pd.DataFrame(columns, units[games].rename("unit"))


def gaming_risk(game: BlockGame, solved: Solved) -> GamingRisk:
    """Over all states of one block."""
    states = zip(solved.settlements, solved.equilibrium.odds.true, strict=True)
    risks = (
        _risk_in_state(game, state, settlement, hours=probability * chance * game.weights)
        for state, probability in states
        for settlement, chance in solved.branches(state)
    )
    return reduce(GamingRisk.joined, risks)


def _risk_in_state(game: BlockGame, state: int, settlement: Settlement, hours: Floats) -> GamingRisk:
    offers = game.prepared.system.offers
    outcome = settlement.outcome
    unanticipated = game.at_cost(MARKET, state).outcome.spot
    gamed = gamed_mw(outcome.inputs, outcome.spot, unanticipated)
    gain_by_offer = gain_from_gaming(ProfitOptions(settlement, game.prepared.setup))

    games = _by_unit(offers, np.abs(gamed)) > 0
    gain = _by_unit(offers, np.where(gamed != 0, gain_by_offer, 0.0))
    loses = gain < -HALF_CENT
    can_happen = games & (hours > 0)[:, None]
    return GamingRisk(
        gaming_hours=hours @ games.astype(float),
        gain=hours @ gain,
        losing_hours=hours @ loses.astype(float),
        loss=hours @ np.where(loses, -gain, 0.0),
        least_gain=gain.min(axis=0, where=can_happen, initial=np.inf),
        most_gain=gain.max(axis=0, where=can_happen, initial=-np.inf),
    )


def _by_unit(offers: Offers, by_flexible_offer: Floats) -> Floats:
    by_offer = np.zeros((len(by_flexible_offer), len(offers)))
    by_offer[:, offers.flexible] = by_flexible_offer
    return offers.by_unit(by_offer)
