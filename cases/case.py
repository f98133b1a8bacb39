"""The validated, immutable case."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.contents import CaseContents
from incdec.cases.fingerprint import hash_of
from incdec.cases.periods import require_same_period
from incdec.cases.settings.layering import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A grid, its units and their snapshots, with the settings of a study. Get one from `load_case`.

    The tables have PyPSA's columns and are copies: changing one does not change the case.

    >>> import incdec
    >>> case = incdec.load_case("two-node")
    >>> case.generators.groupby("bus").p_nom.sum().to_dict()
    {'North': 45000.0, 'South': 25000.0}
    """

    name: str
    settings: Settings
    warnings: tuple[str, ...]
    _contents: CaseContents
    source: str = ""  # as the user named it
    own_settings: Settings = field(default_factory=Settings)  # those that came with the case
    left_out: tuple[str, ...] = ()  # what its files hold that is not modelled and could change a result

    @property
    def snapshots(self) -> pd.DataFrame:
        """The `weight` of each snapshot, in hours."""
        return self._contents.weights.to_frame().copy()

    @property
    def buses(self) -> pd.DataFrame:
        return self._contents.tables["buses"].copy()

    @property
    def lines(self) -> pd.DataFrame:
        return self._contents.tables["lines"].copy()

    @property
    def transformers(self) -> pd.DataFrame:
        return self._contents.tables["transformers"].copy()

    @property
    def links(self) -> pd.DataFrame:
        return self._contents.tables["links"].copy()

    @property
    def generators(self) -> pd.DataFrame:
        return self._contents.tables["generators"].copy()

    @property
    def loads(self) -> pd.DataFrame:
        return self._contents.tables["loads"].copy()

    @property
    def storage_units(self) -> pd.DataFrame:
        return self._contents.tables["storage_units"].copy()

    @property
    def stores(self) -> pd.DataFrame:
        return self._contents.tables["stores"].copy()

    @property
    def carriers(self) -> pd.DataFrame:
        return self._contents.tables["carriers"].copy()

    @property
    def global_constraints(self) -> pd.DataFrame:
        return self._contents.tables["global_constraints"].copy()

    @property
    def traders(self) -> pd.DataFrame:
        return self._contents.tables["traders"].copy()

    @property
    def rights(self) -> pd.DataFrame:
        return self._contents.tables["rights"].copy()

    @property
    def rights_bids(self) -> pd.DataFrame:
        return self._contents.tables["rights_bids"].copy()

    def with_settings(self, settings: Mapping[str, Any]) -> "Case":
        """The same case with some settings changed, such as `{"scale.load": 0.8}`."""
        updated = self.settings.updated(settings)
        require_same_period(self.settings, updated)
        return replace(self, settings=updated)

    def __repr__(self) -> str:
        given = self._contents
        counts = ", ".join(f"{len(table)} {name}" for name, table in given.tables.items() if len(table))
        return f"<Case '{self.name}': {counts}, {len(given.weights)} snapshots>"


def contents(case: Case) -> CaseContents:
    return case._contents


def fingerprint(case: Case) -> str:
    """A hash of the values that were read, which the encoding or format of the files does not change."""
    return hash_of(case._contents, case.settings.zones.column)


def extremes(case: Case, component: str, column: str) -> tuple[Floats, Floats]:
    """Each row's least and largest value in any snapshot, as read-only arrays."""
    return case._contents.extremes(component, column)
