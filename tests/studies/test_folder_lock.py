"""One run at a time in a folder."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from filelock import FileLock

import incdec
from incdec.reports.catalogue import CATALOGUE
from incdec.reports.results.run import Result
from incdec.studies.execution.lock import LOCK_FILE
from incdec.studies.execution.task import Task


def refusal_of(second_run):
    """A thread stands for another process, since the lock tells them apart in the same way."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(second_run).exception()


@pytest.mark.parametrize("name", [*CATALOGUE, "brief"])
def test_every_study_is_refused_before_it_solves(command, monkeypatch, name):
    monkeypatch.setattr(Task, "solve", lambda _: pytest.fail("It has begun to solve."))
    case = "triangle"
    if name == "backtest":
        case = "case"
        incdec.write_case(incdec.load_case("triangle"), case)
        Path("case/snapshots.csv").write_text("snapshot\n" + "".join(f"h{t}\n" for t in range(48)))
    flags, arguments = (["--vary", "seed=1,2"], [{"seed": [1, 2]}]) if name == "sweep" else ([], [])
    with FileLock(Path("busy", LOCK_FILE)):
        code, _, err = command(name, case, *flags, "--out", "busy")
        with pytest.raises(incdec.InputError, match="busy is in use by another run"):
            getattr(incdec, name)(case, *arguments, checkpoints="busy")
        assert [path.name for path in Path("busy").iterdir()] == [LOCK_FILE]
    assert (code, "busy is in use by another run" in err) == (2, True)


def test_a_command_holds_its_folder_until_it_has_saved(command, monkeypatch):
    refusals = []
    save = Result.save

    def save_beside_others(result, *arguments):
        refusals.append(refusal_of(lambda: incdec.run("triangle", checkpoints="r")))
        refusals.append(refusal_of(lambda: save(result, "r")))
        save(result, *arguments)

    monkeypatch.setattr(Result, "save", save_beside_others)
    assert command("run", "triangle", "--out", "r").code == 0
    assert ["in use" in str(refusal) for refusal in refusals] == [True, True]
    assert not list(Path("r").glob(".*"))


def test_checkpoints_are_held_while_a_run_lasts(tmp_path):
    def second():
        incdec.run("triangle", checkpoints=tmp_path)

    refusals = []
    incdec.run("triangle", checkpoints=tmp_path, progress=lambda *_: refusals.append(refusal_of(second)))
    assert {"in use" in str(refusal) for refusal in refusals} == {True}
    assert refusal_of(second) is None


def test_an_error_leaves_nothing_behind(command):
    Path("mine").mkdir()
    for out in ("mine", "mine/new/deeper"):
        assert command("run", "triangle", "--set", "zones.clusters=99", "--out", out).code == 2
    with pytest.raises(incdec.InputError, match="99"):
        incdec.run("triangle", settings={"zones.clusters": 99}, checkpoints="other/blocks")
    assert list(Path().rglob("*")) == [Path("mine")]
