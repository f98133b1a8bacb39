"""Confidence intervals for sampled figures, by sectioning.

The bids depend on the sample too, so the spread of outcomes under fixed bids would understate the error. So
the samples are cut into sections, the whole game is solved on each, and the sections' spread gives the interval.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

SECTIONS = 5
LEVEL = 0.95


def sections(samples: int) -> list[range]:
    count = min(SECTIONS, samples) if samples > 1 else 0
    return [range(first, samples, count) for first in range(count)]


def intervals(estimate: "pd.Series[float]", by_section: Sequence["pd.Series[float]"]) -> pd.DataFrame:
    """Spread is taken about the whole sample's estimate, so that a small section's bias widens the interval."""
    count = len(by_section)
    variance = sum((section - estimate) ** 2 for section in by_section) / (count - 1)
    margin = stdtrit(count - 1, (1 + LEVEL) / 2) * np.sqrt(variance / count)
    table = pd.DataFrame({"estimate": estimate, "low": estimate - margin, "high": estimate + margin})
    return table.rename_axis("figure")
