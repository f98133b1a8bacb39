"""PyPSA's conventions for links, couplers, angle limits and mixed carriers, with PyPSA as the judge."""

import numpy as np
import pytest

import incdec

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def network(seed):
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(range(3))
    n.snapshot_weightings["objective"] = [1, 2, 0.5]
    buses = list("abcdef")
    n.add("Bus", buses, v_nom=380, carrier=["AC", "AC", "AC", "AC", "DC", "DC"])
    n.add(
        "Line",
        ["ab", "bc", "ca", "cd", "dc", "ed", "ea"],
        bus0=list("abccdee"),
        bus1=list("bcadcda"),
        x=rng.uniform(20, 60, 7) * [1, 1, 1, 0, 0, 1, 1],
        r=1,
        s_nom=[90, 90, 90, 10, 30, 50, 50],
        v_ang_max=[0.4, 0.4, np.inf, np.inf, np.inf, np.inf, np.inf],
    )
    n.add("Line", "unbuilt", bus0="a", bus1="f", type="Al/St 240/40 4-bundle 380.0", length=9, num_parallel=0)
    n.add("Transformer", "t", bus0="b", bus1="d", x=0.1, s_nom=80, phase_shift=0.3, v_ang_max=0.6)
    for name, p_min_pu in (("af", -1), ("fd", 0), ("bd", -1)):
        link = {"p_nom": 40, "efficiency": rng.uniform(0.8, 1), "marginal_cost": rng.uniform(0, 9, 3)}
        n.add("Link", name, bus0=name[0], bus1=name[1], p_min_pu=p_min_pu, **link)
    n.add("Generator", buses, bus=buses, p_nom=300, marginal_cost=rng.uniform(0, 90, 6))
    n.add("Load", buses, bus=buses, p_set=rng.uniform(50, 150, (3, 6)))
    return n


def test_nodal_cost_and_prices():
    n = network(seed=3)
    result = incdec.run(n, designs=["nodal"])
    assert n.optimize(solver_name="highs", io_api="direct", output_flag=False)[0] == "ok"
    weights = n.snapshot_weightings.objective / n.snapshot_weightings.objective.sum()
    assert result.summary.generation_cost["nodal"] == pytest.approx(n.objective)
    assert result.buses.spot_price["nodal"].to_dict() == pytest.approx(
        dict(weights @ n.buses_t.marginal_price), abs=1e-6
    )
