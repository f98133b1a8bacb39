"""Generation shift keys: where the operator expects a change in a zone's net position to take place."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.errors import InputError
from incdec.markets.coupling.base import CouplingInputs
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE
from incdec.markets.system.power_system import PowerSystem


def shift_keys(
    context: CouplingInputs, inputs: MarketInputs, rows: Ints, dispatch: Floats, left_out: Flags
) -> Floats:
    """By snapshot at `rows`, zone and bus: the bus's share of a change in the zone's net position.

    `dispatch` is the base case of those snapshots, and the offers that are `left_out` take no share.
    """
    members = context.zones.members
    islands = inputs.network.islands
    weights = _bus_weights(context.system, inputs, rows, dispatch=dispatch, left_out=left_out)
    keys = members * np.broadcast_to(weights, (len(rows), inputs.network.bus_count))[:, None]
    has_weight = keys.sum(axis=2, keepdims=True) > 1e-9
    keys = np.where(has_weight, keys, members)
    # Power cannot shift between islands, so a zone that spans several shifts within its main one.
    main_island = (keys @ islands.T).round(6).argmax(axis=2)
    keys = keys * islands[main_island]
    return keys / keys.sum(axis=2, keepdims=True)


def _bus_weights(
    system: PowerSystem, inputs: MarketInputs, rows: Ints, dispatch: Floats, left_out: Flags
) -> Floats:
    method = system.settings.spot.shift_keys
    if method == "flat":
        return np.ones(inputs.network.bus_count)
    if method == "column":
        weight = system.buses.shift_key.to_numpy()
        if not weight.any():
            raise InputError("spot.shift_keys=column needs the column 'shift_key' in the table of buses.")
        return weight

    offers = inputs.offers
    if method == "capacity":
        size = np.where(offers.kind == FLEXIBLE, inputs.upper[rows] - inputs.lower[rows], 0)
    else:
        size = dispatch.clip(min=0)
    is_generator = system.unit_kind[offers.unit] == "generator"
    return offers.by_bus(np.where(is_generator & ~left_out, size, 0))
