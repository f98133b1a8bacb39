"""Without --force, nothing is deleted that is not written again, and no stale file passes for a result."""

from pathlib import Path

import pytest
from grids import solved

import incdec
from incdec.reports.files import BRIEF, check_destination, publishing


def contents(folder):
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def as_briefing(folder):
    """Stands in for drawing, which takes seconds."""
    with publishing(folder, BRIEF) as draft:
        (draft / "figures").mkdir()
        (draft / "summary.json").write_text('{"study": "run"}')
        for name in ("briefing.html", "briefing.pdf", "figures/map.png"):
            (draft / name).write_text(name)


@pytest.mark.parametrize("arguments", ["run", "sweep --vary seed=1", "learn", "remedies", "rights", "zones"])
def test_a_briefing_is_refused_before_anything_is_solved(command, monkeypatch, arguments):
    as_briefing("b")
    before = contents("b")
    monkeypatch.setattr(incdec, arguments.split()[0], lambda **_: pytest.fail("It solved."))
    code, _, err = command(*arguments.split(), "two-node", "--out", "b")
    assert (code, "'briefing.html', 'briefing.pdf', 'figures/'" in err, "--force" in err) == (2, True, True)
    assert contents("b") == before


def test_save_refuses_too_and_force_deletes(tmp_path):
    as_briefing(tmp_path)
    with pytest.raises(incdec.InputError, match=r"briefing\.html"):
        solved("two-node").save(tmp_path)
    solved("two-node").save(tmp_path, force=True)
    assert not {"briefing.html", "figures", "superseded"} & {path.name for path in tmp_path.iterdir()}
    assert "totals.csv" in check_destination(tmp_path, BRIEF)  # A briefing includes a run.
    with pytest.raises(incdec.InputError, match=r"bids\.csv.*`incdec sweep` would delete"):
        check_destination(tmp_path, "sweep")


def test_a_rerun_sets_aside_what_it_does_not_write_again(command):
    command("run", "two-node", "--out", "r")
    before = contents("r")
    Path("r/totals.csv").write_text("edited")
    fewer = ("run", "two-node", "--designs", "nodal", "--no-detail", "--out")
    code, _, err = command(*fewer, "r")
    assert (code, str(Path("r/superseded/1")) in err) == (0, True)
    command(*fewer, "fresh")
    fresh = contents("fresh")
    aside = {name: before[name] for name in before.keys() - fresh.keys()} | {"totals.csv": b"edited"}
    assert "history.csv" in aside
    assert any(name.startswith("detail/") for name in aside)
    assert contents("r/superseded/1") == aside
    assert {name for name in contents("r") if not name.startswith("superseded/")} == fresh.keys()
    assert "superseded" not in command(*fewer, "r").err


def test_a_refusal_after_solving_keeps_both_results(tmp_path):
    incdec.run("two-node", designs="nodal").save(tmp_path)
    (tmp_path / "history.csv").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(incdec.InputError, match=r"history\.csv .* new results are in .*unsaved"):
        solved("two-node").save(tmp_path)
    assert before.items() <= contents(tmp_path).items()
    assert incdec.load_results(tmp_path / "unsaved/1").summary.windfall["gaming"] == 750_000


def test_a_word_file_of_the_users_own_stops_a_briefing_before_it_starts(tmp_path):
    as_briefing(tmp_path)
    (tmp_path / "briefing.docx").write_text("mine")
    with pytest.raises(incdec.InputError, match=r"briefing\.docx is not from an earlier run"):
        check_destination(tmp_path, BRIEF)
