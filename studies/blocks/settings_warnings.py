"""Warn of the settings that a user chose and that cannot have an effect."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from incdec.cases.case import Case, contents
from incdec.cases.errors import InputError
from incdec.cases.settings.layering import Settings
from incdec.studies.blocks.idle_settings import IDLE_WHEN
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.situation import Situation

# These describe a case and ask for nothing, so its own file may hold them ready for whichever study needs them.
DESCRIBE_THE_CASE = ("market.tick", "spot.integrated_units", "uncertainty.relaxed_line_scale")
DEFAULTS = Settings()
REPLACED = "this study sets its own values."


def settings_warnings(request: Request, situations: Sequence[Situation], varied: Iterable[str] = ()) -> list[str]:
    """One warning for each reason. A setting counts as idle only if it is so in all of the study's `situations`.

    `request` is as the user made it, so what a study changes for itself is never blamed on the user.
    `varied` are the settings of which a sweep tries several values.
    """
    case = request.case
    changed = list(case.settings.differences(case.own_settings))
    reasons = {key: _why_idle(key, situations) for key in [*changed, *varied]}
    for key in changed:
        if all(key in situation.replaced for situation in situations):
            reasons[key] = reasons[key] or REPLACED

    # A case's file serves every command. Its mistake is a setting that is idle there already, and here too.
    as_written = Situation("check", _as_written(request))
    in_file = [key for key in case.own_settings.differences(DEFAULTS) if key not in (*DESCRIBE_THE_CASE, *reasons)]
    reasons_in_file = {key: _why_idle(key, [as_written, *situations]) for key in in_file}
    return [*_grouped(reasons, opening=""), *_grouped(reasons_in_file, opening="In the case's own settings, ")]


def varied_settings(case: Case, points: Iterable[Case]) -> list[str]:
    """Those that some point of a sweep changes."""
    return list(dict.fromkeys(key for point in points for key in point.settings.differences(case.settings)))


def _as_written(request: Request) -> Request:
    """The whole case under its own settings."""
    case = replace(request.case, settings=request.case.own_settings)
    return Request(case, snapshots=range(len(contents(case).weights)), strategy=None)


def _why_idle(key: str, situations: Sequence[Situation]) -> str | None:
    """The reason in the first situation, if there is one in each."""
    reasons = []
    for situation in situations:
        try:
            reason = next((idle.reason for idle in IDLE_WHEN.get(key, ()) if idle.holds(situation)), None)
        except InputError:
            return None  # Settings that cannot be run, as at a sweep's failed point, prove nothing.
        if reason is None:
            return None
        reasons.append(reason)
    return reasons[0]


def _grouped(reasons: Mapping[str, str | None], opening: str) -> list[str]:
    keys_by_reason: dict[str, list[str]] = {}
    for key, reason in reasons.items():
        if reason is not None:
            keys_by_reason.setdefault(reason, []).append(key)
    warnings = []
    for reason, keys in keys_by_reason.items():
        subject = f"{keys[0]} has" if len(keys) == 1 else f"{', '.join(keys[:-1])} and {keys[-1]} have"
        warnings.append(f"{opening}{subject} no effect, since {reason}")
    return warnings
