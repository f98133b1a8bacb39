"""Named arrays of figures, and their sum over blocks or states."""

from incdec.cases.arrays import Floats

Figures = dict[str, Floats]  # by the name of the column that each becomes


def add_figures(so_far: Figures, more: Figures) -> Figures:
    """Add name by name. `so_far` is empty at the start."""
    return {name: so_far.get(name, 0) + values for name, values in more.items()}
