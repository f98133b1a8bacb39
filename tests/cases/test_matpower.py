import re
from math import inf, radians

import numpy as np
import pandas as pd
import pytest
from grids import load, seeds
from hypothesis import given

import incdec
from incdec.cases.case import contents
from incdec.cases.errors import Findings
from incdec.cases.readers import cost_curves
from incdec.cases.readers.matpower import read_matpower
from incdec.cases.readers.matpower_costs import cost_blocks


def bus(number, pd=0, gs=0, kind=1):
    return f"{number} {kind} {pd} 0 {gs} 0 1 1 0 230 1 1.1 0.9"


def gen(at, pmax, pmin=0, status=1):
    return f"{at} 0 0 0 0 1 100 {status} {pmax} {pmin}"


def branch(x=0.1, rate=0, tap=0, shift=0, status=1, to=2, angles="-360 360"):
    return f"1 {to} 0 {x} 0 {rate} 0 0 {tap} {shift} {status} {angles}"


def dcline(pmin=-10, pmax=25, loss0=0, loss1=0):
    return f"1 2 1 0 0 0 0 1 1 {pmin} {pmax} 0 0 0 0 {loss0} {loss1}"


def four_segments(least, most, slope):
    return "1 0 0 5 " + " ".join(f"{mw} {0.01 * mw**2 + slope * mw}" for mw in np.linspace(least, most, 5))


@pytest.fixture
def file(tmp_path):
    def make(extra="", **fields):
        fields = {
            "bus": [bus(1), bus(2, pd=100)],
            "gen": [gen(1, 200), gen(2, 200)],
            "gencost": ["2 0 0 2 10 0", "2 0 0 2 30 0"],
            "branch": [branch()],
        } | fields
        text = "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100; % MVA\n"
        text += "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in fields.items())
        (tmp_path / "small.m").write_text(text + extra, encoding="utf-8")
        return tmp_path / "small.m"

    return make


@pytest.fixture
def case(file):
    return lambda extra="", **fields: incdec.load_case(file(extra, **fields))


def cost_of(blocks, output):
    parts = zip(blocks, output, strict=True)
    return sum(b.fixed_cost + b.marginal_cost * mw + b.quadratic_cost * mw**2 for b, mw in parts)


def numbers(path, table, *titles):
    """The rows that the reader makes, before they are validated."""
    read = read_matpower(path, Findings())[table]
    return np.column_stack([read.numbers(title, Findings()) for title in titles]).tolist()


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


def test_a_dc_line_is_a_link(case):
    assert nodal(case(branch=[branch(rate=60)], dcline=[dcline()])) == (850 + 450, [60, 25])


def test_a_dc_line_has_its_losses_and_cost(case):
    lossy = case(dcline=[dcline(loss0=2, loss1=0.2)], dclinecost=["2 0 0 2 7 0"])
    link = lossy.links.loc["dcline1"]
    assert (link.efficiency, link.marginal_cost, link.p_nom * link.p_max_pu) == (0.8, 7, 25)
    assert lossy.loads.loc["dcline1-loss", ["bus", "p_set"]].tolist() == ["2", 2]
    # Backwards, the limit of 10 MW holds where the line meets bus 2.
    assert 0.8 * link.p_nom * link.p_min_pu - 2 == pytest.approx(-10)
    assert lossy.left_out == ()


def test_a_piecewise_cost_of_a_dc_line_is_a_link_for_each_segment(case):
    links = case(dcline=[dcline(pmin=0)], dclinecost=["1 0 0 3 0 0 10 20 25 95"]).links
    assert links[["p_nom", "marginal_cost"]].to_numpy().tolist() == [[10, 2], [15, 5]]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"dcline": [dcline()], "dclinecost": ["2 0 0 3 0.1 7 0"]}, "only the linear term"),
        ({"dcline": [dcline()], "dclinecost": ["2 0 0 2 7 5"]}, "the constant cost of 'dcline1'"),
        ({"reserves.req": ["50"]}, "the field 'reserves.req'"),
    ],
)
def test_what_is_not_modelled_is_left_out_by_name(case, fields, message):
    (left_out,) = case(**fields).left_out
    assert message in left_out


