"""Workers, clusters, resuming and the Parquet detail."""

import json
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
from hashlib import sha256
from multiprocessing import forkserver
from pathlib import Path

import dask
import loky
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from linked import linked_tables
from sameness import assert_same

import incdec
from incdec.studies.execution import cluster as cluster_module
from incdec.studies.execution import pools
from incdec.studies.execution.task import Task

HOURS = 6
UNCERTAIN = {"uncertainty.line_scale_sd": 0.2, "uncertainty.samples": 3, "market.indicators": True}


def tables(hours=HOURS):
    case = incdec.load_case("triangle")
    demand = np.linspace(0.3, 1, hours)[:, None] * case.loads.p_set.to_numpy()
    series = pd.DataFrame(demand, [f"h{t}" for t in range(hours)], case.loads.index)
    return {name: getattr(case, name) for name in ("buses", "lines", "generators", "loads")} | {
        "loads-p_set": series
    }


@pytest.fixture
def case(monkeypatch):
    monkeypatch.setattr("incdec.markets.system.power_system.NUMBERS_PER_BLOCK", 1)
    return incdec.load_case(tables())


@pytest.fixture
def solved(monkeypatch):
    """The first snapshot of each block that this process solves."""
    starts, solve = [], Task.solve
    monkeypatch.setattr(Task, "solve", lambda task: starts.append(task.block.start) or solve(task))
    return starts


@pytest.fixture(scope="module")
def forks():
    """A new process takes seconds to import incdec, so most are forks of one server that has done so."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["incdec.api", "incdec.cli", pools.__name__, cluster_module.__name__])
    forkserver.ensure_running()
    return context


@pytest.fixture
def forked_workers(forks, monkeypatch):
    start = loky.ProcessPoolExecutor

    def pool(size, initializer, initargs):
        *shipment, _ = initargs
        their_parent = forkserver._forkserver._forkserver_pid
        return start(size, context=forks, initializer=initializer, initargs=(*shipment, their_parent))

    monkeypatch.setattr(loky, "ProcessPoolExecutor", pool)


@pytest.fixture(scope="module")
def scheduler(forks):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}),
        LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
    ):
        yield cluster.scheduler_address


def dying(marker=None):
    """A strategy that kills its process: always, or once if it has a marker file."""

    class Dying(incdec.BestResponse):
        def spot_bid(self, unit, belief):
            if marker is None or not Path(marker).exists():
                marker and Path(marker).touch()
                os._exit(1)
            return super().spot_bid(unit, belief)

    return Dying()


@pytest.mark.usefixtures("forked_workers")
def test_results_do_not_depend_on_where_they_are_solved(case, scheduler, solved, tmp_path):
    (tmp_path / "zones.csv").write_text(
        "bus,zone\n" + "".join(f"{b},z{i // 2}\n" for i, b in enumerate(case.buses.index))
    )
    case = case.with_settings(UNCERTAIN | {"zones.file": str(tmp_path / "zones.csv")})
    here = incdec.run(case)
    assert_same(incdec.run(case, workers=2), here)
    assert_same(incdec.run(case, scheduler=scheduler), here)
    assert solved == list(range(HOURS))


@pytest.mark.parametrize(
    ("study", "arguments"),
    [
        (incdec.sweep, {"vary": {"scale.lines": [0.8, 1, 5]}}),
        (incdec.uncertainty, {"probabilities": [0.2, 0.9], "settings": {"uncertainty.break_even_solves": 1}}),
        (incdec.remedies, {"thresholds": False}),
        (incdec.learn, {"settings": {"learning.days": 3, "uncertainty.congestion_probability": 0.6}}),
        (incdec.zones, {"couplings": "ntc,flow-based"}),
    ],
)
def test_every_study_runs_on_a_cluster_and_resumes(case, scheduler, solved, tmp_path, study, arguments):
    there = study(case, snapshots="4:", scheduler=scheduler, checkpoints=tmp_path, **arguments)
    assert_same(study(case, snapshots="4:", checkpoints=tmp_path, **arguments), there)
    assert not solved
    assert_same(study(case, snapshots="4:", **arguments), there)


def test_rolling_windows_run_on_a_cluster(scheduler, solved):
    case = incdec.load_case(linked_tables(1, plain=True, hours=6), settings={"horizon.window": 2})
    there = incdec.run(case, scheduler=scheduler)
    assert not solved
    assert_same(incdec.run(case), there)


def test_the_case_is_shipped_once_and_taken_back(case, scheduler, monkeypatch):
    shipped, register = [], Client.register_plugin
    monkeypatch.setattr(Client, "register_plugin", lambda *both: shipped.append(both[1]) or register(*both))
    incdec.sweep(case, {"scale.lines": [1, 2]}, scheduler=scheduler)
    with Client(scheduler, set_as_default=False) as client:
        left = client.run(lambda: len(sys.modules["incdec.studies.execution.task"].SHIPPED))
    assert (len(shipped), set(left.values())) == (1, {0})


@pytest.mark.usefixtures("forked_workers")
@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_lost_worker_loses_nothing(case, scheduler, tmp_path, on_cluster):
    where = {"scheduler": scheduler} if on_cluster else {"workers": 2}
    result = incdec.run(case, strategy=dying(str(tmp_path / "died")), **where)
    assert (tmp_path / "died").exists()
    pd.testing.assert_frame_equal(result.summary, incdec.run(case).summary)


@pytest.mark.usefixtures("forked_workers")
def test_a_block_that_always_kills_its_worker_is_an_error(case):
    with pytest.raises(incdec.EngineError, match="died again and again"):
        incdec.run(case, snapshots="5:", strategy=dying(), workers=2)


@pytest.mark.usefixtures("forked_workers")
@pytest.mark.parametrize("workers", [1, 2])
def test_a_failing_point_is_reported_and_the_others_are_kept(command, workers):
    vary = "zones.clusters=99,1,98,2,97"
    code, out, err = command("sweep", "triangle", "--vary", vary, "--workers", workers, "--json", "--out", "r")
    found = json.loads(out)
    assert [run["varied"]["zones.clusters"] for run in found["runs"]] == [1, 2]
    assert [failure["varied"]["zones.clusters"] for failure in found["failures"]] == [99, 98, 97]
    assert (code, "At zones.clusters=98 the run FAILED" in err) == (1, True)
    assert "3 more FAILED" in incdec.load_results("r").headline


def test_a_point_that_fails_in_its_last_block_is_left_out_whole(case, monkeypatch):
    def solve(task, solve=Task.solve):
        if task.prepared.case.settings.scale.lines == 2 and task.block.stop == HOURS:
            raise incdec.EngineError("Broken.")
        return solve(task)

    monkeypatch.setattr(Task, "solve", solve)
    result = incdec.sweep(case, {"scale.lines": [1, 2, 3]}, designs="gaming")
    assert result.table["scale.lines"].tolist() == [1, 3]
    assert result.failures == [{"varied": {"scale.lines": 2}, "error": "Broken."}]
    with pytest.raises(incdec.EngineError):
        incdec.sweep(case, {"scale.lines": [2]})


@pytest.mark.parametrize(("trouble", "code"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2)])
def test_the_same_command_resumes(case, command, monkeypatch, solved, trouble, code):
    incdec.write_case(case, "case")

    def write(path, content, write=Path.write_bytes):
        if solved == [0, 1, 2, 3]:
            write(path, content[:9])
            raise trouble
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", write)
    stopped = command("run", "case", "--out", "resumed")
    assert (stopped.code, "same command resumes" in stopped.err) == (code, True)
    assert command("run", "case", "--out", "resumed").code == 0
    assert solved == [0, 1, 2, 3, 3, 4, 5]
    command("run", "case", "--out", "whole")
    assert Path("resumed/manifest.json").read_text() == Path("whole/manifest.json").read_text()
    assert not Path("resumed/.incdec-blocks").exists()


KILLED_IN_ITS_SECOND_BLOCK = """
import os, signal, sys
from incdec.cli import main
from incdec.studies.execution.task import Task

