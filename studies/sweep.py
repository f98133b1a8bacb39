"""The points of a sweep: every combination of some settings' values."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice, product
from math import prod
from typing import Any

from incdec.cases.errors import InputError
from incdec.cases.limits import SWEEP_POINTS
from incdec.cases.settings.layering import parse_value

Values = str | Iterable[Any]


def sweep_points(vary: Mapping[str, Values]) -> list[dict[str, Any]]:
    """The last key changes fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("A sweep needs a setting to vary, such as scale.load=0.8,1 or scale.load=0.8:1.2:0.1.")
    axes = {key: values_of(key, values) for key, values in vary.items()}
    count = prod(len(values) for values in axes.values())
    if count > SWEEP_POINTS:
        raise InputError(f"This sweep has {count:,} points, and the limit is {SWEEP_POINTS:,}.")
    return [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]


def values_of(key: str, values: Values) -> list[Any]:
    """From a collection, or from text as typed on the command line.

    >>> values_of("key", "0:0.3:0.1"), values_of("key", "cost,pro-rata"), values_of("key", "3:1:-1")
    ([0.0, 0.1, 0.2, 0.3], ['cost', 'pro-rata'], [3, 2, 1])
    """
    if not isinstance(values, str):
        listed = list(islice(values, SWEEP_POINTS + 1)) if isinstance(values, Iterable) else [values]
    elif ":" in values and not values.lstrip().startswith(("{", "[")):
        listed = _range(key, values)
    else:
        listed = _list(values)
    if not listed:
        raise InputError(f"{key}: there is no value to run.")
    return listed


def _list(text: str) -> list[Any]:
    """Read it as one list if possible, since a value may itself hold commas."""
    parsed = parse_value(f"[{text}]")
    if isinstance(parsed, list):
        return parsed
    return [parse_value(value) for value in text.split(",")]


def _range(key: str, text: str) -> list[Any]:
    """In decimal arithmetic, so that 0.1 three times is 0.3 and the stop is met."""
    parts = text.split(":")
    try:
        start, stop, step = map(Decimal, parts)
        steps = (stop - start) / step
        reaches_stop = 0 <= steps < SWEEP_POINTS
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{key}={text}: write START:STOP:STEP with a step other than 0, such as 0:1:0.1."
        ) from None
    if not reaches_stop:
        raise InputError(
            f"{key}={text}: the step must lead from the start to the stop in under {SWEEP_POINTS:,} steps."
        )
    all_whole = all(part.strip().lstrip("+-").isdecimal() for part in parts)
    number = int if all_whole else float
    return [number(start + i * step) for i in range(int(steps) + 1)]
