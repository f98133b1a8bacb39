"""Seeded meshes of one snapshot, and what incdec claims to be their equilibria."""

from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from checker import Checker, Claim, Ending
from grids import load

import incdec
from incdec.equilibrium.price_takers import BestResponseSearch

FEATURES = ("flexible loads", "traders", "minimum output", "links", "islands", "ntc", "flow-based", "ties")


def named(prefix, **columns):
    table = pd.DataFrame(columns)
    return table.set_index(pd.Index([f"{prefix}{i}" for i in range(len(table))], name="name"))


def mesh(seed, *features):
    """A ring with chords. Each bus has two plants, and a peaker that can serve its load alone.

    With "ties" all numbers are round, so that costs are equal and schedules sit on the steps of the merit order.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4 if "islands" in features else 3, 9))
    buses = [f"b{i}" for i in range(count)]

    def draw(low, high, size):
        return rng.uniform(low, high, size).round(-1 if "ties" in features else 2)

    def ring(members):
        pairs = list(zip(members, [*members[1:], members[0]], strict=True))
        return pairs + [tuple(rng.choice(members, 2, replace=False)) for _ in range(len(members) // 2 - 1)]

    def between(prefix, pairs, **columns):
        return named(prefix, bus0=[start for start, _ in pairs], bus1=[end for _, end in pairs], **columns)

    pairs = ring(buses[:2]) + ring(buses[2:]) if "islands" in features else ring(buses)
    demand = draw(20, 160, count)
    tables = {
        "buses": named("b", v_nom=np.ones(count)),
        "lines": between("l", pairs, x=draw(10, 40, len(pairs)) / 20, s_nom=draw(20, 90, len(pairs))),
        "generators": named(
            "g",
            bus=buses * 3,
            p_nom=np.r_[draw(20, 140, 2 * count), demand + 10],
            marginal_cost=np.r_[draw(15, 70, 2 * count), draw(90, 130, count)],
        ),
        "loads": named("d", bus=buses, p_set=demand),
    }
    if "flexible loads" in features:
        flexible = named("f", bus=rng.choice(buses, 3), p_set=draw(10, 60, 3), willingness_to_pay=draw(20, 100, 3))
        tables["loads"] = pd.concat([tables["loads"], flexible])
    if "traders" in features:
        tables["traders"] = named("t", bus=rng.choice(buses, 2), p_nom=draw(10, 60, 2))
    if "minimum output" in features:
        # No more than the load at its bus, so that none need be spilled.
        least = np.r_[np.minimum(tables["generators"].p_nom[:count], demand) / 2, np.zeros(2 * count)]
        tables["generators"]["p_min_pu"] = least / tables["generators"].p_nom
    if "links" in features:
        ends = [(buses[0], buses[-1]), tuple(rng.choice(buses, 2, replace=False))]
        tables["links"] = between("k", ends, p_nom=draw(10, 50, 2), p_min_pu=[-1, 0])
    if "ntc" in features or "flow-based" in features:
        tables["buses"]["zone"] = ["abc"[3 * i // count] for i in range(count)]
    if "ntc" in features:
        tables["ntc"] = named("n", zone0=list("abbcca"), zone1=list("bacbac"), mw=draw(20, 100, 6))
    elif "flow-based" in features:
        ptdf = rng.uniform(-0.6, 0.6, (2, 3)).round(2)
        both_ways = dict(zip(("ptdf_a", "ptdf_b", "ptdf_c"), np.r_[ptdf, -ptdf].T, strict=True))
        tables["flow_based"] = named("c", ram=draw(20, 70, 4), **both_ways)
    return tables


def some_features(seed):
    rng = np.random.default_rng([seed, 2])
    return [feature for feature in FEATURES if rng.random() < 0.35]


def some_states(seed):
    """Two or three states with other ratings. Some lose a line."""
    rng = np.random.default_rng([seed, 1])
    probabilities = [[0.5, 0.5], [0.8, 0.2], [0.5, 0.3, 0.2]][rng.integers(3)]
    # Each state has more room than the last, so that redispatch often opens in some and stays shut in others.
    scales = 0.6 + rng.uniform(0.2, 1, len(probabilities)).cumsum().round(2)
    states = [
        {"probability": probability, "line_scale": scale}
        for probability, scale in zip(probabilities, scales.tolist(), strict=True)
    ]
    if rng.random() < 0.3:
        states[-1]["outages"] = ["l0"]
    return states


class Solved(NamedTuple):
    """A run, with its outcome in the checker's terms."""

    result: incdec.Result
    claim: Claim
    checker: Checker

    @property
    def verdict(self):
        return self.result.to_dict()["designs"]["gaming"]["equilibrium"]

    @property
    def faults(self):
        return self.checker.faults(self.claim)


def solve(tables, penalty, states=None, settings=None):
    """The search is overheard, since a result holds only expectations, and only prices at which units traded."""
    settings = {"redispatch.volume_penalty": penalty} | (settings or {})
    if states:
        settings["uncertainty.states"] = states
    if "ntc" in tables:
        settings["spot.coupling"] = "ntc"
    case = load(settings, **tables)
    found = []
    run = BestResponseSearch.run

    def overheard(search, *arguments):
        system = search._model.setup.system
        equilibrium = run(search, *arguments)
        found.append((system, equilibrium))
        return equilibrium

    with mock.patch.object(BestResponseSearch, "run", overheard):
        result = incdec.run(case, designs="gaming", detail=False)
    system, equilibrium = found[-1]  # Contracts for difference take several searches.
    return Solved(result, claim_of(system, equilibrium), Checker(tables, penalty, states))


def claim_of(system, equilibrium):
    offers = system.offers
    units = list(system.units.index)

    def by_unit(mw):
        return dict(zip(units, offers.by_unit(mw)[0], strict=True))

    def by_bus(prices):
        return dict(zip(system.buses.index, prices[0], strict=True))

    endings = []
    for state in range(len(equilibrium.settlements)):
        for settlement, chance in equilibrium.outcomes.branches(state):
            auction = settlement.outcome.redispatch
            price = by_bus((auction.raise_price + auction.lower_price) / 2) if auction.opens[0] else None
            endings.append(Ending(state, chance[0], by_unit(auction.dispatch), price))
    spot = equilibrium.settlements[0].outcome.spot
    bids = {(units[offers.unit[i]], offers.side[i]): spot.bids[0, i] for i in range(offers.flexible.stop)}
    return Claim(bids, by_unit(spot.schedule), by_bus(spot.price), endings)
