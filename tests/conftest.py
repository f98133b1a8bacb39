import gc
import os
from importlib import import_module

# Tests run side by side on small matrices, where further threads only spin. NumPy reads these when it is imported.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# With each file that it opens, PyPSA would ask the internet for its latest version.
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
# Spare the garbage collector from walking through every library again and again while they are imported.
gc.set_threshold(50_000)

import pytest  # noqa: E402
from command import command  # noqa: E402, F401
from hypothesis import HealthCheck, settings  # noqa: E402
from sharing import share_unless_patching  # noqa: E402, F401

# EXAMPLES=2000 make test searches much further. pyproject.toml gives all tests one seed, so that those with the
# same strategies draw the same grids and can share their results.
settings.register_profile(
    "seeded",
    derandomize=False,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 30)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Each worker takes a whole file at a time. These start first, so that no worker is left with one at the end.
LONGEST_FILES = (
    "test_figures.py",
    "test_execution.py",
    "test_against_pypsa.py",
    "test_real_grids.py",
    "test_windows.py",
    "test_invariants.py",
    "test_market_power.py",
    "test_briefing.py",
    "test_idle_settings.py",
    "test_pricing.py",
    "test_exact.py",
    "test_coupling.py",
    "test_other_carriers.py",
    "test_remedies.py",
    "test_euphemia.py",
    "test_rights.py",
    "test_uncertainty.py",
    "test_releases.py",
    "test_feasibility.py",
    "test_states.py",
    "test_package.py",
    "test_search.py",
    "test_deviation_check.py",
    "test_learning.py",
    "test_walk_throughs.py",
    "test_flexibility.py",
    "test_folder.py",
    "test_slopes.py",
    "test_planners.py",
    "test_user_remedies.py",
    "test_periods.py",
    "test_demand_side.py",
    "test_forms.py",
    "test_layout.py",
)


@pytest.fixture(autouse=True, scope="session")
def no_spare_cores():
    """The tests keep all cores busy, so a briefing starts no workers. test_rendering.py has those that do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("incdec.reports.briefing.side_by_side.spare_cores", lambda: 0)
        yield


@pytest.fixture
def short_sweep(monkeypatch):
    """A briefing's sweep has 6 points in place of 45. test_figures.py has the whole one."""
    monkeypatch.setattr("incdec.studies.briefing_plan.FINE", {"load": (0.8, 1), "lines": (0.8, 1, 1.6)})


@pytest.fixture
def pool_of_one(monkeypatch):
    """Each worker takes seconds to import incdec. Where one dies or has the only block, a second shows nothing."""
    loky = import_module("loky")
    start = loky.ProcessPoolExecutor
    monkeypatch.setattr(loky, "ProcessPoolExecutor", lambda _, **options: start(1, **options))


@pytest.fixture(scope="module", autouse=True)
def freeze_what_is_kept():
    """Libraries and shared results stay to the end, so the garbage collector need not look at them again."""
    gc.collect()
    gc.freeze()


def pytest_collection_modifyitems(items):
    place = {name: position for position, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: place.get(item.path.name, len(place)))


def pytest_collection_finish():
    gc.freeze()