solve = Task.solve
Task.solve = lambda task: os.kill(os.getpid(), signal.SIGKILL) if task.block.start else solve(task)
sys.argv = ["incdec", *arguments]
main()
"""


def test_a_killed_run_resumes_and_does_not_hold_its_folder(command, forks, solved):
    incdec.write_case(incdec.load_case(tables(2), settings={"agents.conduct": "price-maker"}), "case")
    arguments = ["run", "case", "--out", "killed", "--json"]
    process = forks.Process(target=exec, args=(KILLED_IN_ITS_SECOND_BLOCK, {"arguments": arguments}))
    process.start()
    process.join()
    assert (process.exitcode, Path("killed/.incdec-lock").exists()) == (-signal.SIGKILL, True)
    resumed = command(*arguments)
    assert (solved, list(Path("killed").glob(".*"))) == ([1], [])
    assert resumed.out == command("run", "case", "--json").out


def test_old_blocks_are_never_mixed_with_changed_inputs(case, solved, tmp_path):
    edited = tables()
    edited["loads-p_set"].iloc[0, 0] += 1
    variants = [
        {"case": case},
        {"case": edited},
        {"case": case, "settings": {"scale.load": 0.9}},
        {"case": case, "designs": "gaming"},
        {"case": case, "strategy": incdec.Strategy()},
        {"case": case, "strategy": incdec.Strategy()},
    ]
    for count, variant in enumerate(variants, 1):
        incdec.run(**variant, snapshots=":2", checkpoints=tmp_path)
        assert solved == [0, 1] * count


@pytest.mark.parametrize("pattern", ["*.block", "*.1"])
def test_a_damaged_block_is_solved_again(case, solved, tmp_path, pattern):
    first = incdec.run(case, checkpoints=tmp_path)
    damaged = next(tmp_path.glob(pattern))
    damaged.write_bytes(damaged.read_bytes()[:-1])
    assert_same(incdec.run(case, checkpoints=tmp_path), first)
    assert len(solved) == HOURS + 1


def test_reading_a_block_runs_no_code(tmp_path):
    class Foreign:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    incdec.run("triangle", checkpoints=tmp_path)
    record = pickle.dumps((Foreign(), {}))
    next(tmp_path.glob("*.block")).write_bytes(sha256(record).hexdigest().encode() + b"\n" + record)
    assert incdec.run("triangle", checkpoints=tmp_path).converged
    assert not (tmp_path / "ran").exists()


def test_the_detail_adds_up_to_the_tables_and_survives_saving(case, tmp_path):
    incdec.run(case, settings=UNCERTAIN, checkpoints=tmp_path / "blocks").save(tmp_path / "first")
    incdec.load_results(tmp_path / "first").save(tmp_path / "second")
    result = incdec.load_results(tmp_path / "second")
    units, buses, branches = map(result.detail, ("units", "buses", "branches"))
    for detail, table in (
        (units.final_mw.groupby(["design", "unit"]).sum(), result.units.final_mwh),
        (units.windfall.groupby(["design", "snapshot"]).sum(), result.snapshots.windfall),
        (buses.spot_price.groupby(["design", "bus"]).mean(), result.buses.spot_price),
        (branches.scheduled_flow_mw.groupby(["design", "branch"]).mean(), result.branches.scheduled_flow_mw),
    ):
        assert detail[table.index].to_numpy() == pytest.approx(table.to_numpy(), abs=1e-5)
    assert len(pd.read_parquet(tmp_path / "second/detail/units")) == HOURS * len(result.units)


def test_the_detail_of_the_textbook(command):
    command("run", "two-node", "--out", "r")
    result = incdec.load_results("r")
    assert result.detail("buses").loc["gaming"].redispatch_price.tolist() == [30, 60]
    assert result.detail("units").loc["gaming"].droplevel("snapshot").bid["diesel-70"] == 30
    command("run", "two-node", "--out", "r", "--no-detail")
    assert not Path("r/detail").exists()
    with pytest.raises(incdec.InputError, match="has no detail"):
        incdec.load_results("r").detail("units")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers", "0"], "from 1 to 1,024"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--scheduler", "nonsense://127.0.0.1"], "No Dask scheduler answers"),
    ],
)
def test_bad_flags(command, flags, message):
    code, _, err = command("run", "two-node", *flags)
    assert (code, message in err) == (2, True)


def test_a_cluster_without_workers_or_without_dask(monkeypatch):
    monkeypatch.setattr(cluster_module, "FIRST_WORKER_SECONDS", 0.2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        with pytest.raises(incdec.InputError, match="has no worker"):
            incdec.run("two-node", scheduler=empty.scheduler_address)
        monkeypatch.setitem(sys.modules, cluster_module.__name__, None)
        with pytest.raises(incdec.InputError, match=r"\[cluster\]"):
            incdec.run("two-node", scheduler=empty.scheduler_address)


def test_the_same_series_under_another_name_is_another_input():
    plain = tables(1)
    half = pd.DataFrame(0.5, ["h0"], plain["generators"].index[:1])
    hashes = {
        incdec.run(plain | {f"generators-{end}": half}).to_dict()["input_hash"] for end in ("p_min_pu", "p_max_pu")
    }
    assert len(hashes) == 2


def test_saved_detail_outlives_the_checkpoints(tmp_path):
    saved, unsaved = (incdec.run("triangle", checkpoints=tmp_path / "blocks") for _ in range(2))
    saved.save(tmp_path / "results")
    shutil.rmtree(tmp_path / "blocks")
    assert len(saved.detail("units")) == len(saved.units)
    with pytest.raises(incdec.InputError, match="no longer holds"):
        unsaved.detail("units")


def test_blocks_under_a_default_floor_are_not_used_for_a_stated_one(tmp_path):
    contract = {"support.strike_price": {"wind": 60}, "scale.load": 0.3, "scale.lines": 0.2}
    stated = contract | {"redispatch.price_floor": -500}
    by_default = incdec.run("two-node", settings=contract, checkpoints=tmp_path).summary
    afterwards = incdec.run("two-node", settings=stated, checkpoints=tmp_path).summary
    assert afterwards.equals(incdec.run("two-node", settings=stated).summary)
    assert afterwards.windfall["gaming"] != by_default.windfall["gaming"]
