"""Refuse an input of which a part is left out that could change the result."""

from collections.abc import Iterable, Mapping, Sequence

from incdec.cases.errors import InputError
from incdec.cases.warning_groups import grouped
from incdec.markets.setup import MarketSetup
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.horizon import left_out_of_run
from incdec.studies.blocks.request import Request

REFUSAL = "A strict run refuses what is left out and could change the result:"


def refuse(left_out: Sequence[str]) -> None:
    if left_out:
        raise InputError("\n".join([REFUSAL, *grouped(left_out)]))


def left_out_of(request: Request) -> list[str]:
    """Under its present settings, on which it depends."""
    return left_out_of_run(MarketSetup(PowerSystem(request.case)), request.snapshots)


def left_out_of_any(requests: Iterable[Request]) -> list[str]:
    """For the points of a sweep. One that cannot be set up fails in its turn, and the others go on."""
    left_out: dict[str, None] = {}
    for request in requests:
        try:
            left_out |= dict.fromkeys(left_out_of(request))
        except InputError:
            continue
    return list(left_out)


def refuse_saved(summary: Mapping[str, Sequence[str]]) -> None:
    if "left_out" not in summary:
        raise InputError(
            "These results come from a release that did not record what it left out. "
            "For a strict briefing, give the case."
        )
    refuse(summary["left_out"])
