"""Rolling windows resume one by one, and their designs and states are shared among workers."""

import pickle
from concurrent.futures import Future

import pandas as pd
import pytest
from grids import load
from linked import linked_tables
from sameness import assert_same

import incdec
from incdec.markets.solvers.unsettled import UNSETTLED_WARNING, note_unsettled_tie
from incdec.studies.execution import pools, task
from incdec.studies.execution.lanes import Lane

WINDOWS = {"horizon.window": 2, "horizon.look_ahead": 1, "equilibrium.max_rounds": 4}
TWO_STATES = {"uncertainty.congestion_probability": 0.6}
FORECAST_ERRORS = {"uncertainty.forecast_error.load": 0.05, "uncertainty.samples": 2}


def rolling(seed, settings=None):
    return load(WINDOWS | (settings or {}), **linked_tables(seed, plain=True, hours=6))


@pytest.fixture
def sent(monkeypatch):
    """The tasks that workers get. Here each is solved by one that has never seen another, in this process."""
    tasks = []

    class NewWorkers:
        size = 2

        def __init__(self, _, shipment, cargo):
            self.shipment = shipment
            pools.unpack(shipment, cargo)

        def submit(self, remote):
            tasks.append(remote)
            task._last.recipe = None
            future = Future()
            future.set_result(pickle.loads(pickle.dumps(task.solve_remote(pickle.loads(pickle.dumps(remote))))))
            return future

        def close(self):
            del task.SHIPPED[self.shipment]

    monkeypatch.setattr(pools, "LocalPool", NewWorkers)
    return tasks


@pytest.mark.parametrize(
    ("seed", "settings", "lanes"),
    [
        (8, TWO_STATES | {"horizon.retrading": True}, [(0, 1), (0,), (1,)]),
        (9, TWO_STATES | {"fees.share": 0.5}, [(0, 1), (0,), (1,)]),
        (4, FORECAST_ERRORS, [(0,), (1,), (0,), (1,)]),
        (5, FORECAST_ERRORS | {"uncertainty.forecast_timing": "after-spot"}, [(0, 1), (0, 1)]),
    ],
)
def test_lanes_on_workers_give_what_one_game_gives(sent, monkeypatch, seed, settings, lanes):
    case = rolling(seed, settings)
    designs = None if seed in (8, 4) else "nodal,cost-based"
    here = incdec.run(case, designs=designs)
    assert_same(incdec.run(case, designs=designs, workers=2), here)
    assert [each.work.states for each in sent if isinstance(each.work, Lane) and each.block.start == 2] == lanes

    monkeypatch.setattr("incdec.studies.execution.plans.lanes_of", lambda *_: [])
    in_one_game = incdec.run(case, designs=designs)
    for table in ("summary", "units", "schedules"):
        pd.testing.assert_frame_equal(getattr(here, table), getattr(in_one_game, table), rtol=0, atol=2e-6)


@pytest.mark.parametrize("workers", [1, 2])
def test_windows_resume_from_the_last_finished_one(sent, monkeypatch, tmp_path, workers):
    case = rolling(8, {"horizon.retrading": True})
    whole = incdec.run(case, checkpoints=tmp_path / "whole")
    solved = []
    solve = task.Task.solve

    def interrupt_the_last_game(step):
        if step.block.start == 4 and not isinstance(step.work, Lane):
            raise KeyboardInterrupt
        return solve(step)

    monkeypatch.setattr(task.Task, "solve", interrupt_the_last_game)
    with pytest.raises(KeyboardInterrupt):
        incdec.run(case, checkpoints=tmp_path / "broken", workers=workers)
    monkeypatch.setattr(task.Task, "solve", lambda step: solved.append(step.block.start) or solve(step))
    resumed = incdec.run(case, checkpoints=tmp_path / "broken", workers=workers)
    assert set(solved) == {4}
    assert_same(resumed, whole)
    pd.testing.assert_frame_equal(resumed.detail("units"), whole.detail("units"), check_exact=True)


def test_workers_clear_the_next_window_at_cost_beside_the_game(sent):
    incdec.run(rolling(1), designs="nodal,cost-based", workers=2)
    steps = [(each.block.start, each.work.designs if isinstance(each.work, Lane) else "game") for each in sent]
    zonal, nodal = ("cost-based",), ("nodal",)
    assert steps == [(0, "game"), (2, zonal), (2, nodal), (2, "game"), (4, zonal), (4, nodal), (4, "game")]


def test_what_goes_wrong_in_a_lane_reaches_the_result(monkeypatch):
    clear = incdec.studies.blocks.game.BlockGame.at_cost

    def with_trouble(trouble):
        def at_cost(game, design, state):
            if game.block.start == 4 and not game._cleared:
                trouble()
            return clear(game, design, state)

        monkeypatch.setattr("incdec.studies.blocks.game.BlockGame.at_cost", at_cost)
        return incdec.run(rolling(1), designs="nodal")

    def fail():
        raise incdec.EngineError("Broken.")

    assert UNSETTLED_WARNING in with_trouble(note_unsettled_tie).warnings
    with pytest.raises(incdec.EngineError, match="Broken"):
        with_trouble(fail)
