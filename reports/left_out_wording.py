"""Say, before any figure, that a part of the input is left out and could change the result."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from textwrap import shorten

OPENING = "LEFT OUT: some input is missing or not modelled, which could change the result."
IN_HEADLINE = 160  # characters
IN_ALERT = 400
MOST_IN_ALERT = 5  # so that the findings stay on the first page


def left_out_notice(left_out: Sequence[str], source: str) -> str:
    """For a headline: the first sentence on the first part, and a count of the others. Empty without any."""
    if not left_out:
        return ""
    first_sentence, *_ = re.split(r"(?<=\.) (?=[A-Z])", _without_folder(left_out[0], source))
    told = shorten(first_sentence, IN_HEADLINE, placeholder=" …")
    if len(left_out) == 1:
        return f"{OPENING} {told}" + (" The first warning says more." if not left_out[0].endswith(told[1:]) else "")
    return f"{OPENING} {told} The first {len(left_out):,} warnings name it all."


def left_out_alert(left_out: Sequence[str], source: str) -> str:
    """For the first page of a briefing, whose reader has no list of warnings at hand."""
    told = [shorten(_without_folder(text, source), IN_ALERT, placeholder=" …") for text in left_out[:MOST_IN_ALERT]]
    if len(left_out) > MOST_IN_ALERT:
        told.append(f"The warnings in the annex name {len(left_out) - MOST_IN_ALERT:,} more.")
    return " ".join([OPENING, *told])


def _without_folder(text: str, source: str) -> str:
    """The case is named beside it, so its path would only push the cause out of sight."""
    path = str(Path(source))
    if not source or not text.startswith(path):
        return text
    rest = text.removeprefix(path)
    if rest.startswith((", ", ": ")):
        return rest[2:3].upper() + rest[3:]
    return rest[1:] if rest.startswith(os.sep) else text
