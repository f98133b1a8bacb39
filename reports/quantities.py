"""Write power, energy and money in the unit that fits their size."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, isnan, log10

from incdec.reports.wording import HALF_UP, euros


@dataclass(frozen=True)
class Scale:
    """An axis's unit, and what to divide by to get it."""

    unit: str
    factor: float

    def __call__(self, value: float) -> str:
        return f"{self.label(value)} {self.unit}"

    def label(self, value: float) -> str:
        """Three significant digits, without the unit."""
        size = abs(value) / self.factor
        digits = min(max(0, 2 - floor(log10(size))), 6) if size else 0
        text = _fixed(value / self.factor, digits)
        return text.rstrip("0").rstrip(".") if "." in text else text

    def labels(self, values: Iterable[float]) -> list[str]:
        """All to the same decimal place, which gives the largest three or four digits.

        >>> Scale("", 1e6).labels([1_285_000, -600_000, 0]), Scale("", 1e3).labels([30_000, 45_000])
        (['1.29', '−0.60', '0.00'], ['30', '45'])
        """
        scaled = [value / self.factor for value in values]
        most = max((abs(value) for value in scaled if not isnan(value)), default=0)
        whole = all(abs(value - round(value)) < 1e-9 for value in scaled if not isnan(value))
        if whole or most >= 1000:
            digits = 0
        elif most >= 100:
            digits = 1
        else:
            digits = 2
        return [_fixed(value, digits) for value in scaled]


def power_scale(largest: float) -> Scale:
    return Scale("GW", 1e3) if abs(largest) >= 1e3 else Scale("MW", 1)


def energy_scale(largest: float) -> Scale:
    if abs(largest) >= 1e7:
        return Scale("TWh", 1e6)
    return Scale("GWh", 1e3) if abs(largest) >= 1e3 else Scale("MWh", 1)


def power(mw: float) -> str:
    return power_scale(mw)(mw)


def energy(mwh: float) -> str:
    """
    >>> energy(15_000), energy(2_876_711), energy(300), energy(0.0123)
    ('15 GWh', '2,877 GWh', '300 MWh', '0.0123 MWh')
    """
    return energy_scale(mwh)(mwh)


@dataclass(frozen=True)
class Money:
    """Writes amounts and prices in one currency."""

    currency: str

    def __call__(self, value: float) -> str:
        return euros(value).replace("€", self._prefix).replace("-", "−")

    def price(self, value: float) -> str:
        return f"{self(value)}/MWh"

    def scale(self, largest: float) -> Scale:
        for word, factor, least in ((" billion", 1e9, 1e10), (" million", 1e6, 1e6), (" thousand", 1e3, 1e4)):
            if abs(largest) >= least:
                return Scale(self.currency + word, factor)
        return Scale(self.currency, 1)

    @property
    def _prefix(self) -> str:
        return f"{self.currency}\xa0" if self.currency[-1].isalpha() else self.currency


def _fixed(value: float, digits: int) -> str:
    if isnan(value):
        return "none"
    return f"{round(value * HALF_UP, digits) + 0.0:,.{digits}f}".replace("-", "−")
