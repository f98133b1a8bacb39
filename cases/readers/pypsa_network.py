"""Read a PyPSA network or its netCDF or HDF5 file, by way of PyPSA's own CSV export."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from warnings import catch_warnings, simplefilter

from incdec.cases import limits
from incdec.cases.errors import Findings, InputError
from incdec.cases.readers.collection import Candidate, collect
from incdec.cases.readers.delimited import read_csv
from incdec.cases.readers.table import Table
from incdec.cases.unmodelled import REFUSED_TABLES


def is_network(source: object) -> bool:
    return any(kind.__module__.startswith("pypsa") and kind.__name__ == "Network" for kind in type(source).__mro__)


def read_netcdf(path: Path, findings: Findings) -> dict[str, Table]:
    def fill(network: Any) -> None:
        import xarray

        with xarray.open_dataset(path) as dataset:
            limits.require(dataset.nbytes, limits.FILE_BYTES, "bytes unpacked", path)
            network.import_from_netcdf(dataset)

    _require_packages(path, "netCDF needs PyPSA", "pypsa")
    return read_network(_imported(path, fill), str(path), findings)


def read_hdf5(path: Path, findings: Findings) -> dict[str, Table]:
    def fill(network: Any) -> None:
        import tables

        with tables.open_file(str(path)) as file:
            size = sum(leaf.size_in_memory for leaf in file.walk_nodes(classname="Leaf"))
        limits.require(int(size), limits.FILE_BYTES, "bytes unpacked", path)
        network.import_from_hdf5(path)

    _require_packages(path, "HDF5 needs PyPSA and PyTables", "pypsa", "tables")
    return read_network(_imported(path, fill), str(path), findings)


def _require_packages(path: Path, need: str, *packages: str) -> None:
    if not all(map(find_spec, packages)):
        raise InputError(
            f'{path}: reading {need}. In the folder of incdec, run: pip install ".[pypsa]". '
            f"Or, without the extra: pip install {' '.join(packages)}"
        )


def _imported(path: Path, fill: Callable[[Any], None]) -> Any:
    limits.require_size(path)
    with _quietly():
        import pypsa

        try:
            # With each file that it opens, PyPSA would ask the internet for its latest version.
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                fill(network)
        except InputError:
            raise
        except Exception as error:  # PyPSA has no one error for a damaged file.
            raise InputError(f"{path}: PyPSA cannot read this as a network ({type(error).__name__}).") from None
    return network


def read_network(network: Any, label: str, findings: Findings) -> dict[str, Table]:
    limits.require(len(network.buses), limits.BUSES, "buses", label)
    limits.require(len(network.snapshots), limits.ROWS, "snapshots", label)
    if getattr(network, "has_scenarios", False):
        raise InputError(f"{label}: {REFUSED_TABLES['scenarios']}")
    with TemporaryDirectory() as folder:
        with _quietly():
            network.export_to_csv_folder(folder)
        # PyPSA writes no file for a table without rows, and here that is no slip.
        for name in ("generators", "loads", "lines"):
            path = Path(folder, f"{name}.csv")
            if not path.exists():
                path.write_text("name\n", encoding="utf-8")

        def candidate(path: Path) -> Candidate:
            source = f"{label}, table '{path.stem}'"

            def read() -> Table:
                table = read_csv(path, findings, series="-" in path.stem)
                table.source = source
                table.row_word = "position"
                table.row_numbers = list(range(len(table.rows)))
                return table

            return Candidate(path.stem, source, read)

        candidates = map(candidate, sorted(Path(folder).glob("*.csv")))
        return collect(candidates, lambda name: f"{label} has no {name}", findings)


@contextmanager
def _quietly() -> Iterator[None]:
    """PyPSA sets up the root logger to print INFO lines, unless that has a handler already."""
    placeholder = logging.NullHandler()
    logging.getLogger().addHandler(placeholder)
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with catch_warnings():
            simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
        logging.getLogger().removeHandler(placeholder)
