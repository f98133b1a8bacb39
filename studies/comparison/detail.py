"""One block's figures for every snapshot and every unit, bus and branch, as Parquet files."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from incdec.studies.blocks.game import BlockGame
from incdec.studies.metrics.figures import BlockFigures, Figures

SUBJECTS = {"units": "unit", "buses": "bus", "branches": "branch"}


def detail_files(game: BlockGame, tallies: Mapping[str, BlockFigures]) -> dict[str, bytes]:
    system, files = game.prepared.system, {}
    for level, subject in SUBJECTS.items():
        labels = {
            "design": list(tallies),
            "snapshot": system.snapshot_names[game.block.start : game.block.stop].tolist(),
            subject: getattr(system, level).index.tolist(),
        }
        codes = np.indices([len(names) for names in labels.values()], dtype=np.int32)
        columns = {
            title: pa.DictionaryArray.from_arrays(code.ravel(), pa.array(names, pa.string()))
            for (title, names), code in zip(labels.items(), codes, strict=True)
        }
        by_design = [_figures(game, level, getattr(tally, f"{subject}_detail")) for tally in tallies.values()]
        for name in by_design[0]:
            columns[name] = np.stack([figures[name] for figures in by_design]).round(6).ravel() + 0.0
        parquet.write_table(
            pa.table(columns), sink := pa.BufferOutputStream(), compression="zstd", use_dictionary=list(labels)
        )
        files[f"detail/{level}/{game.block.start:07}.parquet"] = sink.getvalue().to_pybytes()
    return files


def _figures(game: BlockGame, level: str, sums: Figures) -> Figures:
    if level == "units":
        return sums | {"bid": np.where(game.prepared.system.has_one_bid, sums["bid"], np.nan)}
    if level == "buses":
        traded = np.where(sums["traded"] > 0, sums["traded"], np.nan)
        return {"spot_price": sums["spot_price"], "redispatch_price": sums["redispatch_price"] / traded}
    return sums
