"""Bids against brute force over a grid of bids, with CVaR from its definition as a maximum."""

import numpy as np
import pytest
from grids import seeds
from hypothesis import given
from hypothesis import strategies as st

import incdec
from incdec.agents.risk import Risk

risks = st.sampled_from([Risk(), Risk(0.4, 0.7), Risk(1, 0.95), Risk(1, 0.5)])
PRICES = np.arange(-20.25, 160, 0.5)


def utility(profit, probability, risk):
    shortfall = np.maximum(profit[:, None] - profit, 0) @ probability
    cvar = (profit - shortfall / (1 - risk.level)).max()
    return (1 - risk.aversion) * (probability @ profit) + risk.aversion * cvar


def draw(seed, kind, risk, forecast_error):
    rng, states = np.random.default_rng(seed), 5

    def column(values):
        return np.broadcast_to(np.asarray(values, float), states)[:, None]

    opens, dual, spread = rng.random(states) < 0.7, rng.integers(0, 90, states), rng.choice([0, 10])
    size = rng.uniform(5, 10, states) if forecast_error and kind in ("generator", "load") else 10
    lower, upper = (0, size) if kind in ("generator", "seller") else (-size, 0)
    cost = {"seller": 10_000, "buyer": -500}.get(kind, rng.integers(0, 90))
    one = np.ones(1)
    unit = incdec.Unit(
        "u", kind.replace("seller", "trader").replace("buyer", "trader"), "", "", "",
        cost * one, np.mean(lower) * one, np.mean(upper) * one, penalty=7,
    )  # fmt: skip
    price = column(rng.integers(0, 9, states) * 10 if forecast_error else 50)
    return unit, incdec.Belief(
        rng.dirichlet(np.ones(states)),
        price,
        opens[:, None],
        column(np.where(opens, dual - spread, np.nan)),
        column(np.where(opens, dual + spread, np.nan)),
        column(lower),
        column(upper),
        sold=column(lower),
        moved=column(0),
        local_price=price,
        last_bid=rng.uniform(0, 90) * one,
        risk=risk,
    )


def worth_of(bid, spot_price, unit, belief):
    profits = []
    for state, price in enumerate(np.broadcast_to(spot_price, len(belief.probability))):
        lower, upper = belief.lower[state, 0], belief.upper[state, 0]
        sold = upper if price >= bid else lower
        up, down, opens = belief.raise_price[state, 0], belief.lower_price[state, 0], belief.opens[state, 0]
        if unit.kind == "trader":
            profits.append((price - (down if sold > 0 else up)) * sold if opens else -unit.penalty * abs(sold))
            continue
        ends = np.linspace(lower, upper, 3) if opens else []
        moves = [(up if end > sold else down) * (end - sold) - unit.cost[0] * end for end in ends]
        profits.append(price * sold + max([-unit.cost[0] * sold, *moves]))
    return utility(np.array(profits), belief.probability, belief.risk)


kinds = st.sampled_from(["generator", "load", "seller", "buyer"])


@given(seeds, kinds, risks)
def test_with_a_known_spot_price_the_bid_is_right_at_any_price(seed, kind, risk):
    unit, belief = draw(seed, kind, risk, forecast_error=False)
    bid = incdec.BestResponse().spot_bid(unit, belief).item()
    for price in [*PRICES[::9], *np.clip([bid - 0.01, bid + 0.01], -499, 9999)]:
        best = max(worth_of(other, price, unit, belief) for other in (-np.inf, np.inf))
        assert worth_of(bid, price, unit, belief) == pytest.approx(best, abs=1e-6)


@given(seeds, kinds, risks)
def test_with_forecast_errors_no_bid_on_a_grid_does_better(seed, kind, risk):
    unit, belief = draw(seed, kind, risk, forecast_error=True)
    bid, price = incdec.BestResponse().spot_bid(unit, belief).item(), belief.spot_price[:, 0]
    best = max(worth_of(other, price, unit, belief) for other in PRICES[::4])
    assert worth_of(bid, price, unit, belief) == pytest.approx(best, abs=1e-6)


def test_a_risk_averse_diesel_on_two_nodes():
    # Its worst tenth lies wholly in the relaxed state, so half of its 80 % chance of saving €36 counts.
    settings = {"uncertainty.congestion_probability": 0.8, "agents.risk_aversion": 0.5, "agents.cvar_level": 0.9}
    result = incdec.run("two-node", settings=settings)
    assert result.units.bid["gaming", "diesel-66"] == pytest.approx(66 - 0.5 * 0.8 * 36)
    assert result.history.regret.iloc[-1] == 0
