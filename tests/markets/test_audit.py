"""The checks that run with every study must be able to fail."""

from dataclasses import replace

import numpy as np
import pytest

import incdec
from incdec.markets import designs
from incdec.markets.redispatch import Exchange
from incdec.markets.settlement.audit import audit
from incdec.markets.setup import Rules
from incdec.markets.spot import SpotMarket
from incdec.markets.system.power_system import PowerSystem


@pytest.fixture
def ledger():
    system = PowerSystem(incdec.load_case("two-node"))
    return designs.market(
        Exchange(SpotMarket(Rules(system), conditions := system.conditions(range(1))), conditions)
    )


def with_redispatch(ledger, **changes):
    redispatch = replace(ledger.outcome.redispatch, **changes)
    return replace(ledger, outcome=replace(ledger.outcome, redispatch=redispatch))


def test_a_payment_without_a_payer(ledger):
    with pytest.raises(incdec.EngineError, match="payments and receipts differ by 71 €"):
        audit("market", replace(ledger, redispatch_revenue=ledger.redispatch_revenue + 1))


def test_an_overload(ledger):
    outcome = ledger.outcome
    unrelieved = with_redispatch(ledger, dispatch=outcome.spot.schedule, flow=outcome.redispatch.scheduled_flow)
    with pytest.raises(incdec.EngineError, match="a branch is overloaded by 10000 MW"):
        audit("market", unrelieved)


@pytest.mark.parametrize(
    ("change", "law"), [(-1, "a bus is out of balance"), (1, "outside its range"), (np.nan, "outside its range")]
)
def test_a_wrong_output(ledger, change, law):
    dispatch = ledger.outcome.redispatch.dispatch.copy()
    dispatch[0, 0] += change
    with pytest.raises(incdec.EngineError, match=law):
        audit("market", with_redispatch(ledger, dispatch=dispatch))


def test_a_run_is_audited(monkeypatch):
    honest = designs.settle_nodal
    monkeypatch.setattr(designs, "settle_nodal", lambda o: replace(honest(o), congestion_cost=np.zeros(1)))
    with pytest.raises(incdec.EngineError, match="nodal design"):
        incdec.run("two-node")
