"""Size the further studies of a briefing, so that a large case takes about a minute and not hours."""

from typing import Any, NamedTuple

from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.states import States
from incdec.studies.backtest.days import day_ranges
from incdec.studies.backtest.scope import why_no_backtest
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.step_fitting import SLOPED_EFFORT

# In offers, counted per state and snapshot. A day of the German grid is just within the first.
LARGEST = 50_000
SMALL = 1_000
TINY = 100
LINKED_EFFORT = 6  # A linked snapshot takes this many times as long as an independent one.
OFFERS_PER_LINKED_UNIT = 100  # Each linked unit adds the effort of this many offers.
SHORTEST_LINKED = 4  # snapshots
FEWEST_ROUNDS = 6  # of a linked search. One that needs more on a large case needs hundreds.
BACKTEST_DAYS = 14  # at least, or the first days of learning would be most of it
LARGEST_BACKTEST = 2_000_000  # in offers per snapshot. A year of RTS-GMLC is just within it.
FINE = {"load": (0.7, 0.8, 0.9, 1, 1.1), "lines": (0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6)}
COARSE = {"load": (0.8, 0.9, 1, 1.1), "lines": (0.8, 1, 1.25, 1.5, 2)}


class BriefingPlan(NamedTuple):
    """What the further studies of a briefing cover, and the settings that keep them quick."""

    snapshots: range
    for_rights: range  # The study of rights is only two runs, so it can cover more snapshots.
    for_backtest: range | None  # None where the run is too short for one, or of a kind that has none
    scales: dict[str, list[float]]  # the points of the sweep
    small: bool  # enough for a search of each remedy's threshold
    settings: dict[str, Any]


def plan_further_studies(request: Request, peak: str) -> BriefingPlan:
    """Where the run is too long, they cover a window around its `peak` snapshot.

    They are many runs, and with price-makers or an integer commitment each could take minutes. So they do without.
    """
    case = request.case
    whole = request.snapshots
    system = PowerSystem(case)
    per_snapshot = len(system.offers) * len(States(system).states)
    if system.slopes:
        per_snapshot *= SLOPED_EFFORT
    count = min(len(whole), max(1, LARGEST // per_snapshot))
    for_rights = count
    settings: dict[str, Any] = {"agents.conduct": "price-taker", "equilibrium.check_deviations": False}
    if system.linked.any():
        per_snapshot = per_snapshot * LINKED_EFFORT + OFFERS_PER_LINKED_UNIT * int(system.linked.sum())
        count = min(len(whole), max(SHORTEST_LINKED, LARGEST // per_snapshot))
        for_rights = max(count, for_rights)
        rounds = max(FEWEST_ROUNDS, FEWEST_ROUNDS * (LARGEST // (count * per_snapshot)) ** 2)
        settings["equilibrium.max_rounds"] = min(rounds, case.settings.equilibrium.max_rounds)
        if system.linking.has_integer_commitment:
            settings |= {"commitment.mode": "linear", "spot.pricing": "ip"}
    elif system.linking.left_out:  # as in the comparison
        settings["horizon.linked"] = False

    def around_peak(size: int) -> range:
        centred = list(case.snapshots.index).index(peak) - size // 2
        start = min(max(centred, whole.start), whole.stop - size)
        return range(start, start + size)

    small = count * per_snapshot <= SMALL
    factors_by_scale = FINE if small else COARSE
    current = {"load": case.settings.scale.load, "lines": case.settings.scale.lines}
    scales = {
        f"scale.{name}": sorted({round(current[name] * factor, 9) for factor in factors})
        for name, factors in factors_by_scale.items()
    }
    return BriefingPlan(
        snapshots=around_peak(count),
        for_rights=around_peak(for_rights),
        for_backtest=_for_backtest(request._replace(case=case.with_settings(settings)), system),
        scales=scales,
        small=small,
        settings=settings,
    )


def _for_backtest(request: Request, system: PowerSystem) -> range | None:
    """Whole days from the start of the run. A window around the peak would have been chosen with hindsight."""
    if why_no_backtest(request, BACKTEST_DAYS):
        return None
    whole = request.snapshots
    affordable = LARGEST_BACKTEST // (len(system.offers) * (SLOPED_EFFORT if system.slopes else 1))
    days = list(day_ranges(system.weights[whole.start : whole.stop], whole).values())
    count = sum(day.stop - whole.start <= affordable for day in days)
    return range(whole.start, days[max(count, BACKTEST_DAYS) - 1].stop)


def affords_deviation_check(request: Request) -> bool:
    system = PowerSystem(request.case)
    if system.linked.any() or system.settings.uncertainty.cost_sd:
        return False
    return len(system.offers) * len(States(system).states) * len(request.snapshots) <= TINY
