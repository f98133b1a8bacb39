"""Critical branches: the flows that limit trade under flow-based coupling."""

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.coupling.base import CouplingInputs
from incdec.markets.system.network import Network


def critical_flows(context: CouplingInputs, network: Network, keys: Floats) -> Flags:
    """By snapshot and flow, in the intact grid and then after each contingency. `keys` are the shift keys."""
    settings = context.system.settings.spot
    chosen = settings.critical_branches
    if isinstance(chosen, list):
        branches = context.system.named_branches(chosen, "spot.critical_branches")[: network.branch_count]
    elif chosen == "all":
        branches = np.ones(network.branch_count, dtype=bool)
    else:
        branches = context.zones.crossing[: network.branch_count].copy()
        branches[network.boundaries] = (network.boundary_weights != 0) @ context.zones.crossing
    critical = np.tile(branches, (len(keys), 1 + len(network.contingencies)))
    if chosen == "sensitive":
        critical |= _zone_to_zone_ptdf(context, network, keys) >= settings.critical_threshold - 1e-9
    return critical


def _zone_to_zone_ptdf(context: CouplingInputs, network: Network, keys: Floats) -> Floats:
    """By snapshot and flow: the largest share that it carries of a trade within its island.

    The ends of a link between zones or islands count as zones too.
    """
    branch_ends, link_ends = np.split(context.system.ends, [network.branch_count])
    joins_zones = context.zones.crossing[network.branch_count :]
    joins_islands = network.island[link_ends[:, 0]] != network.island[link_ends[:, 1]]
    link_buses = np.unique(link_ends[joins_zones | joins_islands])
    at_link_buses = np.tile(link_buses[:, None] == np.arange(network.bus_count), (len(keys), 1, 1))
    hubs = np.concatenate([keys, at_link_buses], axis=1)
    flows = network.in_contingencies(network.flows_without_shifts(hubs.reshape(-1, network.bus_count)))
    ptdf = flows.reshape(*hubs.shape[:2], flows.shape[1])

    island_of_flow = np.tile(network.island[branch_ends[:, 0]], 1 + len(network.contingencies))
    island_of_hub = (hubs @ network.islands.T).argmax(axis=2)
    same_island = island_of_hub[..., None] == island_of_flow
    highest = ptdf.max(axis=1, where=same_island, initial=-np.inf)
    lowest = ptdf.min(axis=1, where=same_island, initial=np.inf)
    return np.maximum(highest - lowest, 0)
