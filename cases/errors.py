"""What the user is told when the input is wrong."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

MOST_PROBLEMS_SHOWN = 30


class InputError(ValueError):
    """A case, setting or argument cannot be used. The message says where and why."""


@dataclass
class Findings:
    """Collects what is wrong with an input, so that the user hears of all of it at once."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def stop_on_errors(self) -> None:
        if not self.errors:
            return
        shown = self.errors[:MOST_PROBLEMS_SHOWN]
        if hidden := len(self.errors) - len(shown):
            shown.append(f"... and {hidden} more problems.")
        raise InputError("\n".join(shown))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing where no known word is close."""
    spelling = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), spelling, n=1)
    return f" Did you mean '{spelling[close[0]]}'?" if close else ""


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few names, for a message.

    >>> some(["a", "b", "c", "d", "e"])
    "'a', 'b', 'c' and 2 more"
    """
    listed = ", ".join(f"'{name}'" for name in names[:most])
    return listed + (f" and {len(names) - most} more" if len(names) > most else "")
