"""A row of MATPOWER's `gencost` or `dclinecost` as blocks, over a range that may have no end."""

from math import inf, isfinite

from incdec.cases.errors import InputError
from incdec.cases.readers import cost_curves
from incdec.cases.readers.cost_curves import Block

PIECEWISE = 1
POLYNOMIAL = 2


def cost_terms(row: list[float]) -> tuple[list[float], list[float]]:
    """The MW and costs of a piecewise cost's points. For a polynomial, no MW and its coefficients."""
    if len(row) < 5 or row[0] not in (PIECEWISE, POLYNOMIAL):
        raise InputError("a row of costs starts with the model (1 or 2) and has at least 5 values.")
    model, _, _, count, *data = row
    needed = count * (2 if model == PIECEWISE else 1)
    if not (count % 1 == 0 and 0 < needed <= len(data) and all(map(isfinite, data))):
        raise InputError(f"this cost needs {needed:g} finite values after its first four.")
    data = data[: int(needed)]
    return (data[::2], data[1::2]) if model == PIECEWISE else ([], data)


def cost_blocks(mw: list[float], costs: list[float], least: float, most: float) -> list[Block]:
    """Shares of an infinite `p_nom` can only say 0 or no limit, so an open end may need a block of its own.

    >>> [(block.lower, block.upper) for block in cost_blocks([], [10.0, 0.0], 20.0, inf)]
    [(20.0, 20.0), (0.0, inf)]
    """
    curve = cost_curves.piecewise(mw, costs) if mw else cost_curves.polynomial(costs)
    if isfinite(least) and isfinite(most):
        return cost_curves.blocks(curve, least, most)
    square = 0.0 if mw or len(costs) < 3 else costs[-3]
    if square < 0 or (not mw and any(costs[:-3])):
        raise InputError("with an infinite limit, a cost must be piecewise, linear or a convex quadratic.")
    if not mw and least in (-inf, 0) and most in (0, inf):
        return cost_curves.blocks(curve, least, most)
    low = least if isfinite(least) else min(0.0, most, *mw)
    high = most if isfinite(most) else max(0.0, least, *mw)
    blocks = cost_curves.blocks(curve, low, high)
    return cost_curves.with_open_ends(blocks, curve, (low, high), (least, most), square)
