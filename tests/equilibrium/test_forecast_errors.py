"""Equilibria where each sample has a spot market of its own, and each unit bids once for all."""

from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
import pytest
from checker import CAP, Checker
from grids import load, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import claim_of, mesh

import incdec
from incdec.equilibrium.exact.joint_confirmation import common_bids
from incdec.equilibrium.price_takers import BestResponseSearch
from incdec.equilibrium.result import Outcomes

# Gas is marginal in every sample. Beyond a load of 70 the South runs short, though the spot market does not.
TOWN = {
    "buses": "name / north / south",
    "lines": "name,bus0,bus1,x,s_nom / line,north,south,1,30",
    "generators": "name,bus,p_nom,marginal_cost / coal,north,45,10 / gas,south,40,50",
    "loads": "name,bus,p_set / town,south,66",
}
ERRORS = {"uncertainty.forecast_error.load": 0.1, "uncertainty.samples": 4}


class Found(Exception):
    """Ends a run before it solves the sections for its confidence intervals."""


def first_search(case):
    run = BestResponseSearch.run

    def overheard(search, *arguments):
        raise Found(search._model.setup.system, run(search, *arguments))

    with mock.patch.object(BestResponseSearch, "run", overheard), pytest.raises(Found) as found:
        incdec.run(case, designs="gaming", detail=False)
    return found.value.args


def verdict_of(result):
    return result.to_dict()["designs"]["gaming"]["equilibrium"]


def town_loads():
    _, found = first_search(load(ERRORS, **TOWN))
    return np.array([-each.outcome.inputs.lower.sum() for each in found.settlements])


def test_with_shedding_the_spot_price_is_the_southern_price_in_every_sample():
    loads = town_loads()
    assert 45 < loads.min() < 70 < loads.max() < 85
    southern_price = np.where(loads > 70, CAP, 50)
    result = solved(TOWN, ERRORS, designs="gaming")
    verdict = verdict_of(result)
    assert verdict["exact"]
    assert verdict["snapshots_with_split_bids"] == 1
    assert result.to_dict()["designs"]["gaming"]["spot_price"]["all"] == pytest.approx(southern_price.mean())
    # Coal sells 45 at that price and buys 15 back at its cost. Gas gets it for all that it produces.
    surplus = result.units.loc["gaming"].surplus
    assert surplus["coal"] == pytest.approx(45 * (southern_price - 10).mean())
    assert surplus["gas"] == pytest.approx(40 * (southern_price - 50).mean())


def test_by_brute_force_no_single_bids_come_near_an_equilibrium_there():
    loads = town_loads()
    size = np.array([45, 40])
    value = np.array([np.full(len(loads), 10), np.where(loads > 70, CAP, 50)])
    least_regret = np.inf
    for *bids, coal_wins_ties in product(np.r_[0:100:10, 100 : CAP + 1 : 300], np.r_[0 : CAP + 1 : 50], (1, 0)):
        first = int(bids[1] < bids[0] or (bids[1] == bids[0] and not coal_wins_ties))
        sold = np.empty(value.shape)
        sold[first] = size[first]
        sold[1 - first] = loads - size[first]
        gain = max(bids) - value
        best = np.maximum(size * gain.mean(axis=1), 0)  # The price is the same in all samples.
        least_regret = min(least_regret, (best - (sold * gain).mean(axis=1)).clip(min=0).sum())
    assert least_regret > 10 * verdict_of(solved(TOWN, ERRORS, designs="gaming"))["tolerance"]


def test_where_none_is_found_the_run_says_so_and_gives_a_range():
    capped = ERRORS | {"spot.price_cap": 3000, "equilibrium.max_rounds": 10, "seed": 1}
    result = solved(TOWN, capped, designs="gaming")
    verdict = verdict_of(result)
    least, most = verdict["windfall_spread"]
    assert not verdict["converged"]
    assert least <= result.summary.windfall["gaming"] <= most
    assert least < most
    assert result.headline.startswith("NOT CONVERGED")
    assert "Over the last rounds, the windfall" in result.headline


def scarce_mesh(seed, *features):
    tables = mesh(seed, *features)
    plants = tables["generators"]
    is_wind = np.arange(len(plants)) % 4 == 0
    tables["generators"] = plants.assign(
        p_nom=plants.p_nom * np.where(plants.marginal_cost >= 90, 0.2, 0.7),
        carrier=np.where(is_wind, "wind", "gas"),
        p_max_pu=np.where(is_wind, 0.7, 1),
    )
    return tables


