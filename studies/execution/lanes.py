"""The parts of a rolling window that do not depend on its equilibrium, and so can be cleared ahead of it."""

from dataclasses import dataclass
from typing import NamedTuple

from incdec.markets.designs import DESIGNS, GAMING, Design
from incdec.markets.solvers.unsettled import counting_unsettled_ties
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.windows import Cleared, Starts, WindowGame
from incdec.studies.execution.packing import PackedSettlements, pack_settlements
from incdec.studies.execution.task import Finished

# More would only add tasks, since the equilibrium of all states takes about as long as their other designs.
MOST_STATE_GROUPS = 4


@dataclass(frozen=True)
class Lane:
    """Some designs at cost in some states. From window to window, they need only their own starts.

    As a `Work` it gives a `ClearedLane`.
    """

    designs: tuple[str, ...]
    states: tuple[int, ...]

    def __call__(self, game: BlockGame) -> Finished:
        assert isinstance(game, WindowGame)
        part = game.part(self.designs, self.states)
        cleared = {}
        for position, state in enumerate(self.states):
            for design in self.designs:
                with counting_unsettled_ties() as ties:
                    settlement = part.at_cost(DESIGNS[design], position)
                cleared[design, state] = Cleared(settlement, unsettled_ties=ties.count)
        next_starts = part.next_starts().of(self.designs, dict(enumerate(self.states)))
        return Finished(ClearedLane(pack_settlements(game.prepared, cleared), next_starts), files={})


class ClearedLane(NamedTuple):
    """A lane in one window."""

    settlements: PackedSettlements
    next_starts: Starts


def lanes_of(prepared: PreparedCase, starts: Starts) -> list[Lane]:
    """For the designs and states that the window before has played. They never depend on the number of workers."""
    if prepared.system.slopes:  # All designs narrow the same steps together.
        return []
    at_cost = [design for design in DESIGNS.values() if design.name in starts.units and not design.anticipated]
    zonal = [design for design in at_cost if design.zonal]
    nodal = [design for design in at_cost if not design.zonal]
    if GAMING.name in starts.units and any(starts.key(design) == starts.key(GAMING) for design in zonal):
        zonal = []  # The search shares their markets, and starts from their clearing.
    if prepared.system.linking.limits:
        nodal = []  # It is one clearing of the whole run.
    return [*_split_by_state(prepared, starts, zonal), *_split_by_state(prepared, starts, nodal)]


def _split_by_state(prepared: PreparedCase, starts: Starts, designs: list[Design]) -> list[Lane]:
    """The designs stay together, since they share their clearings as long as they start from the same levels."""
    if not designs:
        return []
    names = tuple(design.name for design in designs)
    groups = _independent_states(prepared, list(starts.units[names[0]]), designs[0].zonal)
    lanes = []
    for first in range(min(len(groups), MOST_STATE_GROUPS)):
        states = sorted(state for group in groups[first::MOST_STATE_GROUPS] for state in group)
        lanes.append(Lane(names, tuple(states)))
    return lanes


def _independent_states(prepared: PreparedCase, states: list[int], zonal: bool) -> list[list[int]]:
    """States belong together if they share a spot market, or if the operator forecasts from all of them."""
    if prepared.case.settings.uncertainty.has_late_errors or (zonal and prepared.instruments.follow_forecast):
        return [states]
    if not zonal and not prepared.setup.nodal_clears_twice:
        return [[state] for state in states]
    by_spot_market: dict[int | None, list[int]] = {}
    for state in states:
        by_spot_market.setdefault(prepared.states.known_to_spot(prepared.states.states[state]), []).append(state)
    return list(by_spot_market.values())
