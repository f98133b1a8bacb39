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
    if (count := prod(map(len, axes.values()))) > SWEEP_POINTS:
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
    elif not isinstance(listed := parse_value(f"[{values}]"), list):
        listed = [parse_value(value) for value in values.split(",")]
    if not listed:
        raise InputError(f"{key}: there is no value to run.")
    return listed


def _range(key: str, text: str) -> list[Any]:
    """In decimal arithmetic, so that 0.1 three times is 0.3 and the stop is met."""
    try:
        start, stop, step = map(Decimal, text.split(":"))
        steps = (stop - start) / step
        if not 0 <= steps < SWEEP_POINTS:
            raise InputError(
                f"{key}={text}: the step must lead from the start to the stop in under {SWEEP_POINTS:,} steps."
            )
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{key}={text}: write START:STOP:STEP with a step other than 0, such as 0:1:0.1."
        ) from None
    kind = int if all(part.strip().lstrip("+-").isdecimal() for part in text.split(":")) else float
    return [kind(start + i * step) for i in range(int(steps) + 1)]
