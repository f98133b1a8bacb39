"""The check of an equilibrium against firms that count their own effect on prices."""

from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from incdec.cases.errors import some
from incdec.equilibrium.deviation_markets import BidProfile
from incdec.equilibrium.deviations import SEARCHED, best_deviations
from incdec.equilibrium.price_makers import firms_of
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.market_power import standing_bids
from incdec.studies.blocks.reported_snapshots import ReportedSnapshots

HELD = (
    "The units that link snapshots were not checked: {units}. They kept their schedule and dispatch "
    "while the others deviated in one snapshot at a time, so a gain leaves out how they would respond."
)


class FirmGain(NamedTuple):
    """What a firm gains by deviating in every snapshot in which that pays, and its bids where it pays most."""

    gain: float = 0.0
    most: float = 0.0
    snapshot: str | None = None
    bids: tuple[dict[str, Any], ...] = ()

    def joined(self, later: "FirmGain") -> "FirmGain":
        best = later if later.most > self.most else self
        return best._replace(gain=self.gain + later.gain)


def check_deviations(game: BlockGame, solved: Solved) -> dict[str, FirmGain]:
    prepared = game.prepared
    system = prepared.system
    found = solved.equilibrium
    firms = firms_of(system, prepared.strategic)
    gains = dict.fromkeys(firms, FirmGain())
    snapshots = ReportedSnapshots(game, solved)
    for t, snapshot in enumerate(game.block):
        game.report(t / len(game.block), ", deviations")
        standing = standing_bids(prepared, found, t)
        markets = snapshots.markets(t, standing)
        deviations = best_deviations(markets, standing, list(firms.values()))
        for firm, (profile, hourly_gain) in zip(firms, deviations, strict=True):
            gain = float(hourly_gain * game.weights[t])
            bids = _changed_bids(system, standing, profile)
            here = FirmGain(gain=gain, most=gain, snapshot=system.snapshot_names[snapshot], bids=bids)
            gains[firm] = gains[firm].joined(here)
    return gains


class DeviationCheck:
    """Finds the firm that gains most, over all blocks."""

    def __init__(self, system: PowerSystem) -> None:
        self._tick = system.settings.market.tick
        self._held_units = list(system.units.index[system.linked])
        self._firms: dict[str, FirmGain] = {}

    def add(self, gains: dict[str, FirmGain]) -> None:
        self._firms = {firm: self._firms.get(firm, FirmGain()).joined(more) for firm, more in gains.items()}

    def finding(self) -> dict[str, Any]:
        gaining = [firm for firm, found in self._firms.items() if found.most > 0]
        firm = max(gaining, key=lambda name: round(self._firms[name].gain, 3), default=None)
        best = self._firms[firm] if firm else FirmGain()
        deviation = {
            "firm": firm,
            "snapshot": best.snapshot,
            "bids": list(best.bids),
            "tick": self._tick,
            "searched": SEARCHED,
        }
        if self._held_units:
            deviation["searched"] = f"{SEARCHED} {HELD.format(units=some(self._held_units))}"
            deviation["held_units"] = self._held_units
        return {"max_deviation_gain": round(best.gain, 6), "deviation": deviation}


def _changed_bids(system: PowerSystem, standing: BidProfile, profile: BidProfile) -> tuple[dict[str, Any], ...]:
    """For a sloped unit, the bids that most of its changed steps have."""
    offers = system.offers
    bidder = np.cumsum(~offers.later_steps)
    changed = np.flatnonzero((profile.spot != standing.spot) | (profile.grid != standing.grid))
    by_bidder = [changed[bidder[changed] == each] for each in np.unique(bidder[changed])]
    return tuple(
        {
            "unit": system.units.index[offers.unit[steps[0]]],
            "spot_bid": mode(profile.spot[steps].round(6).tolist()),
            "redispatch_bid": mode(profile.grid[steps].round(6).tolist()),
        }
        for steps in by_bidder
    )
