"""Record a release: a case, the results of every study on it, and its public surface.

Run this file with the Python that has the release installed, and commit the new folder:

    python tests/support/release.py tests/fixtures/release-3
"""

import shutil
import sys
from contextlib import chdir
from pathlib import Path

import surface
from grids import load

import incdec

SETTINGS = {"spot.coupling": "single", "commitment.mode": "linear", "equilibrium.max_rounds": 3, "learning.days": 3}
TABLES = {
    "buses": "name,zone,x,y / coast,north,9,54 / hills,north,10,52 / city,south,11,48",
    "lines": "name,bus0,bus1,x,s_nom / coast-hills,coast,hills,0.001,200 / coast-city,coast,city,0.001,40",
    "transformers": "name,bus0,bus1,x,s_nom,phase_shift_min,phase_shift_max / shifter,hills,city,0.04,40,-1,1",
    "links": "name,bus0,bus1,p_nom / cable,coast,city,10",
    "generators": (
        "name,bus,carrier,owner,p_nom,marginal_cost,committable,start_up_cost,ramp_limit_up"
        " / wind-1,coast,wind,Nordkraft,120,0,,,"
        " / coal-1,hills,coal,Nordkraft,60,30,,,0.5"
        " / diesel-1,coast,oil,Nordkraft,20,70,,,"
        " / gas-1,city,gas,Stadtwerk,60,50,True,100,"
        " / gas-2,city,gas,Stadtwerk,80,60,,,"
    ),
    "loads": "name,bus,shift_share,shift_window / homes,city,, / works,hills,0.25,2",
    "storage_units": "name,bus,p_nom,max_hours,cyclic_state_of_charge / battery,coast,10,2,True",
    "traders": "name,bus,p_nom / desk,coast,5",
    "rights": "name,source,sink,mw,kind,holder / hedge,coast,city,20,obligation,wind-1",
    "rights_bids": "name,source,sink,mw,kind,price / wish,hills,city,100,option,5",
    "loads__p_set": "snapshot,homes,works / night,100,10 / day,170,20",
    "generators__p_max_pu": "snapshot,wind-1 / night,1 / day,0.9",
}


def solve_studies(case, checkpoints):
    """Every study, by its command. The run keeps its detail in `checkpoints`."""
    return {
        "run": incdec.run(case, settings={"commitment.mode": "integer"}, checkpoints=checkpoints),
        "sweep": incdec.sweep(case, {"scale.load": [0.9, 1], "scale.lines": [1, 3]}, designs="gaming"),
        "uncertainty": incdec.uncertainty(
            case, probabilities=[0.5, 1], settings={"uncertainty.break_even_solves": 0}
        ),
        "learn": incdec.learn(case),
        "remedies": incdec.remedies(case, thresholds=False),
        "zones": incdec.zones(case, couplings="flow-based"),
        "rights": incdec.rights(case),
    }


def write_briefing(studies, folder):
    """The drawings are large and nothing reads them back, so only the results are kept."""
    further = {name: studies[name] for name in ("uncertainty", "sweep", "remedies", "zones", "rights")}
    incdec.Briefing(studies["run"], **further).save(folder)
    shutil.rmtree(folder / "figures")
    (folder / "briefing.html").unlink()
    (folder / "briefing.pdf").unlink()


def record(folder):
    folder.mkdir()
    # Results name their source, so it is given as a relative path.
    with chdir(folder):
        case = load(SETTINGS, **TABLES)
        incdec.write_case(case, "case")
        incdec.write_case(case, "case.xlsx")
        studies = solve_studies("case", checkpoints="blocks")
        for name, result in studies.items():
            result.save(Path("results", name))
        write_briefing(studies, Path("briefing"))
        described = surface.describe(incdec.load_case("case"), studies)
        Path("surface.json").write_text(surface.readable_json(described) + "\n", encoding="utf-8")
        shutil.rmtree("blocks")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
