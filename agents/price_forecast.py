"""What a forecaster says of one day, and how that becomes the states of a belief."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.errors import InputError

PROBABILITY_DIGITS = 12  # Sums of probabilities that agree this far are equal.


@dataclass(frozen=True)
class PriceForecast:
    """The prices that bidders expect, in €/MWh. Each unit is told only those at its own bus.

    An array is by state, snapshot and bus, or by snapshot and bus if it holds in every state. Where redispatch
    stays shut, its two prices are NaN at all buses. They are the auction's own, before any remedy.
    `probability` is by state, or by state and snapshot. Without it, all states are equally likely.
    """

    spot_price: Floats
    raise_price: Floats
    lower_price: Floats
    probability: Floats | None = None


@dataclass(frozen=True)
class DayStates:
    """A forecast that has been checked. Prices are by state, snapshot and bus."""

    probability: Floats  # by state, and the same in every snapshot
    spot_price: Floats
    raise_price: Floats
    lower_price: Floats

    @property
    def opens(self) -> Flags:
        return ~np.isnan(self.raise_price[..., 0])

    @property
    def chance_of_opening(self) -> Floats:
        return self.probability @ self.opens


def day_states(forecast: object, snapshots: int, buses: int, source: str) -> DayStates:
    """`source` names the forecaster and the day in errors, since a user's code may return anything."""
    if not isinstance(forecast, PriceForecast):
        raise InputError(f"{source} gave a {type(forecast).__name__}. Return an incdec.PriceForecast, or None.")
    names = ("spot_price", "raise_price", "lower_price")
    prices = [_by_state(getattr(forecast, name), (snapshots, buses), f"{source}: {name}") for name in names]
    count = max(len(each) for each in prices)
    if any(len(each) not in (1, count) for each in prices):
        raise InputError(f"{source}: the three prices have different numbers of states.")
    _require_numbers(source, *prices)

    probability = _by_state_and_snapshot(forecast.probability, count, snapshots, source)
    common, state = _with_common_probabilities(probability)

    def rearranged(price: Floats) -> Floats:
        if len(price) == 1:
            return np.broadcast_to(price, (len(common), snapshots, buses))
        return price[state, np.arange(snapshots)]

    return DayStates(common, *map(rearranged, prices))


def _with_common_probabilities(probability: Floats) -> tuple[Floats, Ints]:
    """A belief has one probability per state for all snapshots. So states are split until that holds.

    Each snapshot keeps its distribution. Also returns which of the old states each new one is, by snapshot.

    >>> _with_common_probabilities(np.array([[0.25, 0.5], [0.75, 0.5]]))
    (array([0.25, 0.25, 0.5 ]), array([[0, 0],
           [1, 0],
           [1, 1]]))
    """
    reached = probability.cumsum(axis=0)
    reached = (reached / reached[-1]).round(PROBABILITY_DIGITS)
    ends = np.unique(reached[reached > 0])
    state = np.column_stack([np.searchsorted(in_snapshot, ends) for in_snapshot in reached.T])
    return np.diff(ends, prepend=0), state


def _as_numbers(values: object, what: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is no array of numbers.") from None


def _by_state(values: object, shape: tuple[int, int], what: str) -> Floats:
    price = _as_numbers(values, what)
    if price.ndim > 3 or price.shape[-2:] != shape or not price.size:
        raise InputError(
            f"{what} has the shape {price.shape}. It must be {shape}, by snapshot and bus, "
            "or have the states before those."
        )
    return price.reshape(-1, *shape)


def _require_numbers(source: str, spot_price: Floats, raise_price: Floats, lower_price: Floats) -> None:
    if not np.isfinite(spot_price).all():
        raise InputError(f"{source}: spot_price is not a finite number everywhere.")
    opens = ~np.isnan(raise_price[..., :1])
    for price in (raise_price, lower_price):
        if np.any(np.isfinite(price) != opens) or np.isinf(price).any():
            raise InputError(
                f"{source}: in each state and snapshot, raise_price and lower_price must both be finite at all "
                "buses, or both NaN at all buses if redispatch stays shut."
            )


def _by_state_and_snapshot(given: object, states: int, snapshots: int, source: str) -> Floats:
    if given is None:
        return np.full((states, snapshots), 1 / states)
    probability = _as_numbers(given, f"{source}: probability")
    if probability.shape not in ((states,), (states, snapshots)):
        raise InputError(
            f"{source}: probability has the shape {probability.shape}. "
            f"It must be {(states,)}, by state, or {(states, snapshots)}, by state and snapshot."
        )
    # Models that compute in single precision sum to 1 only roughly.
    if not (np.all(probability >= 0) and np.allclose(probability.sum(axis=0), 1, atol=1e-5)):
        raise InputError(f"{source}: probabilities must not be negative, and must sum to 1 over the states.")
    return np.broadcast_to(probability.reshape(states, -1), (states, snapshots))
