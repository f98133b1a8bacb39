import re
from math import radians

import numpy as np
import pandas as pd
import pytest
from grids import load, seeds
from hypothesis import given

import incdec
from incdec.cases.readers import cost_curves


def bus(number, pd=0, gs=0, kind=1):
    return f"{number} {kind} {pd} 0 {gs} 0 1 1 0 230 1 1.1 0.9"


def gen(at, pmax, pmin=0, status=1):
    return f"{at} 0 0 0 0 1 100 {status} {pmax} {pmin}"


def branch(x=0.1, rate=0, tap=0, shift=0, status=1, to=2, angle=360):
    return f"1 {to} 0 {x} 0 {rate} 0 0 {tap} {shift} {status} -{angle} {angle}"


@pytest.fixture
def case(tmp_path):
    def make(extra="", **fields):
        fields = {
            "bus": [bus(1), bus(2, pd=100)],
            "gen": [gen(1, 200), gen(2, 200)],
            "gencost": ["2 0 0 2 10 0", "2 0 0 2 30 0"],
            "branch": [branch()],
        } | fields
        text = "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100; % MVA\n"
        text += "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in fields.items())
        (tmp_path / "small.m").write_text(text + extra)
        return incdec.load_case(tmp_path / "small.m")

    return make


def nodal(case):
    result = incdec.run(case, designs="nodal")
    return result.summary.generation_cost.item(), result.branches.final_flow_mw.tolist()


@pytest.mark.parametrize("tap", [0, 1.05])
def test_a_rating_of_zero_is_no_limit(case, tap):
    assert nodal(case(branch=[branch(tap=tap)], bus=[bus(1), bus(2, pd=150)])) == (1500, [150])
    assert nodal(case(branch=[branch(tap=tap, rate=60)])) == (1800, [60])


def test_a_tap_raises_the_reactance(case):
    assert nodal(case(branch=[branch(), branch(tap=1.5, rate=70)]))[1] == [60, 40]


def test_a_shift_pushes_flow_to_the_other_branch(case):
    pushed = 100 * radians(3) / 0.2
    assert nodal(case(branch=[branch(), branch(shift=3)]))[1] == pytest.approx([50 + pushed, 50 - pushed])


def test_shunt_conductance_is_load_and_negative_load_is_supply(case):
    assert nodal(case(bus=[bus(1, pd=-20), bus(2, pd=100, gs=5)])) == (850, [105])


def test_status_zero_is_out_of_service(case):
    assert nodal(case(branch=[branch(rate=60), branch(status=0)])) == (1800, [60])
    assert nodal(case(gen=[gen(1, 200, status=0), gen(2, 200)]))[0] == 3000


def test_an_isolated_bus_is_left_out_with_a_warning(case):
    isolated = case(bus=[bus(1), bus(2, pd=100), bus(3, pd=9, kind=4)], branch=[branch(), branch(to=3)])
    assert nodal(isolated) == (1000, [100])
    assert "type 4" in isolated.warnings[0]


def test_negative_output_buys_while_it_pays(case):
    assert nodal(case(gen=[gen(1, 200), gen(2, 0, pmin=-40)])) == (1400 - 1200, [140])


def test_a_dc_line_is_a_link_and_its_losses_are_named(case):
    linked = case(branch=[branch(rate=60)], dcline=["1 2 1 0 0 0 0 1 1 -10 25 0 0 0 0 1 0.01"])
    assert nodal(linked) == (850 + 450, [60, 25])
    assert "losses of 'dcline1'" in linked.warnings[0]


def test_a_piecewise_cost_with_a_minimum_output(case):
    costs = ["1 0 0 3 20 500 60 900 200 6500", "2 0 0 2 30 7 0 0 0 0"]
    assert nodal(case(gen=[gen(1, 200, pmin=20), gen(2, 200)], gencost=costs)) == (900 + 1207, [60])


def test_a_quadratic_cost_comes_close_to_its_closed_form(case):
    # The marginal cost 10 + 0.4 p meets 30 at 50 MW.
    exact = 0.2 * 50**2 + 10 * 50 + 30 * 50
    cost, _ = nodal(case(gencost=["2 0 0 3 0.2 10 0", "2 0 0 3 0 30 0"]))
    assert exact <= cost <= exact + 0.2 * 200**2 / 400


@given(seeds)
def test_blocks_add_up_to_the_curve(seed):
    rng = np.random.default_rng(seed)
    least, most = np.sort(rng.choice([-50.0, -20, 0, 30, 80], 2))
    curve = cost_curves.polynomial([rng.choice([0, 0.1]), rng.normal() * 20, rng.normal() * 99])
    blocks = sorted(cost_curves.blocks(curve, least, most), key=lambda block: block.marginal_cost)
    for full in range(len(blocks) + 1):
        output = [block.upper if i < full else block.lower for i, block in enumerate(blocks)]
        cost = sum(b.marginal_cost * mw + b.fixed_cost for b, mw in zip(blocks, output, strict=True))
        assert cost == pytest.approx(curve.cost(sum(output)), abs=1e-5)
    assert (sum(b.lower for b in blocks), sum(b.upper for b in blocks)) == pytest.approx((least, most))


