"""Bidders who know only the past, against closed forms and against the designs of a plain run."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, tables_of, write
from hypothesis import given, settings
from hypothesis import strategies as st
from sharing import shared

import incdec
from incdec.agents.history import PriceRecord, Prices
from incdec.agents.price_forecast import day_states
from incdec.equilibrium.result import Branch
from incdec.markets.designs import MARKET
from incdec.reports.charts.backtest import the_forecasts
from incdec.reports.results.backtest import print_backtest
from incdec.studies.backtest.play import Truth
from incdec.studies.backtest.public_forecasts import PublicForecasts
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.request import Request
from incdec.studies.briefing_plan import plan_further_studies

FIGURES = ["redispatch_mwh", "congestion_cost", "windfall"]
PAIR = {
    "buses": "name / N / S",
    "lines": "name,bus0,bus1,x,s_nom / NS,N,S,1,50",
    "generators": "name,bus,carrier,p_nom,marginal_cost / wind,N,wind,60,5 / coal,N,coal,60,30"
    " / gas,S,gas,40,20 / oil,S,oil,90,80",
    "loads": "name,bus,p_set / town,S,100",
}


def snapshots(count, hours):
    return pd.DataFrame({"objective": [hours] * count}).rename_axis("snapshot")


def pair(demand, hours=24.0):
    """The line is congested where demand is above 50. Up to 90, redispatch then pays 5 and 20."""
    return PAIR | {"snapshots": snapshots(len(demand), hours), "loads__p_set": pd.DataFrame({"town": demand})}


def two_node(is_tight, hours, **series):
    """With the line at 30 or 45 GW."""
    rating = pd.DataFrame({"North-South": np.where(is_tight, 1, 1.5)})
    tables = tables_of("two-node") | {"snapshots": snapshots(len(is_tight), hours), "lines__s_max_pu": rating}
    return load({"redispatch.volume_penalty": 1000}, **tables, **series)


def mesh(seed):
    tables = random_tables(seed, plain=True, hours=6)
    tables["snapshots"]["objective"] = [12, 12, 6, 18, 0, 24.0]
    return tables


class Recording(incdec.BestResponse):
    def __init__(self):
        self.bids = []

    def spot_bid(self, unit, belief):
        bid = super().spot_bid(unit, belief)
        if belief.spot_price.shape[1] == 2:  # One day. Perfect foresight is solved for all at once.
            self.bids.append(bid.tolist())
        return bid


@pytest.mark.parametrize("forecaster", ["similar-hours", "yesterday"])
def test_later_days_change_no_earlier_bid(forecaster):
    def bids(demand):
        strategy = Recording()
        incdec.backtest(load(**pair(demand, hours=12.0)), forecaster=forecaster, errors=0.3, strategy=strategy)
        return strategy.bids

    earlier = [40, 80, 100, 45, 70, 85, 48, 95]
    short, changed = bids(earlier), bids([*earlier[:4], 30, 35, 120, 20, 60, 60])
    days_two = len(short) // 3
    assert bids([*earlier, 120, 10])[: len(short)] == short
    assert changed[:days_two] == short[:days_two]
    assert changed[days_two : len(short)] != short[days_two:]


@pytest.mark.parametrize(
    "more",
    [
        {"redispatch.volume_penalty": 20},
        {"zones.clusters": 2, "scale.lines": 0.5, "spot.critical_branches": "ties"},
        {"redispatch.pricing": "pay-as-bid", "remedies.fine": 2},
        {"remedies.availability_basis": "room", "fees.share": 0.2},
    ],
)
def test_the_truth_gives_gaming_and_no_history_gives_the_market(more):
    case = load(more, **mesh(8), traders="name,bus,p_nom / desk,b0,5")
    designs = incdec.run(case, designs="market,gaming").summary[FIGURES]
    assert not np.allclose(designs.loc["market"], designs.loc["gaming"])
    for forecaster, design in (("truth", "gaming"), ("none", "market")):
        totals = incdec.backtest(case, forecaster=forecaster).totals.loc[0]
        assert totals.backtest.tolist() == pytest.approx(designs.loc[design].tolist(), abs=1e-3)
        assert totals.replay.tolist() == pytest.approx(designs.loc["gaming"].tolist(), abs=1e-3)
        assert totals.captured_share.dropna().tolist() == pytest.approx(
            [float(design == "gaming")] * totals.captured_share.count(), abs=1e-6
        )


def test_an_equilibrium_that_bids_alone_miss_is_reproduced_by_the_truth_and_reported(monkeypatch, capsys):
    tables = random_tables(22, plain=True, hours=4)
    tables["snapshots"]["objective"] = 24.0
    case = load({"spot.ties": "pro-rata", "redispatch.volume_penalty": 5}, **tables)
    gaming = incdec.run(case, designs="gaming").summary.loc["gaming", FIGURES].tolist()
    true_prices = []
    forecast = Truth.forecast
    monkeypatch.setattr(Truth, "forecast", lambda truth: true_prices.append(forecast(truth)) or true_prices[-1])
    assert incdec.backtest(case, forecaster="truth").totals.backtest.tolist() == pytest.approx(gaming)

    class Oracle(incdec.Forecaster):
        def predict(self, history, forecasts):
            return true_prices[len(history)]

    result = incdec.backtest(case, forecaster=Oracle(), errors=0)
    assert result.totals.backtest.tolist() != pytest.approx(gaming)
    assert result.totals.replay.tolist() == pytest.approx(result.totals.backtest.tolist())
    assert result.to_dict()["replay_misses"] == FIGURES
    assert result.headline.startswith("Bids alone do not reach perfect foresight")
    print_backtest(result)
    assert capsys.readouterr().out.count(" replay ") == len(FIGURES) + 1


def test_the_truth_is_settled_as_an_expectation_where_a_day_ends_by_chance(monkeypatch):
    """One certain state seldom has such an equilibrium. So here each day ends as `market` with a chance of 1/4."""
    solve = BlockGame.solve

    def with_a_second_ending(game, odds):
        solved = solve(game, odds)
        other = Branch(game.at_cost(MARKET, 0), chance=np.full(len(game.block), 0.25))
        outcomes = replace(solved.equilibrium.outcomes, if_shut={0: other})
        return solved._replace(equilibrium=replace(solved.equilibrium, outcomes=outcomes))

    case = load(**pair([80, 80]))
    designs = incdec.run(case, designs="market,gaming").summary[FIGURES]
    monkeypatch.setattr(BlockGame, "solve", with_a_second_ending)
    result = incdec.backtest(case, forecaster="truth")
    expected = 0.25 * designs.loc["market"] + 0.75 * designs.loc["gaming"]
    assert result.totals.backtest.tolist() == pytest.approx(expected.tolist())
    assert result.totals.replay.tolist() == pytest.approx(designs.loc["gaming"].tolist())
    assert result.gamers.gaming_hours[0, "coal"] == 0.75 * 48


class Fixed(incdec.Forecaster):
    """The prices of `pair` at a demand of 80, which come with some chance."""

    def __init__(self, chance):
        self.chance = chance

    def predict(self, history, forecasts):
        price = np.array([[[5.0, 20.0]], [[np.nan, np.nan]]]).repeat(len(forecasts), axis=1)
        return incdec.PriceForecast(price[0], price, price, probability=[self.chance, 1 - self.chance])


def test_a_forecaster_of_your_own_that_knows_the_prices():
    result = incdec.backtest(load(**pair([80, 80])), forecaster=Fixed(1), errors=0)
    assert result.captured_share.loc[0].tolist() == [1, 1, 1]
    assert "forecast with Fixed" in result.headline


class Giving(incdec.Forecaster):
    def __init__(self, make):
        self.make = make

    def predict(self, history, forecasts):
        return self.make(history, forecasts)


@pytest.mark.parametrize("by_state", [False, True])
def test_labelled_prices_are_read_by_their_labels(by_state):
    """The line is congested in the first half of each day. Buses and hours are both given backwards."""

    def backwards(_history, forecasts):
        price = pd.DataFrame({"S": [np.nan, 20], "N": [np.nan, 5]}, index=forecasts.index[::-1])
        if not by_state:
            return incdec.PriceForecast(price.fillna(5), price, price)
        prices = [price.bfill(), price * np.nan]
        probability = pd.DataFrame([[0, 1], [1, 0]], columns=price.index)
        return incdec.PriceForecast(price.fillna(5), prices, prices, probability)

    result = incdec.backtest(load(**pair([80, 20] * 2, hours=12.0)), forecaster=Giving(backwards), errors=0)
    assert result.captured_share.loc[0].tolist() == [1, 1, 1]
    assert result.calls.called_right.tolist() == [1]


def test_no_array_that_a_forecaster_is_given_leads_to_later_days():
    def whole(array):
        return array if array.base is None else whole(array.base)

    seen = []

    def look(history, forecasts):
        tables = (forecasts, forecasts.index, history.forecasts, history.forecasts.index)
        arrays = [*(table.to_numpy() for table in tables), history.hours, history.spot_price]
        seen.append({value for array in arrays for value in whole(array).ravel().tolist()})

    tables = pair([81, 82, 83]) | {"snapshots": pd.DataFrame({"objective": [24, 25, 26.0]})}
    incdec.backtest(load(**tables), forecaster=Giving(look), errors=0)
    assert [sorted(values & {81, 82, 83, 25, 26, 49}) for values in seen] == [[81], [81, 82], [25, 49, 81, 82, 83]]


def test_a_fall_is_called_a_fall():
    """Gaming takes the spot price from 20 to 5, so bidders lose although each bids as well as it can."""
    demand = [80, 80]
    generators = PAIR["generators"].replace("coal,N,coal,60,30", "coal,N,coal,60,15")
    case = load(**pair(demand) | {"generators": generators})
    result = incdec.backtest(case, forecaster=Fixed(1), errors=0)
    market, played = result.totals.loc[(0, "windfall"), ["market", "backtest"]]
    assert played < market
    assert f"lower windfall by €{market - played:,.0f} (100% of that fall)" in result.headline
    assert "as a whole lose by it: their windfall falls from €0 to -€21,600" in wrong_footed().headline
    assert "Bids alone" not in result.headline
    briefing = incdec.Briefing(incdec.run(case), backtest=result)
    (legend,) = incdec.figures.captured_share(briefing).legends
    assert "Fall in windfall" in [text.get_text() for text in legend.get_texts()]


def test_a_believed_probability_has_no_effect_and_the_warning_is_about_forecasters():
    result = incdec.backtest(load({"agents.believed_congestion_probability": 0.5}, **pair([80, 80])), errors=0)
    (warning,) = result.warnings
    assert "from the forecaster" in warning


def test_a_contract_for_difference_is_bid_at_its_break_even_price():
    """Selling earns 25 − 5 if redispatch stays shut, and p − 5 more than not selling if it opens. So p = −15."""
    case = load({"support.strike_price.wind": 25}, **pair([20, 20]))
    assert incdec.backtest(case, forecaster=Fixed(0.5), errors=0).days.spot_price.tolist() == [-15, -15]


def test_at_random_ratings_play_approaches_the_equilibrium_at_those_odds():
    is_tight = np.random.default_rng(0).permutation(24 * 10) < 0.8 * 24 * 10
    result = incdec.backtest(two_node(is_tight, hours=1.0))
    last = result.days.iloc[-1]
    seen = is_tight[:-24].mean()
    assert last.spot_price == pytest.approx(seen * 60 + (1 - seen) * 45)
    assert last.spot_price == pytest.approx(57, abs=0.3)
    assert last.scheduled_flow_mw == 45_000
    assert result.calls.index.tolist() == [0]  # There is no forecast that could be wrong.


def test_a_wind_forecast_that_gives_the_state_away_brings_perfect_foresight():
    is_tight = np.random.default_rng(0).random(24 * 4) < 0.8
    wind = pd.DataFrame({"wind-1": np.where(is_tight, 1, 0.5)})
    days = incdec.backtest(two_node(is_tight, hours=1.0, generators__p_max_pu=wind), errors=[0, 1]).days
    shares = [f"{figure}_captured_share" for figure in FIGURES]
    assert days.loc[0].loc[3:, [*shares, "called_right"]].to_numpy() == pytest.approx(1)
    assert days.loc[1].loc[3:].called_right.mean() < 0.9


def test_each_day_draws_a_state_that_perfect_foresight_knows():
    case = load({"uncertainty.congestion_probability": 0.5}, **pair([80] * 8))
    days = incdec.backtest(case, errors=0).days.loc[0]
    is_tight = days.congested_hours > 0
    assert 0 < is_tight.sum() < 8
    certain = incdec.run(load(**pair([80])), designs="gaming").summary.windfall["gaming"]
    assert days.windfall_perfect_foresight.tolist() == (certain * is_tight).tolist()


def wrong_footed():
    """Congestion comes on days 1, 2 and 4, and is expected on days 2 and 3."""
    return shared("wrong-footed", lambda: incdec.backtest(load(**pair([80, 80, 20, 80])), forecaster="yesterday"))


def test_calls_of_congestion_are_counted():
    result = wrong_footed()
    assert result.days.called_right.tolist() == [0, 1, 0, 0]
    assert result.calls.loc[0].to_dict() == pytest.approx(
        {
            "called_right": 1 / 4,
            "congested": 3 / 4,
            "market_congested": 3 / 4,
            "foreseen": 1 / 3,
            "false_alarms": 1 / 2,
        }
    )


def test_a_gamers_worst_day():
    """Coal underbids to 5 and sells 20 MW. On day 3 the line is wide, so it must run at a loss of 25 € each."""
    rating = pd.DataFrame({"NS": [1, 1, 2]})
    result = incdec.backtest(load(**pair([80] * 3), lines__s_max_pu=rating), forecaster="yesterday")
    coal = result.gamers.loc[0].loc["coal"]
    assert (coal.worst_day, coal.worst_day_gain, coal.losing_days) == (3, -20 * 25 * 24, 1)
    assert result.headline.startswith("Gaming on these forecasts does not pay")


def test_past_snapshots_become_states_by_their_weight():
    record = PriceRecord(["bus"], hours=np.ones(4))
    redispatch = np.array([[np.nan], [60], [np.nan], [60]])
    record.write(0, Prices(np.array([[10.0], [20], [30], [20]]), redispatch, redispatch))
    history = record.history(pd.DataFrame(index=range(4)))
    merged = history.like([[1, 2, 1, 4]])
    assert (merged.spot_price.item(), merged.probability.ravel().tolist()) == (20, [0.25, 0.75])
    assert merged.raise_price.ravel().tolist() == pytest.approx([np.nan, 60], nan_ok=True)
    labelled = history.like(pd.DataFrame([[4, 1, 2, 1]], columns=[3, 2, 1, 0]))
    assert labelled.probability.tolist() == merged.probability.tolist()
    by_state = history.like([[1, 2, 1, 4]], spot_by_state=True)
    assert by_state.spot_price.ravel().tolist() == [10, 20, 30]
    assert by_state.probability.ravel().tolist() == [0.125, 0.75, 0.125]


def test_risk_aversion_keeps_bids_at_cost_while_congestion_is_in_doubt():
    case = load(**pair([80, 80]))
    neutral = incdec.backtest(case, forecaster=Fixed(0.5), errors=0)
    averse = incdec.backtest(case, forecaster=Fixed(0.5), errors=0, settings={"agents.risk_aversion": 1})
    assert neutral.days.spot_price.tolist() == [17.5, 17.5]
    assert averse.days.spot_price.tolist() == [20, 20]
    assert averse.warnings == []


def test_remedies_are_reckoned_at_the_costs_of_the_coming_day():
    costs = pd.DataFrame({"coal": [10, 15, 12]})
    case = load({"redispatch.pricing": "cost"}, **pair([80] * 3), generators__marginal_cost=costs)
    assert incdec.backtest(case, errors=0).days.spot_price.tolist() == [10, 15, 12]


def test_shares_are_left_out_where_the_benchmarks_agree_and_units_add_up():
    result = wrong_footed()
    assert result.days.windfall_captured_share.isna().tolist() == [False, False, True, False]
    assert result.units.windfall.sum() == result.days.windfall.sum() == result.totals.backtest[0, "windfall"]
    calm = incdec.backtest(load(**pair([20, 30])), errors=0)
    assert calm.captured_share.isna().all(axis=None)
    assert "hardly differs" in calm.headline


def test_public_forecasts_have_the_stated_error():
    case = load(**pair([100] * 1000, hours=1.0))
    prepared = PreparedCase(Request(case, range(1000), strategy=None))
    exact, rough = PublicForecasts(prepared.system, prepared.snapshots).tables([0, 0.15])
    assert exact.columns.tolist() == [("load", "S")]
    assert (exact == 100).all(axis=None)
    assert (rough.to_numpy().mean(), rough.to_numpy().std()) == pytest.approx((100, 15), abs=1)


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_states_keep_each_snapshots_distribution(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 4, (5, 3)) + np.eye(5, 3)
    probability = weights / weights.sum(axis=0)
    price = rng.normal(size=(5, 3, 2))
    states = day_states(incdec.PriceForecast(price[0], price, price, probability), 3, 2, source="")
    for power in (1, 2, 3):
        expected = np.einsum("st,stb->tb", probability, price**power)
        assert np.einsum("s,stb->tb", states.probability, states.raise_price**power) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("forecast", "cause"),
    [
        (3, "gave a int"),
        (incdec.PriceForecast([1, 2], [[1, 2]], [[1, 2]]), r"spot_price has the shape \(2,\)"),
        (incdec.PriceForecast([[1, 2]], [[1, np.nan]], [[1, np.nan]]), "both NaN at all buses"),
        (incdec.PriceForecast([[1, 2]], [[1, 2]], [[1, 2]], [0.5]), "sum to 1"),
        (incdec.PriceForecast([[1, 2]], [[1, 3]], [[1, 2]]), "raise_price is above lower_price, with 3 against 2"),
        (incdec.PriceForecast(pd.DataFrame({"N": [1], "X": [2]}), [[1, 2]], [[1, 2]]), "unknown labels: 'X'"),
        (incdec.PriceForecast(pd.DataFrame({"N": [1]}), [[1, 2]], [[1, 2]]), "spot_price lacks: 'S'"),
        (incdec.PriceForecast(pd.DataFrame({"N": 1, "S": 2}, [7]), [[1, 2]], [[1, 2]]), "7.*forecasts.index"),
    ],
)
def test_a_bad_forecast_names_its_forecaster_and_day(forecast, cause):
    class Bad(incdec.Forecaster):
        def predict(self, history, forecasts):
            return forecast

    with pytest.raises(incdec.InputError, match=f"Bad on day 1.*{cause}"):
        incdec.backtest(load(**pair([80, 80])), forecaster=Bad(), errors=0)


def test_an_interrupted_backtest_resumes_with_the_same_past(tmp_path):
    case = load({"uncertainty.congestion_probability": 0.5}, **pair([80, 40, 85, 70, 45, 80]))
    played = []

    def stop_on_day_five(_share, work):
        if work.endswith("day 5"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        incdec.backtest(case, errors=0.1, checkpoints=tmp_path, progress=stop_on_day_five)
    resumed = incdec.backtest(case, errors=0.1, checkpoints=tmp_path, progress=lambda _, work: played.append(work))
    days = [work.rpartition("day ")[2] for work in played if "day" in work]
    assert "1" not in days
    assert days[-2:] == ["5", "6"]
    assert resumed.to_dict() == incdec.backtest(case, errors=0.1).to_dict()


def test_the_command_prints_saves_and_refuses_a_short_case(command, tmp_path):
    folder = write(tmp_path / "case", **pair([80, 80, 20]))
    code, out, _ = command("backtest", folder, "--errors", "0,0.1", "--out", "results")
    assert (code, "Captured" in out, "worst day" in out) == (0, True, True)
    assert "Called right  Congested  Congested at cost  Foreseen  False alarms" in out
    opened = incdec.load_results("results")
    assert opened.captured_share.index.tolist() == [0, 0.1]
    assert json.loads((tmp_path / "results" / "summary.json").read_text("utf-8")) == opened.to_dict()
    code, _, err = command("backtest", "two-node")
    assert code == 2
    assert "at least 2 days (48 hours)" in err
    assert "this run has 1 hour." in err


@pytest.mark.parametrize(
    "more",
    [
        {"agents.conduct": "price-maker"},
        {"spot.coupling": "integrated"},
        {"uncertainty.cost_sd": 1},
        {"uncertainty.forecast_timing": "after-spot", "uncertainty.forecast_error.load": 0.1},
        {"support.at_negative_prices": False, "support.premium.wind": 10},
    ],
)
def test_what_it_cannot_play_is_refused(more):
    with pytest.raises(incdec.InputError, match=f"A backtest .* {next(iter(more))}"):
        incdec.backtest(load(more, **pair([80, 80])))


def test_storage_is_left_out_and_the_headline_says_so_first():
    case = load(**pair([80, 80]), storage_units="name,bus,p_nom / battery,S,20")
    result = incdec.backtest(case, errors=0)
    assert result.headline.startswith("LEFT OUT")
    assert result.warnings == ["Since a backtest takes each snapshot on its own, storage is left out: 'battery'."]
    with pytest.raises(incdec.InputError, match="storage is left out"):
        incdec.backtest(case, strict=True)


def test_a_briefing_has_a_backtest_from_two_weeks_on():
    def planned(days):
        case = load(**pair([80] * days))
        return plan_further_studies(Request(case, range(days), strategy=None), peak="0").for_backtest

    assert (planned(13), planned(14)) == (None, range(14))
    study = wrong_footed()
    briefing = incdec.Briefing(incdec.run(load(**pair([80, 80, 20, 80]))), backtest=study)
    assert study.headline.replace("-€", "−€") in the_forecasts(briefing).paragraphs
    (ax,) = incdec.figures.captured_share(briefing).axes
    assert [line.get_ydata()[-1] for line in ax.lines[:3]] == study.captured_share.loc[0].tolist()
