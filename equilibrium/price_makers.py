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
    """Firms and their units come in order of name, so that the order of rows does not decide who moves first."""
    unit = system.offers.unit[system.offers.flexible]
    owner = system.units.owner.to_numpy()[unit]
    by_name = np.argsort(system.units.index.to_numpy()[unit], kind="stable")
    return {name: by_name[(strategic & (owner == name))[by_name]] for name in sorted(set(owner[strategic]))}


class Contest:
    """One snapshot's game among firms, which can be played in order of name and in reverse."""

    def __init__(self, markets: DeviationMarkets, start: BidProfile, firms: Firms) -> None:
        self._markets = markets
        self._start = start
        self._firms = firms
        # The search is slow, and both orders often pass through the same bids.
        self._known_moves: dict[tuple[str, bytes], tuple[BidProfile, float]] = {}

    def play(self, on_round: Callable[[int], None] = lambda _: None, reverse: bool = False) -> FirmRounds:
        """A game that runs out of rounds has no outcome to compare and is the slowest, so it is not reversed."""
        by_name = self._play_in(sorted(self._firms), on_round)
        is_out_of_rounds = not by_name.settled and by_name.cycle_from is None
        if not reverse or is_out_of_rounds:
            return by_name
        return self._play_in(sorted(self._firms, reverse=True), on_round)

    def _play_in(self, order: list[str], on_round: Callable[[int], None]) -> FirmRounds:
        profile = self._start
        profiles = [profile]
        gains = []
        content: set[str] = set()  # firms that found no gain at the standing bids
        cycle_from = None
        for round_number in range(1, self._markets.setup.system.settings.equilibrium.max_firm_rounds + 1):
            on_round(round_number)
            gains.append(0.0)
            for name in order:
                if name in content:
                    continue
                profile, gain = self._best_move(name, profile)
                content = set() if gain else content | {name}
                gains[-1] += gain
            cycle_from = next((i for i, earlier in enumerate(profiles) if np.array_equal(earlier, profile)), None)
            profiles.append(profile)
            if len(content) == len(order):
                return FirmRounds(profiles, gains, regret=0.0, settled=True, cycle_from=None)
            if cycle_from is not None:
                break
        regret = sum(self._best_move(name, profile)[1] for name in order if name not in content)
        return FirmRounds(profiles, gains, regret=regret, settled=not regret, cycle_from=cycle_from)

    def _best_move(self, firm: str, profile: BidProfile) -> tuple[BidProfile, float]:
        key = (firm, np.array(profile).tobytes())
        if key not in self._known_moves:
            self._known_moves[key] = best_deviation(self._markets, profile, self._firms[firm])
        return self._known_moves[key]
