import json

import pandas as pd
import pytest
from grids import load, tables_of

import incdec


def belief_on(day, naive_days=10, memory=0.95):
    """The probability that agents give congestion, after it has come every day."""
    seen = sum(memory**age for age in range(day - 1))
    return seen / (seen + naive_days * memory ** (day - 1))


def test_each_day_is_the_equilibrium_of_what_agents_then_believe():
    result = incdec.learn("two-node")
    for day in (1, 2, 6, 20, 100):
        believing = incdec.run("two-node", settings={"agents.believed_congestion_probability": belief_on(day)})
        assert result.days.windfall[day] == pytest.approx(believing.summary.windfall["gaming"])
    assert belief_on(result.gaming_from_day - 1) < 16 / 46 < belief_on(result.gaming_from_day)
    # The price is 45 + 15 p, which is within 1 % of 60 from p = 0.96.
    assert belief_on(result.equilibrium_from_day - 1) < 0.96 < belief_on(result.equilibrium_from_day)


def test_agents_without_a_prior_game_on_the_second_day():
    result = incdec.learn("two-node", settings={"learning.naive_days": 0, "learning.days": 5})
    assert (result.gaming_from_day, result.equilibrium_from_day) == (2, 2)


def test_play_that_is_cut_short_has_not_settled():
    result = incdec.learn("two-node", settings={"learning.days": 4})
    assert (result.gaming_from_day, result.equilibrium_from_day) == (None, None)
    assert "No unit changes its schedule to game in 4 days. Play has not settled" in result.headline


def test_a_long_memory_finds_the_odds_and_a_short_one_does_not():
    settings = {"uncertainty.congestion_probability": 0.8, "learning.days": 250, "learning.naive_days": 1}
    long, short = (incdec.learn("two-node", settings=settings | {"learning.memory": m}) for m in (1, 0.7))
    assert long.days.spot_price.iloc[-1] == pytest.approx(57, abs=0.6)
    assert short.equilibrium_from_day is None
    assert set(long.days.equilibrium_windfall) == {600_000, 250_000}


def test_days_follow_the_seed_and_not_the_blocks(monkeypatch):
    settings = {"uncertainty.congestion_probability": 0.6, "learning.days": 12}
    case = load(settings, **tables_of("two-node"), loads__p_set=",demand / 0,41000 / 1,50000")
    whole = incdec.learn(case).days
    assert not whole.equals(incdec.learn(case, settings={"seed": 1}).days)
    monkeypatch.setattr("incdec.markets.system.power_system.NUMBERS_PER_BLOCK", 1)
    pd.testing.assert_frame_equal(incdec.learn(case).days, whole, atol=1e-4)


def test_agents_learn_under_forecast_errors():
    settings = {"uncertainty.forecast_error.load": 0.02, "uncertainty.samples": 5, "learning.days": 30}
    days = incdec.learn("two-node", settings=settings).days
    assert (days.gamed_mwh.iloc[0], days.gamed_mwh.iloc[-5:].min() >= 5000) == (0, True)


def test_the_command(command):
    assert "Gaming emerges on day 6" in command("learn", "two-node").out
    assert len(json.loads(command("learn", "two-node", "--set", "learning.days=3", "--json").out)["days"]) == 3
