"""The checks that run with every study must be able to fail."""

from dataclasses import replace

import numpy as np
import pytest

import incdec
from incdec.markets import designs
from incdec.markets.settlement.audit import audit
from incdec.markets.settlement.settlement import MOVES
from incdec.markets.setup import MarketSetup
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.power_system import PowerSystem


@pytest.fixture
def settlement():
    system = PowerSystem(incdec.load_case("two-node"))
    return designs.unanticipated_auction(
        StateMarkets(SpotMarket(MarketSetup(system), inputs := system.inputs(range(1))), inputs)
    )


def with_redispatch(settlement, **changes):
    redispatch = replace(settlement.outcome.redispatch, **changes)
    return replace(settlement, outcome=replace(settlement.outcome, redispatch=redispatch))


def test_a_payment_without_a_payer(settlement):
    with pytest.raises(incdec.EngineError, match="payments and receipts differ by 71 €"):
        unfunded = {**settlement.payments, MOVES: settlement.payments[MOVES] + 1}
        audit(replace(settlement, payments=unfunded), "market")


def test_an_overload(settlement):
    outcome = settlement.outcome
    unrelieved = with_redispatch(settlement, dispatch=outcome.spot.schedule, flow=outcome.redispatch.scheduled_flow)
    with pytest.raises(incdec.EngineError, match="a branch is overloaded by 10000 MW"):
        audit(unrelieved, "market")


@pytest.mark.parametrize(
    ("change", "law"), [(-1, "a bus is out of balance"), (1, "outside its range"), (np.nan, "outside its range")]
)
def test_a_wrong_output(settlement, change, law):
    dispatch = settlement.outcome.redispatch.dispatch.copy()
    dispatch[0, 0] += change
    with pytest.raises(incdec.EngineError, match=law):
        audit(with_redispatch(settlement, dispatch=dispatch), "market")


def test_a_run_is_audited(monkeypatch):
    honest = designs.settle_nodal
    monkeypatch.setattr(
        designs, "settle_nodal", lambda *given: replace(honest(*given), congestion_cost=np.zeros(1))
    )
    with pytest.raises(incdec.EngineError, match="nodal design"):
        incdec.run("two-node")
