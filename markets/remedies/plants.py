"""How large the plant is that each unit belongs to, where a cost curve has been cut into several generators."""

import re

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.system.stacked import StackedTable

MATPOWER_BLOCK = r"^(gen\d+)-block\d+$"
DECIMALS = 9  # Ten blocks of a 100 MW plant must not add up to just under 100.


def plant_sizes(table: StackedTable) -> Floats:
    """MW by unit: its `p_nom`, or for a cost block the most that its whole plant can sell or buy."""
    sizes = table.column("p_nom").astype(float)
    generators = np.flatnonzero(table.column("kind") == "generator")
    has_plants = any(table.column("plant")[generators])
    if not has_plants and not any(map(re.compile(MATPOWER_BLOCK).match, table.column("name")[generators])):
        return sizes
    units = table.frame
    plant = plant_labels(units.iloc[generators])
    is_block = plant.duplicated(keep=False) & plant.notna()
    positions = generators[is_block.to_numpy()]
    blocks = units.iloc[positions]

    # A block that can go both ways has the larger side as its p_nom, and the other side in proportion.
    selling = blocks.p_max_pu.clip(lower=0)
    buying = (-blocks.p_min_pu).clip(lower=0)
    larger = np.maximum(selling, buying)
    can_sell = blocks.p_nom * (selling / larger).fillna(1)
    can_buy = blocks.p_nom * (buying / larger).fillna(0)
    sides = pd.DataFrame({"sell": can_sell, "buy": can_buy})
    sizes[positions] = sides.groupby(plant[is_block]).transform("sum").max(axis=1).round(DECIMALS)
    return sizes


def plant_labels(generators: pd.DataFrame) -> "pd.Series[str]":
    """A label for each block's plant. A MATPOWER case that was saved without `plant` shows it in its names."""
    from_name = generators["name"].str.extract(MATPOWER_BLOCK, expand=False)
    return generators.plant.where(generators.plant != "", from_name + " at " + generators.bus)
