"""Optimised and infinite capacities, and generators that stand for unserved load."""

import numpy as np
import pytest
from sectors import two_buses

import incdec


def nodal(tables, **settings):
    return incdec.run(
        tables.frames(), designs="nodal", settings={f"network.{key}": value for key, value in settings.items()}
    )


def solved():
    tables = two_buses().add("generators", "gas", p_nom=10, p_nom_opt=150, p_nom_extendable=True)
    # What is not extendable keeps its size, whatever the column says.
    tables.add("generators", "coal", p_nom_opt=1, p_nom_extendable=False)
    return tables.add("lines", "NS", s_nom_opt=120, s_nom_extendable=True)


def test_a_solved_network_runs_on_its_optimised_capacities():
    result = nodal(solved())
    assert result.summary.generation_cost["nodal"] == 120 * 20 + 80 * 60
    assert "optimised capacities (1 in generators, 1 in lines)" in result.warnings[0]
    assert result.left_out == []


def test_a_setting_chooses_the_given_capacities_even_of_a_loaded_case():
    case = incdec.load_case(solved().frames()).with_settings({"network.capacities": "given"})
    assert incdec.run(case, designs="nodal").summary.unserved_mwh["nodal"] == 90


def test_an_extended_transformer_keeps_its_reactance():
    tables = two_buses().add("lines", "NS", x=0.01)
    tables.add("transformers", "T", bus0="N", bus1="S", x=0.1, s_nom=10, s_nom_opt=40, s_nom_extendable=True)
    assert nodal(tables).branches.final_flow_mw["nodal"].tolist() == pytest.approx([40, 40])


def test_extendable_capacities_that_were_never_optimised_are_left_out():
    result = nodal(two_buses().add("generators", "gas", p_nom_extendable=True))
    assert "is not solved" in result.left_out[0]


def test_an_infinite_capacity_never_binds():
    tables = two_buses(load=5e5).add("generators", "gas", p_nom=np.inf, p_max_pu=1e-6)
    assert nodal(tables).summary.generation_cost["nodal"] == 100 * 20 + (5e5 - 100) * 60
    with pytest.raises(incdec.InputError, match="'gas' has an infinite p_nom"):
        nodal(tables.add("generators", "gas", p_min_pu=1e-7))


@pytest.mark.parametrize(
    "columns",
    [
        {"p_nom": 1e10, "marginal_cost": 100, "sign": 0.001},
        {"p_nom": np.inf, "marginal_cost": 30, "carrier": "Load shedding"},
        {"p_nom": 5, "marginal_cost": 999_999_999},
    ],
)
def test_a_backstop_is_unserved_load_and_no_bidder(columns):
    tables = two_buses().add("generators", "gas", p_nom=90).add("generators", "last", bus="S", **columns)
    result = nodal(tables)
    assert result.summary.loc["nodal", ["unserved_mwh", "generation_cost"]].tolist() == [10, 7400]
    assert "last" not in result.units.loc["nodal"].index


def test_the_user_can_say_which_generators_are_backstops():
    tables = two_buses().add("generators", "gas", carrier="load")
    assert nodal(tables, backstops=[]).summary.unserved_mwh["nodal"] == 0
    assert nodal(tables, backstops=["coal"]).summary.generation_cost["nodal"] == 200 * 60
    with pytest.raises(incdec.InputError, match=r"'caol' is no generator or carrier\. Did you mean 'coal'"):
        nodal(tables, backstops=["caol"])


def test_a_generator_that_buys_is_no_backstop():
    tables = two_buses().add(
        "generators", "pump", bus="N", p_nom=10, p_min_pu=-1, p_max_pu=0, marginal_cost=50, carrier="load"
    )
    assert nodal(tables).units.final_mwh["nodal", "pump"] == -10


def test_unlimited_units_that_would_trade_without_end_are_refused():
    """The buyer values power at 10, but foresees that it will be paid 60 to give it up."""
    tables = two_buses().add("generators", "coal", p_nom=np.inf)
    tables.add("generators", "export", bus="S", p_nom=np.inf, p_min_pu=-1, p_max_pu=0, marginal_cost=10)
    assert incdec.run(tables.frames(), designs="market").summary.redispatch_mwh["market"] == 100
    with pytest.raises(incdec.InputError, match="gaming design, 'coal', 'export' would trade without end"):
        incdec.run(tables.frames())
