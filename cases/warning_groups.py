"""Join warnings that say the same, so that the few that matter can be read."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

MOST_NAMED = 8  # further places in one warning. The rest are counted.

_NAME = r"(?<!\w)'.*?'(?!\w)"
_NAMES = rf"(?:table |sheet )?{_NAME}(?:, {_NAME})*(?: and \d+ more)?"
_FILE = r"(?:(?<=[/\\])[^/\\:']+?|[\w-]+)\.(?i:csv|tsv|txt|xls[xm]?|ods|parquet|json)\b(?![/\\])"
_NUMBER = r"[−-]?\d+(?:[,.]\d+)*"
# What may differ between two warnings that say the same.
PARTICULAR = re.compile(rf"({_NAMES}|{_FILE}|{_NUMBER} (?:MWh?|rows)\b|\brow \d+)")
NAMES_OR_NUMBER = re.compile(f"{_NAMES}|{_NUMBER}")


def in_reading_order(warnings: Iterable[str], left_out: Sequence[str]) -> tuple[list[str], list[str]]:
    """All warnings with those of what is `left_out` first, and these alone. Both are grouped."""
    first = grouped(left_out)
    return [*first, *grouped(text for text in warnings if text not in left_out)], first


def grouped(warnings: Iterable[str]) -> list[str]:
    """Each sentence once, followed by the other files, columns and names of which it is said.

    >>> grouped(["a.csv: 'x' is empty.", "It rains.", "b.csv: 'y' is empty."])
    ["a.csv: 'x' is empty. The same goes for b.csv ('y').", 'It rains.']
    """
    groups = _alike(warnings, key=lambda text: tuple(PARTICULAR.split(text)[::2]))
    return [_joined(group) for group in groups]


def merged(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """From the warnings of several runs by label. One that not all runs share names those that have it.

    >>> merged({"a": ["Dry.", "5 MW short."], "b": ["Dry.", "7 MW short."], "c": ["Dry."]})
    ['Dry.', 'At a: 5 MW short. A similar warning holds at b.']
    """
    runs_with = _runs_with(warnings)
    told = [text for text, labels in runs_with.items() if len(labels) == len(warnings)]
    of_some = [text for text, labels in runs_with.items() if len(labels) < len(warnings)]
    for first, *others in _alike(of_some, key=lambda text: tuple(NAMES_OR_NUMBER.split(text))):
        sentences = [f"At {_first_few(runs_with[first])}: {first}"]
        if others:
            labels = dict.fromkeys(label for text in others for label in runs_with[text])
            sentences.append(f"A similar warning holds at {_first_few(list(labels))}.")
        told.append(" ".join(sentences))
    return told


def by_cause(failures: Mapping[str, str]) -> dict[str, str]:
    """From the cause of each failed run by its label: each cause once, with the runs that it stopped."""
    runs_with = _runs_with({label: [cause] for label, cause in failures.items()})
    return {cause: _first_few(labels) for cause, labels in runs_with.items()}


def _runs_with(warnings: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    runs_with: dict[str, list[str]] = {}
    for label, texts in warnings.items():
        for text in dict.fromkeys(texts):
            runs_with.setdefault(text, []).append(label)
    return runs_with


def _alike(texts: Iterable[str], key: Callable[[str], tuple[str, ...]]) -> list[list[str]]:
    """The distinct texts in groups, in the order in which they first come."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for text in dict.fromkeys(texts):
        groups.setdefault(key(text), []).append(text)
    return list(groups.values())


def _joined(group: list[str]) -> str:
    if len(group) == 1:
        return group[0]
    particulars = [PARTICULAR.findall(text) for text in group]
    differing = [values for values in zip(*particulars, strict=True) if len(set(values)) > 1]
    _, *others = zip(*differing, strict=True)
    places = [f"{place} ({': '.join(rest)})" if rest else place for place, *rest in others]
    return f"{group[0]} The same goes for {_first_few(places)}."


def _first_few(items: Sequence[str]) -> str:
    """Semicolons part them, since an item may hold commas."""
    more = len(items) - MOST_NAMED
    return "; ".join(items[:MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
