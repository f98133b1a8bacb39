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
    def unsettled_profiles(self) -> list[BidProfile]:
        """Those among which play goes on: the cycle, or else the later half of the rounds."""
        first = len(self.profiles) - 1 if self.settled else self.cycle_from
        return self.profiles[len(self.profiles) // 2 if first is None else first :]


def firms_of(system: PowerSystem, strategic: Flags) -> Firms:
    """In order of name, so that the order of rows does not decide who moves first."""
    owner = system.units.owner.to_numpy()[system.offers.unit[system.offers.flexible]]
    return {name: np.flatnonzero(strategic & (owner == name)) for name in sorted(set(owner[strategic]))}


def compete(
    arena: DeviationMarkets, start: BidProfile, firms: Firms, on_round: Callable[[int], None]
) -> FirmRounds:
    profiles, gains, profile = [start], [], start
    content: set[str] = set()  # firms that found no gain at the standing bids
    for round_number in range(1, arena.setup.system.settings.equilibrium.max_firm_rounds + 1):
        on_round(round_number)
        gains.append(0.0)
        for name, offers in firms.items():
            if name not in content:
                profile, gain = best_deviation(arena, profile, offers)
                content = set() if gain else content | {name}
                gains[-1] += gain
        repeated = [i for i, old in enumerate(profiles) if np.array_equal(old, profile)]
        profiles.append(profile)
        if len(content) == len(firms):
            return FirmRounds(profiles, gains, 0.0, True, None)
        if repeated:
            break
    regret = sum(best_deviation(arena, profile, offers)[1] for name, offers in firms.items() if name not in content)
    return FirmRounds(profiles, gains, regret, not regret, repeated[0] if repeated else None)
