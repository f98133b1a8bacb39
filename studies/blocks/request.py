"""What a study was asked to cover."""

from collections.abc import Mapping
from typing import NamedTuple

from incdec.cases.case import Case
from incdec.markets.remedies.base import Remedy
from incdec.studies.blocks.selection import Strategies


class Request(NamedTuple):
    """A case, with the parts of a call that are no settings."""

    case: Case
    snapshots: range
    strategy: Strategies
    remedies: tuple[Remedy, ...] = ()  # the user's own, beside those of the settings

    @property
    def strategy_names(self) -> list[str]:
        """The classes of the user's own strategies."""
        given = self.strategy.values() if isinstance(self.strategy, Mapping) else [self.strategy]
        return sorted({type(strategy).__name__ for strategy in given if strategy is not None})
