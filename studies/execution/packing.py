"""Hand settlements from one task to another, which may be in another process."""

import io
import pickle
from collections.abc import Iterable
from typing import Any, NamedTuple

from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.windows import Cleared, ClearedElsewhere


class PackedSettlements(NamedTuple):
    """They are packed even within one process, since the layout of an array can change the last digit of a sum.

    They are no plain data, and never go into a checkpoint.
    """

    states: list[int]
    pickled: bytes


def pack_settlements(prepared: PreparedCase, cleared: ClearedElsewhere) -> PackedSettlements:
    states = sorted({state for _, state in cleared})
    file = io.BytesIO()
    _Packer(file, _shared_parts(prepared, states)).dump(cleared)
    return PackedSettlements(states, file.getvalue())


def unpack_settlements(prepared: PreparedCase, packs: Iterable[PackedSettlements]) -> ClearedElsewhere:
    cleared: dict[tuple[str, int], Cleared] = {}
    for pack in packs:
        cleared |= _Unpacker(io.BytesIO(pack.pickled), _shared_parts(prepared, pack.states)).load()
    return cleared


def _shared_parts(prepared: PreparedCase, states: Iterable[int]) -> list[object]:
    """What settlements refer to, and every process has of its own. A factorised network cannot be pickled."""
    networks = [prepared.states.inputs(state, prepared.snapshots[:1]).network for state in states]
    return [prepared.system.offers, prepared.system.network, *networks]


class _Packer(pickle.Pickler):
    """Writes each of the `shared` objects as its position among them."""

    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file)
        self._positions = {id(part): position for position, part in enumerate(shared)}

    def persistent_id(self, part: Any) -> int | None:
        return self._positions.get(id(part))


class _Unpacker(pickle.Unpickler):
    """Puts this process's own `shared` objects in their places."""

    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, position: Any) -> object:
        return self._shared[position]