def test_commas_continuations_comments_and_names(case):
    rows = ["1, 2, 0, 0.1, 0, 60, ... thermal\n 0, 0, 0, 0, 1, -360, 360 % ]; 'old'\n% 1 2 0 1 0 0 0 0 0 0 1 0 0"]
    extra = "%{\nmpc.baseMVA = 0;\n%}\nmpc.bus_name = {\n'a %';\n'b';\n};\n"
    assert nodal(case(extra, branch=rows)) == (1800, [60])


def test_a_tight_angle_limit_is_named(case):
    assert "angle limit of 'branch1'" in case(branch=[branch(rate=500, angle=5)]).warnings[0]
    assert case(branch=[branch(rate=50, angle=5)]).warnings == ()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"extra": "mpc.bus(:, 3) = mpc.bus(:, 3) * 2;"}, "line 19: cannot read 'mpc.bus(:, 3)"),
        ({"extra": "mpc.baseMVA = 100 * 2;"}, "runs no code"),
        ({"gen": [gen(1, 200), gen(7, 200)]}, "line 10, column 'bus': unknown bus '7'"),
        ({"gen": [gen(1, 200), gen(2, 1, pmin=2)]}, "line 10: Pmin (2) is above Pmax (1)"),
        ({"gen": [gen(1, 200), gen(2, "NaN")]}, "line 10: pmax in mpc.gen must be a finite number"),
        ({"gen": [gen(1, 200), gen(2, "2*50")]}, "line 10: '2*50' is not a number"),
        ({"gen": [gen(1, 200), "2 0 0"]}, "line 10: this row of mpc.gen has 3 values"),
        ({"gencost": ["2 0 0 2 10 0"]}, "1 rows for 2 generators"),
        ({"gencost": ["2 0 0 3 -0.1 50 0"] * 2}, "line 13: the marginal cost falls"),
        ({"gencost": []}, "mpc.gencost is missing"),
        ({"branch": [branch(x=0)]}, "line 17, column 'x': the reactance is 0"),
    ],
)
def test_bad_input_is_named_with_its_line(case, fields, message):
    with pytest.raises(incdec.InputError, match=re.escape(message)):
        case(**fields)


def test_it_can_be_written_as_a_folder(case, tmp_path):
    read = case(branch=[branch(rate=40), branch(tap=1.1, shift=1)], gencost=["2 0 0 3 0.2 10 5"] * 2)
    incdec.write_case(read, tmp_path / "folder")
    assert nodal(incdec.load_case(tmp_path / "folder")) == nodal(read)


class Sizes(incdec.Remedy):
    """Notes the size that a remedy is told for each unit."""

    def __init__(self):
        self.seen = {}

    def margin(self, units, move):
        self.seen |= dict(zip(units.name, units.p_nom, strict=True))
        return move.margin


def sizes(case):
    remedy = Sizes()
    incdec.run(case, designs="market", remedies=[remedy])
    return {name: size for name, size in remedy.seen.items() if not np.isnan(size)}


@pytest.mark.parametrize(("least", "most"), [(0, 100), (25, 100), (16, 76), (-40, 70), (-70, 40), (-90, -20)])
def test_each_cost_block_has_the_size_of_its_plant(case, least, most):
    generators = [gen(1, most, pmin=least), gen(2, 300)]
    seen = sizes(case(gen=generators, gencost=["2 0 0 3 0.01 10 0", "2 0 0 3 0 30 0"]))
    assert seen.pop("gen2") == 300
    assert len(seen) >= 10
    assert set(seen.values()) == {max(-least, most)}


@pytest.mark.parametrize("saved", ["not", "as folder", "as workbook", "without plants"])
def test_the_hybrid_holds_a_plant_of_small_blocks_to_cost(case, tmp_path, saved):
    costs = ["2 0 0 3 0.01 10 0", "2 0 0 3 0.01 30 0"]
    grid = case(gen=[gen(1, 100), gen(2, 100)], gencost=costs, branch=[branch(rate=45)])
    if saved != "not":
        path = tmp_path / ("saved.xlsx" if saved == "as workbook" else "saved")
        incdec.write_case(grid, path)
        if saved == "without plants":
            table = pd.read_csv(path / "generators.csv")
            table.drop(columns="plant").to_csv(path / "generators.csv", index=False)
        grid = incdec.load_case(path)

    def paid(design, from_mw=None):
        settings = {"remedies.cost_based_from_mw": from_mw}
        return incdec.run(grid, designs=design, settings=settings).summary.redispatch_cost.item()

    assert paid("market", from_mw=100) == pytest.approx(paid("cost-based"))
    assert paid("market", from_mw=101) == paid("market") > paid("cost-based") + 1


def test_plants_of_one_owner_keep_their_own_sizes():
    generators = (
        "name,bus,p_nom,marginal_cost,owner,plant,p_max_pu / a,b,60,1,firm,,1 / b,b,70,2,firm,,1 / "
        "low,b,30,3,firm,c,0.5 / high,b,20,4,firm,c,0"
    )
    grid = load(buses="name / b", generators=generators, loads="name,bus,p_set / d,b,50")
    assert sizes(grid) == {"a": 60, "b": 70, "low": 50, "high": 50}
