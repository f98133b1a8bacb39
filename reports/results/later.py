"""The parts of a result's JSON that are worked out only when they are asked for."""

from collections.abc import Callable
from typing import Any


class Later:
    """Stands for a value. A pickle or a deep copy holds the value itself."""

    def __init__(self, work_out: Callable[[], Any]) -> None:
        self.work_out = work_out

    def __reduce__(self) -> tuple[Any, ...]:
        return _as_given, (self.work_out(),)


def worked_out(entries: dict[str, Any]) -> dict[str, Any]:
    """The same dictionary, in which each `Later` has given way to its value."""
    for key, entry in entries.items():
        if isinstance(entry, Later):
            entries[key] = entry.work_out()
    return entries


def _as_given(value: Any) -> Any:
    return value
