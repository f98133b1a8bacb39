"""What a case keeps from one run for the next must never show in a result."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, seeds, tables_of
from hypothesis import given, settings
from hypothesis import strategies as st

import incdec
from incdec.cases.case import contents
from incdec.cases.contents import MOST_KEPT, kept_with_case
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem
from incdec.reports.files import to_json
from incdec.reports.results.base import tables_of as tables_of_result

FIRST_HOUR = {"snapshots": "0:1", "designs": "nodal"}
# Each setting that shapes what is kept, and some that must not.
CHANGES = [
    {"scale.load": 0},
    {"scale.load": 0.5},
    {"scale.load": 900},
    {"scale.lines": 0.5},
    {"network.capacities": "given"},
    {"network.backstops": ["g1"]},
    {"network.backstops": []},
    {"market.value_of_lost_load": 30_000},
    {"market.steps": 9},
    {"traders.allowed": False},
    {"redispatch.pricing": "cost"},
    {"redispatch.storage": False},
    {"horizon.linked": False},
    {"commitment.mode": "off"},
    {"grid.contingencies": "lines"},
    {"grid.upgrades": {"l0": 30}},
    {"zones.column": "country"},
    {"support.premium": {"gas": 5}},
]


def rich_tables(seed):
    """A mesh on which each of the changes has an effect."""
    tables = random_tables(seed, plain=True)
    buses = tables["buses"]
    further = pd.DataFrame(
        {
            "bus": "b1",
            "carrier": "gas",
            "p_nom": [40, 10, np.inf, 50, 30],
            "marginal_cost": [25, 35, 90, 20_000, 15],
            "p_min_pu": [0.5, 0, 0, 0, 0],
            "committable": [True, False, False, False, False],
            "p_nom_extendable": [False, True, False, False, False],
            "p_nom_opt": [40, 25, 0, 50, 30],
            "marginal_cost_quadratic": [0, 0, 0, 0, 0.1],
        },
        pd.Index(["committed", "built", "unlimited", "backstop", "sloped"], name="name"),
    )
    return tables | {
        "buses": buses.assign(country=["A", *["B"] * (len(buses) - 1)]),
        "generators": pd.concat([tables["generators"], further]),
        "storage_units": "name,bus,p_nom / battery,b0,10",
        "traders": "name,bus,p_nom / trader,b0,5",
    }


def fresh(case):
    return pickle.loads(pickle.dumps(case))


def as_prepared(case):
    """All that the markets are given."""
    system = PowerSystem(case)
    inputs = system.inputs(range(2))
    arrays = [*vars(inputs).values(), *vars(system.offers).values(), *vars(system).values()]
    return (
        [array.tobytes() for array in arrays if isinstance(array, np.ndarray) and array.dtype != object],
        system.unit_table.column("redispatchable").astype(bool).tolist(),
        system.unit_table.labels.tolist(),
        system.network.contingencies.tolist(),
        system.case.warnings,
        system.linking.left_out,
    )


def test_each_change_prepares_a_used_case_as_it_does_a_fresh_one():
    used = load(**rich_tables(1))
    for change in CHANGES:
        as_prepared(used)
        assert as_prepared(used.with_settings(change)) == as_prepared(fresh(used).with_settings(change)), change


@settings(max_examples=3)
@given(seeds, st.lists(st.lists(st.sampled_from(CHANGES), max_size=4), min_size=2, max_size=6))
def test_no_run_depends_on_the_runs_before_it(seed, runs):
    used = load({"commitment.mode": "linear", "market.steps": 8}, **rich_tables(seed))
    incdec.run(used, **FIRST_HOUR)
    for changes in runs:
        chosen = {key: value for change in changes for key, value in change.items()}
        assert as_prepared(used.with_settings(chosen)) == as_prepared(fresh(used).with_settings(chosen))
    again, first = (incdec.run(case, settings=chosen, **FIRST_HOUR) for case in (used, fresh(used)))
    assert to_json(again.to_dict()) == to_json(first.to_dict())
    pd.testing.assert_frame_equal(again.units, first.units, check_exact=True)


@given(seeds, st.sampled_from([0, 1]))
def test_a_unit_has_a_last_resort_if_any_snapshot_forces_it(seed, scale):
    rng = np.random.default_rng(seed)
    least, most = np.sort(rng.choice([-1, -0.5, 0, 0.5, 1], (2, 3, 6)), axis=0)
    units = pd.Index(list("abcdef"), name="name")
    columns = {"p_nom": [0, 9], "sign": [1, -1], "committable": [False, False, True]}
    generators = pd.DataFrame({title: rng.choice(values, 6) for title, values in columns.items()}, units)
    tables = {
        "buses": pd.DataFrame(index=["bus"]),
        "generators": generators.assign(bus="bus", marginal_cost=1),
        "generators-p_min_pu": pd.DataFrame(least, columns=units),
        "generators-p_max_pu": pd.DataFrame(most, columns=units),
        "loads": pd.DataFrame({"bus": "bus", "sign": rng.choice([1, -1], 2)}, ["x", "y"]),
        "loads-p_set": pd.DataFrame(rng.choice([-5, 0, 5], (3, 2)), columns=["x", "y"]),
    }
    system = PowerSystem(incdec.load_case(tables, settings={"scale.load": scale, "commitment.mode": "off"}))
    lower, upper, _ = system.unit_ranges(range(3))
    offers = system.offers
    assert offers.unit[offers.kind == MUST_RUN].tolist() == np.flatnonzero((lower > 0).any(axis=0)).tolist()
    assert offers.unit[offers.kind == MUST_SERVE].tolist() == np.flatnonzero((upper < 0).any(axis=0)).tolist()


def test_runs_share_what_is_fixed_and_nothing_that_they_change():
    case = incdec.load_case("chao-peck")
    one, other = PowerSystem(case), PowerSystem(case.with_settings({"scale.load": 1.5, "scale.lines": 2}))
    assert one.offers is other.offers
    assert one.network.incidence is other.network.incidence
    assert one.network is not other.network
    assert one.slopes is not other.slopes
    for shared in (one.offers.bus, one.unit_bus, one.ends, one.network.loop_flow):
        with pytest.raises(ValueError, match="read-only"):
            shared[0] = 1


def test_threads_can_run_one_case_under_different_settings():
    case = incdec.load_case("six-node")
    changes = [{"grid.contingencies": choice, "scale.load": 0.9} for choice in ("none", "lines")] * 2

    def totals(case, change):
        return incdec.run(case, settings=change, designs="nodal").summary.to_numpy()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(totals, [case] * 4, changes))
    alone = [totals(fresh(case), change) for change in changes[:2]]
    np.testing.assert_array_equal(together, alone * 2)


def test_only_the_latest_values_are_kept():
    calls = []
    noted = kept_with_case(lambda _, number: calls.append(number))
    given = contents(incdec.load_case("triangle"))
    for number in (*range(MOST_KEPT + 1), MOST_KEPT, 0):
        noted(given, number)
    assert calls == [*range(MOST_KEPT + 1), 0]


def test_what_is_kept_goes_with_its_case_while_a_result_stays():
    case = incdec.load_case("two-node-day")
    result = incdec.run(case, snapshots="0:2", designs="gaming")
    result.to_dict()
    kept = [weakref.ref(contents(case)), weakref.ref(PowerSystem(case).unit_list)]
    gc.collect()  # Mesa's models and their agents refer to each other.
    del case
    assert [reference() for reference in kept] == [None, None]
    assert len(result.units) > 0


def test_a_result_does_not_keep_a_large_case():
    tables = tables_of("two-node")
    available = pd.DataFrame(1.0, range(2_000), tables["generators"].index)
    case = incdec.load_case(tables | {"generators-p_max_pu": available})
    result = incdec.run(case, snapshots="0:1", designs="nodal")
    kept = weakref.ref(contents(case))
    del case
    gc.collect()
    assert kept() is None
    assert len(result.to_dict()["input_hash"]) == 64


@pytest.mark.parametrize("copied", [fresh, deepcopy])
def test_a_result_can_be_copied_before_anything_was_asked_of_it(copied):
    class Local(incdec.Strategy):
        """No pickle can hold it."""

    result = incdec.run("two-node", strategy=Local(), settings={"market.tick": 2})
    copy = copied(result)
    assert (copy.converged, copy.warnings) == (result.converged, result.warnings)
    assert to_json(copy.to_dict()) == to_json(result.to_dict())
    for name, table in tables_of_result(result).items():
        pd.testing.assert_frame_equal(tables_of_result(copy)[name], table)
