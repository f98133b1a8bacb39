"""The laws that every result must obey, checked on every run."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import EngineError

# Solver tolerances add up over thousands of offers, so a small share of the totals is allowed too.
MW_ALLOWED = 1e-5
SHARE_ALLOWED = 1e-8


def audit(design: str, settlement: Settlement) -> Settlement:
    outcome, inputs = settlement.outcome, settlement.outcome.inputs
    network, dispatch, flow = inputs.network, outcome.redispatch.dispatch, outcome.redispatch.flow
    mw_allowed = MW_ALLOWED + SHARE_ALLOWED * np.abs(dispatch).sum(axis=1)

    def require(law: str, miss: Floats, allowed: Floats, unit: str) -> None:
        worst = miss.max(axis=1, initial=0)
        if (broken := np.flatnonzero(~(worst <= allowed))).size:
            t = broken[0]
            raise EngineError(
                f"In the {design} design, snapshot '{inputs.names[t]}', {law} by {worst[t]:.6g} {unit}."
            )

    stages = (outcome.spot.schedule, *inputs.spot_range), (dispatch, inputs.lower, inputs.upper)
    for power, lower, upper in stages:
        outside = np.maximum(lower - power, power - upper)
        require("a unit is outside its range", outside, mw_allowed, "MW")
    plans = (
        (inputs.spot_own, outcome.spot.schedule, outcome.spot.operation),
        (inputs.own, dispatch, outcome.redispatch.operation),
    )
    # In the nodal design, the schedule is the final dispatch.
    for own, power, operation in plans[design == "nodal" :]:
        if own is not None and operation is not None:
            require("a unit breaks its levels, ramps or times", own.violation(power, operation), mw_allowed, "MW")
    links = flow[:, network.branch_count :]
    outside = np.maximum(inputs.link_lower - links, links - inputs.link_upper)
    require("a link is outside its range", outside, mw_allowed, "MW")
    require("a branch is overloaded", inputs.overload(flow), mw_allowed, "MW")
    outflow = (network.incidence.T @ flow.T).T
    require("a bus is out of balance", np.abs(inputs.offers.by_bus(dispatch) - outflow), mw_allowed, "MW")

    received = (settlement.spot_revenue + settlement.redispatch_revenue).sum(axis=1)
    prices = np.hstack([outcome.spot.price, outcome.redispatch.raise_price, outcome.redispatch.lower_price])
    money_allowed = mw_allowed * (1 + np.nanmax(np.abs(prices), axis=1))
    require(
        "payments and receipts differ", np.abs(received - settlement.congestion_cost)[:, None], money_allowed, "€"
    )
    return settlement
