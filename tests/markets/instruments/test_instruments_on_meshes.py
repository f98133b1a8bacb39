"""What must hold for the instruments on any grid, with zones, states and storage."""

import numpy as np
import pytest
from checker import Checker
from grids import solved
from hypothesis import given, settings
from hypothesis import strategies as st
from linked import linked_tables
from meshes import mesh, solve, some_states

seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=max(1, settings().max_examples // 5))


def with_instruments(tables, seed, contracts=True):
    rng = np.random.default_rng([seed, 7])
    generators = tables["generators"]
    kind = rng.choice(["none", "premium", "contract" if contracts else "none"], len(generators))
    generators = generators.assign(
        premium=np.where(kind == "premium", rng.uniform(5, 60, len(generators)).round(2), 0),
        strike_price=np.where(
            kind == "contract", generators.marginal_cost + rng.uniform(-5, 30, len(generators)), np.nan
        ),
    )
    buses = tables["buses"].assign(injection_fee=rng.uniform(-5, 10, len(tables["buses"])).round(2))
    return tables | {"generators": generators, "buses": buses}


@few
@given(seeds, st.booleans())
def test_money_is_conserved(seed, with_storage):
    tables = linked_tables(seed, hours=3) if with_storage else mesh(seed, "flexible loads", "traders", "ntc")
    chosen = {
        "fees.share": 0.5,
        "remedies.availability_basis": "room",
        "remedies.non_firm": ["g0", "g1"],
        "support.basis": ["metered", "available"][seed % 2],
        "uncertainty.congestion_probability": 0.7,
        "equilibrium.max_rounds": 3,
    }
    result = solved(with_instruments(tables, seed, contracts=not with_storage), chosen)
    totals = result.summary
    units = result.units.groupby("design", sort=False).sum(numeric_only=True)

    received = totals.generator_revenue + totals.trader_profit + totals.load_redispatch_revenue + totals.link_cost
    assert totals.consumer_cost.tolist() == pytest.approx(received.tolist(), abs=1e-3)
    income = units.spot_revenue + units.redispatch_revenue + units.support + units.capacity_revenue - units.fees
    assert units.surplus.tolist() == pytest.approx((income - units.true_cost).tolist(), abs=1e-3)
    for total, column in (
        ("support_cost", "support"),
        ("fee_revenue", "fees"),
        ("capacity_cost", "capacity_revenue"),
    ):
        assert totals[total].tolist() == pytest.approx(units[column].tolist(), abs=1e-3)


@few
@given(seeds, st.sampled_from([0, 20]))
def test_support_on_availability_moves_no_bid(seed, penalty):
    plain = mesh(seed, "flexible loads", "minimum output")
    chosen = {"redispatch.volume_penalty": penalty}
    supported = plain | {"generators": with_instruments(plain, seed)["generators"]}
    result = solved(supported, chosen | {"support.basis": "available"})
    columns = ["bid", "spot_mwh", "final_mwh", "spot_revenue", "redispatch_revenue"]
    np.testing.assert_allclose(result.units[columns], solved(plain, chosen).units[columns], atol=1e-6)
    assert result.summary.support_cost.all()


@few
@given(seeds, st.sampled_from([(), ("links",), ("flexible loads", "islands")]))
def test_a_fee_of_the_whole_gap_leaves_redispatch_nothing_to_pay(seed, features):
    totals = solved(mesh(seed, *features), {"fees.share": 1}).summary
    assert totals.redispatch_cost["cost-based"] == pytest.approx(0, abs=1e-3)
    assert totals.generation_cost.tolist() == pytest.approx([totals.generation_cost["nodal"]] * 4)


@few
@given(seeds, st.sampled_from([0, 20]), st.booleans())
def test_the_checker_finds_an_equilibrium_at_private_costs(seed, penalty, has_states):
    """It knows no instrument, and is told what each MWh costs its owner at the reported spot price."""
    tables = with_instruments(mesh(seed), seed)
    states = some_states(seed) if has_states else None
    found = solve(tables, penalty, states, {"spot.price_floor": -50, "redispatch.price_floor": -1e4})
    price = found.result.summary.spot_price["gaming"]
    if not found.verdict["exact"] or price == -50:  # The checker knows no floor either.
        assert found.verdict["exact"] or has_states
        return
    generators = tables["generators"]
    support = generators.premium + (generators.strike_price - price).fillna(0)
    private_cost = generators.marginal_cost - support + generators.bus.map(tables["buses"].injection_fee)
    as_seen = tables | {"generators": generators.assign(marginal_cost=private_cost)}
    assert Checker(as_seen, penalty, states).faults(found.claim) == {}
