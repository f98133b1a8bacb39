"""The check of deviations starts from what was reported, and never changes it."""

import numpy as np
import pandas as pd
import pytest
from grids import built_in, load, random_tables
from linked import committed_tables, linked_tables
from windows import games

import incdec
from incdec.studies.blocks.market_power import standing_bids
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.reported_snapshots import ReportedSnapshots
from incdec.studies.blocks.request import Request

CHECK = {"equilibrium.check_deviations": True}
PENALTY = {"redispatch.volume_penalty": 20}
STATES = {"uncertainty.congestion_probability": 0.7}
TABLES = ("summary", "units", "buses", "branches", "snapshots", "schedules", "history")


def in_two_zones(tables):
    zones = np.resize(["east", "west"], len(tables["buses"]))
    return tables | {"buses": tables["buses"].assign(zone=zones)}


CASES = {
    "mesh": lambda: load(PENALTY, **random_tables(22, plain=True)),
    "states": lambda: load(PENALTY | STATES, **random_tables(3)),
    "pay-as-bid": lambda: load({"redispatch.pricing": "pay-as-bid"} | STATES, **random_tables(3)),
    "rolling ramps": lambda: load({"horizon.window": 2, "horizon.look_ahead": 1}, **linked_tables(1, hours=4)),
    "linked states": lambda: load(PENALTY | STATES, **linked_tables(2, hours=3)),
    "linked zones": lambda: load({}, **in_two_zones(linked_tables(4, plain=True, hours=3))),
    "commitment": lambda: load({"commitment.mode": "integer"}, **committed_tables(1)),
}


def equilibrium(result):
    return result.to_dict()["designs"]["gaming"]["equilibrium"]


def assert_same_with_the_check(case, **arguments):
    plain = incdec.run(case, **arguments)
    checked = incdec.run(case, settings=CHECK, **arguments)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(checked, name), getattr(plain, name), check_exact=True)
    assert checked.warnings == plain.warnings
    assert equilibrium(plain).items() < equilibrium(checked).items()
    return checked


@pytest.mark.parametrize("name", CASES)
def test_the_check_changes_no_table(name):
    assert_same_with_the_check(CASES[name]())


def test_the_check_leaves_the_batteries_of_the_day_in_place():
    # Few owners anticipate, so that few firms have deviations to try.
    day = incdec.load_case(built_in("two-node-day"), settings={"agents.anticipating_share": 0.03})
    checked = assert_same_with_the_check(day)
    assert checked.summary.generation_cost["cost-based"] == pytest.approx(28_516_000)
    assert equilibrium(checked)["deviation"]["held_units"] == ["battery-north", "battery-south"]


def standing_and_reported(case):
    """For each snapshot: the markets of the check, the standing bids, and the equilibrium with the row in it."""
    prepared = PreparedCase(Request(case, range(len(case.snapshots)), None))
    for game in games(prepared, prepared.snapshots, lambda *_: None):
        solved = game.solve(prepared.states.odds())
        snapshots = ReportedSnapshots(game, solved)
        for t in range(len(game.block)):
            standing = standing_bids(prepared, solved.equilibrium, t)
            yield snapshots.markets(t, standing), standing, solved.equilibrium, t


def assert_starts_from_the_report(markets, standing, found, t):
    offers = markets.setup.system.offers
    assert standing.spot == pytest.approx(found.settlements[0].outcome.spot.bids[t])
    reported = sum(
        probability * chance[t] * settlement.margin[t]
        for state, probability in enumerate(found.odds.believed)
        for settlement, chance in found.outcomes.branches(state)
    )
    for offer in np.flatnonzero(offers.simple):
        assert markets.profits([standing], [[offer]]).item() == pytest.approx(reported[offer], abs=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_the_standing_bids_earn_what_was_reported(name):
    for snapshot in standing_and_reported(CASES[name]()):
        assert_starts_from_the_report(*snapshot)


def test_a_tie_that_the_equilibrium_splits_stays_split_under_a_bid_that_has_no_part_in_it():
    split_ties = 0
    for seed in (22, 25, 68):
        for markets, standing, found, t in standing_and_reported(load(PENALTY, **random_tables(seed, plain=True))):
            assert_starts_from_the_report(markets, standing, found, t)
            reported = found.settlements[0].outcome.spot
            ordinary = markets.markets_by_state[0].spot.clear_each(standing.spot[None])
            if np.allclose(ordinary.schedule[0], reported.schedule[t]):
                continue
            split_ties += 1
            further_from_price = standing.spot + np.sign((standing.spot - reported.price[t, 0]).round(4))
            cleared = markets.clear(standing._replace(spot=further_from_price))
            assert cleared[0].outcome.spot.schedule[0] == pytest.approx(reported.schedule[t])
    assert split_ties


@pytest.mark.parametrize(("battery_owner", "sold"), [("other", 70), ("base", 50)])
def test_a_firm_deviates_against_the_schedule_of_storage(battery_owner, sold):
    # At night `base` serves 50 MW of load and 20 MW of charging, and can lift the price from 10 to 30.
    # It gains nothing on what its own battery buys. By day `mid` gains only 30 MW · (50 − 30).
    case = load(
        CHECK,
        buses="name / A",
        generators="name,bus,p_nom,marginal_cost / base,A,100,10 / mid,A,100,30 / peak,A,100,50",
        loads="name,bus / d,A",
        storage_units=f"name,bus,p_nom,max_hours,owner / battery,A,20,1,{battery_owner}",
        snapshots="snapshot / night / day",
        loads__p_set="snapshot,d / night,50 / day,150",
    )
    found = equilibrium(incdec.run(case))
    assert found["max_deviation_gain"] == pytest.approx(sold * (30 - 10))
    assert (found["deviation"]["firm"], found["deviation"]["snapshot"]) == ("base", "night")
    assert "were not checked: 'battery'" in found["deviation"]["searched"]
