"""A cluster that loses its last worker. Its workers are threads of this process, which start at once."""

import logging

import pytest
from distributed import LocalCluster
from grids import load, tables_of
from sameness import assert_same

import incdec
from incdec.studies.execution import cluster as cluster_module
from incdec.studies.execution import runner

HOURS = 8  # More than are sent ahead to one worker.


@pytest.fixture
def case(monkeypatch):
    monkeypatch.setattr("incdec.markets.system.power_system.NUMBERS_PER_BLOCK", 1)
    monkeypatch.setattr(runner, "WATCH_SECONDS", 0.02)
    demand = " / ".join(f"{t},{41_000 + 1000 * t}" for t in range(HOURS))
    return load(**tables_of("two-node"), loads__p_set=f",demand / {demand}")


@pytest.fixture
def cluster():
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        yield cluster


def run_and_lose_the_worker(case, cluster, **arguments):
    def progress(_, work):
        if work == "snapshots 1:2":
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

    return incdec.run(case, scheduler=cluster.scheduler_address, progress=progress, **arguments)


def test_the_run_says_so_waits_and_stops_with_its_blocks_kept(case, cluster, monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(cluster_module, "NEW_WORKER_SECONDS", 0.2)
    with pytest.raises(incdec.InputError, match=r"no worker for 0\.2 s\. The finished blocks are kept"):
        run_and_lose_the_worker(case, cluster, checkpoints=tmp_path)
    (notice,) = [record for record in caplog.records if record.name == "incdec"]
    assert notice.getMessage().endswith("has lost its last worker. Waiting 0.2 s for a new one.")
    assert 2 <= len(list(tmp_path.glob("*.block"))) < HOURS
    assert_same(incdec.run(case, checkpoints=tmp_path), incdec.run(case))


def test_a_worker_that_joins_in_time_takes_over(case, cluster, monkeypatch):
    on_notice = logging.Handler()
    on_notice.emit = lambda _: cluster.scale(1)
    monkeypatch.setattr(cluster_module.log, "handlers", [on_notice])
    assert_same(run_and_lose_the_worker(case, cluster), incdec.run(case))