def test_interfaces_are_boundaries(case):
    branches = [branch(), branch(status=0), branch(tap=1.1)]
    interfaces = {"if.map": ["7 1", "7 2", "7 -3", "8 3", "8 3", "9 1"], "if.lims": ["8 -Inf 40", "7 -15 25"]}
    read = case(branch=branches, **interfaces)
    tables = contents(read).tables
    assert tables["boundaries"][["p_min", "p_max"]].T.to_dict("list") == {
        "interface8": [-inf, 40],
        "interface7": [-15, 25],
    }
    assert tables["boundary_branches"].to_numpy().tolist() == [
        ["interface8", "transformer:branch3", 2],
        ["interface7", "line:branch1", 1],
        ["interface7", "transformer:branch3", -1],
    ]
    assert read.left_out == ()


def test_a_piecewise_cost_with_a_minimum_output(case):
    costs = ["1 0 0 3 20 500 60 900 200 6500", "2 0 0 2 30 7 0 0 0 0"]
    assert nodal(case(gen=[gen(1, 200, pmin=20), gen(2, 200)], gencost=costs)) == (900 + 1207, [60])


def test_a_quadratic_cost_stays_one_generator(case):
    generators = case(gencost=["2 0 0 3 0.2 10 5", "2 0 0 3 0 30 0"]).generators
    columns = ["marginal_cost_quadratic", "marginal_cost", "fixed_cost"]
    assert generators[columns].T.to_dict("list") == {"gen1": [0.2, 10, 5], "gen2": [0, 30, 0]}


@pytest.mark.parametrize(
    ("least", "most", "rows"),
    [
        (0, "Inf", [[inf, 0, 1]]),
        ("-Inf", 0, [[inf, -1, 0]]),
        ("-Inf", "Inf", [[inf, -1, 1]]),
        (20, "Inf", [[20, 1, 1], [inf, 0, 1]]),
        ("-Inf", 30, [[inf, -1, 0], [30, 0, 1]]),
    ],
)
def test_infinite_limits(file, least, most, rows):
    path = file(gen=[gen(1, most, pmin=least), gen(2, 9, status=0)], dcline=[dcline(least, most)])
    for table in ("generators", "links"):
        assert numbers(path, table, "p_nom", "p_min_pu", "p_max_pu") == rows


@given(seeds)
def test_blocks_without_an_end_follow_the_curve(seed):
    rng = np.random.default_rng(seed)
    limit = rng.choice([-70.0, -20, 0, 30, 90])
    least, most = [(limit, inf), (-inf, limit), (-inf, inf)][rng.integers(3)]
    mw = np.sort(rng.choice([-50.0, -10, 0, 20, 60], 3, replace=False)).tolist() if rng.integers(2) else []
    terms = [rng.choice([0, 0.1]), rng.normal() * 20, rng.normal() * 99]
    costs = np.polyval(terms, mw).tolist() if mw else terms
    curve = cost_curves.piecewise(mw, costs) if mw else cost_curves.polynomial(costs)
    blocks = cost_blocks(mw, costs, least, most)
    assert (sum(b.lower for b in blocks), sum(b.upper for b in blocks)) == pytest.approx((least, most))
    for target in np.clip([-500, -30, 10, 500], least, most):
        output = [np.clip(0, block.lower, block.upper) for block in blocks]
        order = range(len(blocks)) if target > sum(output) else reversed(range(len(blocks)))
        for i in order:
            output[i] = np.clip(output[i] + target - sum(output), blocks[i].lower, blocks[i].upper)
        assert cost_of(blocks, output) == pytest.approx(curve.cost(target), abs=1e-4)


@given(seeds)
def test_blocks_add_up_to_the_curve(seed):
    rng = np.random.default_rng(seed)
    least, most = np.sort(rng.choice([-50.0, -20, 0, 30, 80], 2))
    curve = cost_curves.polynomial([rng.choice([0, 0.1]), rng.normal() * 20, rng.normal() * 99])
    blocks = sorted(cost_curves.blocks(curve, least, most), key=lambda block: block.marginal_cost)
    for full in range(len(blocks) + 1):
        output = [block.upper if i < full else block.lower for i, block in enumerate(blocks)]
        assert cost_of(blocks, output) == pytest.approx(curve.cost(sum(output)), abs=1e-5)
    assert (sum(b.lower for b in blocks), sum(b.upper for b in blocks)) == pytest.approx((least, most))


