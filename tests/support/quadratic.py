"""Grids with quadratic costs in MATPOWER's arrays, and their results found without incdec."""

import numpy as np
from pypower.api import ppoption, rundcopf
from scipy.optimize import brentq


def random_grid(seed):
    """A ring with chords. Each bus can serve its own load, and some plants must run or have no real limit."""
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 7)
    numbers = np.arange(1, count + 1)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9], (count, 1))
    bus[:, 0] = numbers
    bus[0, 1] = 3
    bus[:, 2] = rng.uniform(20, 100, count)
    gen = np.tile([0.0, 0, 0, 0, 0, 1, 100, 1, *[0] * 13], (count, 1))
    gen[:, 0] = numbers
    gen[:, 8] = rng.choice([110, 250, 9999], count)
    gen[:, 9] = rng.choice([0, 0, 15, -30], count)
    gencost = np.tile([2.0, 0, 0, 3, 0, 0, 0], (count, 1))
    gencost[:, 4:] = rng.uniform([0.005, 5, 0], [0.2, 50, 100], (count, 3))
    ends = [*zip(numbers, np.roll(numbers, 1), strict=True), *(rng.choice(numbers, 2, replace=False) for _ in "ab")]
    branch = np.array(
        [[a, b, 0, rng.uniform(0.05, 0.3), 0, rng.uniform(10, 60), 0, 0, 0, 0, 1, -360, 360] for a, b in ends]
    )
    return {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}


def write_grid(grid, path):
    lines = ["function mpc = grid", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name in ("bus", "gen", "branch", "gencost"):
        lines += [f"mpc.{name} = [", *(" ".join(map(repr, row)) + ";" for row in grid[name].tolist()), "];"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def reference(grid):
    """The nodal optimum by PYPOWER, and from it the game in one zone. Every plant must have a slope."""
    solved = rundcopf(grid, ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COMPTOL=1e-9, PDIPM_COSTTOL=1e-10))
    assert solved["success"]
    nodal_prices = solved["bus"][:, 13]
    local = nodal_prices[grid["gen"][:, 0].astype(int) - 1]
    final = solved["gen"][:, 1]
    most, least = grid["gen"][:, 8:10].T
    square, linear, _ = grid["gencost"][:, 4:].T
    load = grid["bus"][:, 2].sum()

    def supply(price):
        return np.clip((price - linear) / (2 * square), least, most)

    def cost(mw):
        return linear * mw + square * mw**2

    zonal_price = brentq(lambda price: supply(price).sum() - load, -1e4, 1e4, xtol=1e-12)
    scheduled = supply(zonal_price)
    # Under gaming each plant bids the price at its bus for all that it has.
    order = np.argsort(local)
    gamed_price = local[order][np.argmax((most - least)[order].cumsum() >= load - least.sum())]
    sold = np.where(local < gamed_price, most, least)
    with_gaming = (gamed_price - local) * sold + local * final - cost(final)
    return {
        "cost": solved["f"],
        "nodal_prices": nodal_prices,
        "zonal_price": zonal_price,
        "redispatch": np.abs(final - scheduled).sum() / 2,
        "gamed_price": gamed_price,
        "windfall": with_gaming.sum() - (zonal_price * scheduled - cost(scheduled)).sum(),
        "load": load,
    }
