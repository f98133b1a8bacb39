"""Price-making firms, which move in turn until none can gain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Flags, Ints
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.equilibrium.deviations import best_deviation
from incdec.markets.system.power_system import PowerSystem

Firms = Mapping[str, Ints]  # each firm's flexible offers


@dataclass(frozen=True)
class FirmRounds:
    """How one snapshot's game went. `profiles` has the bids after each round, and starts with those before any."""

    profiles: list[BidProfile]
    gains: list[float]  # by the firms that moved in each round
    regret: float  # at the last profile
    settled: bool
    cycle_from: int | None  # the earlier profile that the last one repeats

    @property
    def first_unsettled(self) -> int:
        """From this profile on, play goes on: the cycle, or else the later half of the rounds."""
        if self.settled:
            return len(self.profiles) - 1
        return len(self.profiles) // 2 if self.cycle_from is None else self.cycle_from


def firms_of(system: PowerSystem, strategic: Flags) -> Firms:
    """In order of name, so that the order of rows does not decide who moves first."""
    owner = system.units.owner.to_numpy()[system.offers.unit[system.offers.flexible]]
    return {name: np.flatnonzero(strategic & (owner == name)) for name in sorted(set(owner[strategic]))}


def compete(
    markets: DeviationMarkets, start: BidProfile, firms: Firms, on_round: Callable[[int], None]
) -> FirmRounds:
    profile = start
    profiles = [start]
    gains = []
    content: set[str] = set()  # firms that found no gain at the standing bids
    cycle_from = None
    for round_number in range(1, markets.setup.system.settings.equilibrium.max_firm_rounds + 1):
        on_round(round_number)
        gains.append(0.0)
        for name, offers in firms.items():
            if name in content:
                continue
            profile, gain = best_deviation(markets, profile, offers)
            content = set() if gain else content | {name}
            gains[-1] += gain
        cycle_from = next((i for i, earlier in enumerate(profiles) if np.array_equal(earlier, profile)), None)
        profiles.append(profile)
        if len(content) == len(firms):
            return FirmRounds(profiles, gains, regret=0.0, settled=True, cycle_from=None)
        if cycle_from is not None:
            break
    restless = [offers for name, offers in firms.items() if name not in content]
    regret = sum(best_deviation(markets, profile, offers)[1] for offers in restless)
    return FirmRounds(profiles, gains, regret=regret, settled=not regret, cycle_from=cycle_from)