def mesh_case(tables, seed, penalty):
    errors = {"forecast_error": {"load": 0.2, "wind": 0.3}, "samples": 6}
    coupling = {"spot.coupling": "ntc"} if "ntc" in tables else {}
    given = {"seed": seed, "uncertainty": errors, "redispatch.volume_penalty": penalty, "equilibrium.max_rounds": 3}
    return load(given | coupling, **tables)


class SampleChecker(Checker):
    """One sample as a game of its own, in which a load gives way at the value of lost load."""

    def __init__(self, tables, penalty, system, inputs):
        lower, upper = (
            dict(zip(system.units.index, inputs.offers.by_unit(end)[0], strict=True))
            for end in (inputs.lower, inputs.upper)
        )
        plants = tables["generators"].assign(p_nom=lambda table: table.index.map(upper))
        loads = tables["loads"].assign(p_set=lambda table: -table.index.map(lower), willingness_to_pay=CAP)
        super().__init__(tables | {"generators": plants, "loads": loads}, penalty)
        self.plants = slice(len(plants))

    def of_plants(self, claim):
        """Their price, share sold and profit, and their best profit if they sell nothing and if they sell all."""
        price = self._by_bus(claim.spot_price) @ self.at_bus
        share = self._by_offer(claim.schedule) / (self.upper - self.lower)
        best = [self._best_profit(claim, sold) for sold in (self.lower, self.upper)]
        return np.array([price, share, self.surplus(claim), *best])[:, self.plants]


@pytest.mark.parametrize(
    ("seed", "features", "penalty", "sheds"),
    [(4, (), 0, True), (2, (), 20, False), (5, ("ntc",), 0, True), (2, ("flow-based",), 0, False)],
)
def test_an_independent_checker_finds_no_fault_on_meshes(seed, features, penalty, sheds):
    tables = scarce_mesh(seed, *features)
    system, found = first_search(mesh_case(tables, seed, penalty))
    assert found.fixed_point.all()
    assert found.splits_bids.all()
    outcomes = [each.outcome for each in found.settlements]
    assert sheds == any(each.inputs.shed(each.redispatch.dispatch).sum() > 1e-3 for each in outcomes)

    by_sample = []
    for state, settlement in enumerate(found.settlements):
        if_shut = {0: found.outcomes.if_shut[state]} if state in found.outcomes.if_shut else {}
        claim = claim_of(system, replace(found, outcomes=Outcomes([settlement], if_shut)))
        checker = SampleChecker(tables, penalty, system, settlement.outcome.inputs)
        # Bids at the price fit any share. Whether the shares fit common bids is judged over all samples below.
        at_price = {(o.unit, 0): claim.spot_price[o.bus] if o.upper else CAP for o in checker.offers}
        assert checker.faults(claim._replace(bids=at_price)).keys() <= {"regret"}
        by_sample.append(checker.of_plants(claim))

    price, share, earned, if_not, if_sold = np.moveaxis(by_sample, 1, 0)
    is_dearer = price[:, None] > price + 1e-6
    assert np.all((share[:, None] >= share - 1e-5)[is_dearer])
    for bid in [*price, np.inf]:
        with_this_bid = np.where(price >= bid - 1e-6, if_sold, if_not)
        assert np.all(with_this_bid.mean(axis=0) <= earned.mean(axis=0) + 1e-4)


def test_the_order_of_rows_changes_nothing():
    tables = scarce_mesh(0, "ties")
    shuffled = {name: table.iloc[::-1] for name, table in tables.items()}
    surplus = []
    for each in (tables, shuffled):
        system, found = first_search(mesh_case(each, seed=0, penalty=0))
        assert found.fixed_point.all()
        surplus.append(np.array([each.surplus[0, system.units.index.argsort()] for each in found.settlements]))
    np.testing.assert_allclose(*surplus, atol=1e-3)


@settings(max_examples=25)
@given(
    bids=st.lists(st.integers(0, 5), min_size=1, max_size=4),
    prices=st.lists(st.integers(0, 5), min_size=2, max_size=5, unique=True),
)
def test_the_bids_behind_some_shares_are_split_only_if_prices_part_them(bids, prices):
    price = np.array(prices)[:, None] + 0.5
    share = (price > bids).mean(axis=1, keepdims=True)
    common = common_bids(share, np.zeros_like(share), price, values=np.zeros_like(share))
    one_bid_will_do = any(np.all((share == (price > bid)) | (price == bid)) for bid in np.arange(0, 7, 0.5))
    assert common.is_split[0] != one_bid_will_do
    if np.ptp(share):
        assert common_bids(share, np.zeros_like(share), -price, values=np.zeros_like(share)) is None