def test_commas_continuations_comments_and_names(case):
    rows = ["1, 2, 0, 0.1, 0, 60, ... thermal\n 0, 0, 0, 0, 1, -360, 360 % ]; 'old'\n% 1 2 0 1 0 0 0 0 0 0 1 0 0"]
    extra = "%{\nmpc.baseMVA = 0;\n%}\nmpc.bus_name = {\n'a %';\n'b';\n};\n"
    assert nodal(case(extra, branch=rows)) == (1800, [60])


@pytest.mark.parametrize(
    ("angles", "limits"),
    [
        ("-5 8", [-5, 8]),
        ("0 0", [-inf, inf]),
        ("", [-inf, inf]),
        ("-360 360", [-inf, inf]),
        ("-Inf 400", [-inf, inf]),
        ("0 360", [0, inf]),
        ("-30 0", [-30, 0]),
    ],
)
def test_angle_limits(file, angles, limits):
    path = file(branch=[branch(angles=angles), branch(tap=1.1, angles=angles)])
    for table in ("lines", "transformers"):
        assert numbers(path, table, "v_ang_min", "v_ang_max") == [limits]


def test_a_coupler_keeps_its_reactance_of_zero(file):
    assert numbers(file(branch=[branch(x=0, rate=50)]), "lines", "x", "s_nom") == [[0, 50]]


def test_a_feeder_in_kilowatts_and_ohms(case):
    conversion = """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
        ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
        pf = 0.8;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)) / 1e3;
        mpc.bus(:, PD) = mpc.bus(:, PD) * pf / 1e3;
    """
    feeder = case(conversion, bus=[bus(1), bus(2, pd=125_000)], branch=[branch(x=7, rate=60)])
    assert feeder.lines.x.item() == pytest.approx(7)
    assert nodal(feeder) == (1800, [60])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"extra": "mpc = scale_load(2, mpc);"}, "line 19: cannot read 'mpc = scale_load(2, mpc);'"),
        ({"extra": "mpc.gen(:, 1) = mpc.gen(:, 1) * 2;"}, "line 10, column 'bus': unknown bus '4'"),
        ({"extra": "mpc.dcline = {1 2};"}, "mpc.dcline must be a matrix"),
        ({"gen": [gen(1, 200), gen(7, 200)]}, "line 10, column 'bus': unknown bus '7'"),
        ({"gen": [gen(1, 200), gen(2, 1, pmin=2)]}, "line 10: Pmin (2) is above Pmax (1)"),
        ({"gen": [gen(1, 200), gen(2, "NaN")]}, "line 10: pmax in mpc.gen must be a finite number"),
        ({"gen": [gen(1, 200), gen(2, "-Inf")]}, "line 10: pmax in mpc.gen must be a finite number, or inf"),
        ({"gen": [gen(1, 200), gen(2, "50MW")]}, "'MW' is out of place"),
        ({"gen": [gen(1, "Inf")], "gencost": ["2 0 0 4 1 0 0 0"]}, "line 12: with an infinite limit"),
        ({"gen": [gen(1, 200), "2 0 0"]}, "line 10: this row of mpc.gen has 3 values"),
        ({"gencost": ["2 0 0 2 10 0"]}, "1 rows for 2 generators"),
        ({"gencost": ["2 0 0 3 -0.1 50 0"] * 2}, "line 13: the marginal cost falls"),
        ({"gencost": []}, "write: mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 35 0];"),
        ({"branch": [branch(angles="9 3")]}, "line 17: angmin (9) must be a number that is not above"),
        ({"dcline": [dcline(loss1=1)]}, "line 20: loss1 (1) is a share"),
        ({"dcline": [dcline()], "dclinecost": ["2 0 0 1 0"] * 2}, "2 rows for 1 DC lines"),
        ({"if.map": ["1 -2"]}, "line 20: mpc.if.map names branch -2"),
        ({"if.map": ["1 1"], "if.lims": ["2 0 5"]}, "line 23: mpc.if.map gives interface 2 no branch"),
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
    seen = sizes(case(gen=generators, gencost=[four_segments(least, most, 10), "2 0 0 3 0 30 0"]))
    assert seen.pop("gen2") == 300
    assert len(seen) >= 4
    assert set(seen.values()) == {max(-least, most)}


@pytest.mark.parametrize("saved", ["not", "as folder", "as workbook", "without plants"])
def test_the_hybrid_holds_a_plant_of_small_blocks_to_cost(case, tmp_path, saved):
    costs = [four_segments(0, 100, 10), four_segments(0, 100, 30)]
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
