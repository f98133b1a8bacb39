"""Networks as PyPSA-Eur and PyPSA-GB save them, against the cost of PyPSA 1.4's dispatch."""

import pytest
from grids import real_grid

import incdec


@pytest.mark.parametrize(
    ("name", "cost"), [("pypsa-eur/base_s_6_elec_lvopt_.nc", 38_172_911), ("pypsa-gb/2016", 20_395_716)]
)
def test_the_nodal_cost_with_nothing_left_out(name, cost):
    result = incdec.run(real_grid(name), designs="nodal", strict=True)
    assert result.summary.generation_cost["nodal"] == pytest.approx(cost, abs=1)
