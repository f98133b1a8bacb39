"""One block's figures for every snapshot and every unit, bus and branch, as Parquet files."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from incdec.markets.system.power_system import PowerSystem
from incdec.studies.blocks.game import BlockGame
from incdec.studies.metrics.figures import BlockFigures
from incdec.studies.metrics.sums import Figures


def detail_files(game: BlockGame, by_design: Mapping[str, BlockFigures]) -> dict[str, bytes]:
    """Each file's content, by its path among the saved results."""
    system = game.prepared.system
    block = game.block
    labels = {"design": list(by_design), "snapshot": system.snapshot_names[block.start : block.stop].tolist()}
    units = [_unit_columns(system, figures.unit_detail) for figures in by_design.values()]
    buses = [_bus_columns(figures.bus_detail) for figures in by_design.values()]
    branches = [figures.branch_detail for figures in by_design.values()]
    file = f"{block.start:07}.parquet"
    return {
        f"detail/units/{file}": _parquet(labels | {"unit": system.units.index.tolist()}, units),
        f"detail/buses/{file}": _parquet(labels | {"bus": system.buses.index.tolist()}, buses),
        f"detail/branches/{file}": _parquet(labels | {"branch": system.branches.index.tolist()}, branches),
    }


def _unit_columns(system: PowerSystem, detail: Figures) -> Figures:
    return detail | {"bid": np.where(system.has_one_bid, detail["bid"], np.nan)}


def _bus_columns(detail: Figures) -> Figures:
    """The redispatch price is a mean over the states in which the bus trades."""
    chance_of_trade = np.where(detail["traded"] > 0, detail["traded"], np.nan)
    return {"spot_price": detail["spot_price"], "redispatch_price": detail["redispatch_price"] / chance_of_trade}


def _parquet(labels: Mapping[str, list[str]], by_design: list[Figures]) -> bytes:
    """A table with a row for each combination of the labels."""
    codes = np.indices([len(names) for names in labels.values()], dtype=np.int32)
    columns = {}
    for (title, names), code in zip(labels.items(), codes, strict=True):
        columns[title] = pa.DictionaryArray.from_arrays(code.ravel(), pa.array(names, pa.string()))
    for name in by_design[0]:
        values = np.stack([figures[name] for figures in by_design])
        columns[name] = values.round(6).ravel() + 0.0  # Adding zero turns -0.0 into 0.0.
    sink = pa.BufferOutputStream()
    parquet.write_table(pa.table(columns), sink, compression="zstd", use_dictionary=list(labels))
    content: bytes = sink.getvalue().to_pybytes()
    return content
