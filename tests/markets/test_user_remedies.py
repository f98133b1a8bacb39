"""Remedies written by a user, against closed forms and against the built-in ones that they can imitate."""

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, seeds, solved, tables_of
from hypothesis import given, settings

import incdec


class HalfMargin(incdec.Remedy):
    def margin(self, units, move):
        return np.where(move.margin > 0, move.margin / 2, move.margin)


class Retainer(incdec.Remedy):
    def lump_sum(self, units, capacity):
        return 0.5 * capacity


class SalesTax(incdec.Remedy):
    """On generators of one carrier, or of all."""

    covers = ("generator",)

    def __init__(self, per_mwh, carrier=None):
        self.per_mwh = per_mwh
        self.carrier = carrier

    def spot_charge(self, units, sale):
        taxed = True if self.carrier is None else units.carrier == self.carrier
        return np.where(taxed, self.per_mwh * sale.sold, 0)


class Returns(incdec.Remedy):
    def __init__(self, value):
        self.value = value

    def margin(self, units, move):
        return self.value


def test_half_of_the_margin_halves_the_distance_of_each_bid_from_cost():
    result = incdec.run("two-node", remedies=[HalfMargin()])
    bids = result.units.loc["gaming"].bid
    assert (bids["diesel-70"], bids["gas-41"]) == ((70 + 30) / 2, (41 + 60) / 2)
    assert result.summary.windfall["market"] == 100_000 / 2
    assert result.summary.windfall["nodal"] == -600_000
    assert result.converged
    assert result.to_dict()["user_remedies"] == ["HalfMargin"]


@settings(max_examples=10)
@given(seeds)
def test_two_of_a_users_remedies_together_are_the_availability_payment(seed):
    case = load(**random_tables(seed))
    built_in = incdec.run(case, settings={"remedies.availability_share": 0.5})
    imitated = incdec.run(case, remedies=[HalfMargin(), Retainer()])
    pd.testing.assert_frame_equal(imitated.units, built_in.units, atol=1e-5)


def test_bidders_pass_a_tax_on_spot_sales_on_to_the_price():
    result = incdec.run("two-node", settings={"scale.lines": 1.5}, remedies=[SalesTax(3)])
    assert result.summary.spot_price[["market", "gaming"]].tolist() == pytest.approx([50, 53])
    assert result.summary.congestion_cost["gaming"] == pytest.approx(-3 * 50_000)
    assert result.history.regret.iloc[-1] == pytest.approx(0, abs=1e-2)


def test_a_users_charge_and_a_fine_are_answered_together():
    fine = {"remedies.fine": 10, "remedies.detection_base": 1}
    result = incdec.run("two-node", settings=fine, remedies=[SalesTax(3, "diesel")])
    # Lowered at 30, a diesel pays the fine of 10 and the tax of 3 for selling below its cost.
    assert result.units.bid["gaming", "diesel-70"] == pytest.approx(30 + 10 + 3)
    assert result.history.regret.iloc[-1] == pytest.approx(0, abs=1e-2)


def test_a_remedy_leaves_the_units_that_it_does_not_cover():
    class LoadsOnly(HalfMargin):
        covers = ("load",)

    assert incdec.run("two-node", remedies=LoadsOnly()).summary.windfall["gaming"] == 750_000


def test_a_remedy_can_cover_traders():
    class NoProfitForTraders(incdec.Remedy):
        covers = ("trader",)

        def margin(self, units, move):
            return move.margin - 1000

    case = load(**tables_of("two-node"), traders="name,bus,p_nom / v,North,1000")
    assert incdec.run(case).summary.trader_profit["gaming"] == 1000 * (60 - 30)
    assert incdec.run(case, remedies=[NoProfitForTraders()]).summary.trader_profit["gaming"] == 0


def test_a_users_remedy_reaches_storage_as_a_built_in_one_does():
    halved = {"remedies.availability_share": 0.5, "remedies.availability_price": 0}
    own = incdec.run("two-node-day", designs="gaming", remedies=[HalfMargin()]).summary.storage_profit
    built_in = incdec.run("two-node-day", designs="gaming", settings=halved).summary.storage_profit
    assert own.tolist() == pytest.approx(built_in.tolist())
    assert own["gaming"] < solved("two-node-day").summary.storage_profit["gaming"]


def test_the_study_of_remedies_gives_a_users_remedy_a_row():
    table = incdec.remedies("two-node", thresholds=False, remedies=[HalfMargin()]).table
    assert (
        table.windfall["HalfMargin"] == incdec.run("two-node", remedies=[HalfMargin()]).summary.windfall["gaming"]
    )
    assert table.windfall["none"] == 750_000
    with pytest.raises(incdec.InputError, match="two are called 'HalfMargin'"):
        incdec.remedies("two-node", remedies=[HalfMargin(), HalfMargin()])


@pytest.mark.usefixtures("pool_of_one")
def test_a_remedy_travels_to_workers_and_never_reuses_old_blocks(tmp_path):
    def spot_price(tax, **where):
        result = incdec.run("two-node", settings={"scale.lines": 1.5}, remedies=[SalesTax(tax)], **where)
        return result.summary.spot_price["gaming"]

    assert [spot_price(tax, checkpoints=tmp_path) for tax in (1, 2)] == pytest.approx([51, 52])

    class Local(incdec.Remedy):
        def margin(self, units, move):
            return 0

    assert incdec.run("two-node", remedies=[Local()], workers=2).summary.windfall["gaming"] == 0


class Misspelt(HalfMargin):
    covers = ("generators",)


@pytest.mark.parametrize(
    ("remedy", "message"),
    [
        (HalfMargin, "not an instance"),
        ("pay-as-bid", "built-in remedies are settings"),
        (Returns(None), "Returns.margin gave no finite number"),
        (Returns([1, 2, 3]), "Returns.margin must return one number, or an array"),
        (Misspelt(), "Did you mean 'generator'"),
    ],
)
def test_a_faulty_remedy_gets_a_clear_error(remedy, message):
    with pytest.raises(incdec.InputError, match=message):
        incdec.run("two-node", remedies=[remedy])


def test_a_remedy_cannot_change_the_true_costs():
    class Careless(incdec.Remedy):
        def spot_charge(self, units, sale):
            sale.cost[:] = 0
            return 0

    with pytest.raises(ValueError, match="read-only"):
        incdec.run("two-node", remedies=[Careless()])


def test_a_remedy_without_any_rule_is_refused():
    class Misspelt(incdec.Remedy):
        def margins(self, units, move):
            return 0

    with pytest.raises(incdec.InputError, match="changes nothing"):
        incdec.run("two-node", remedies=[Misspelt()])


def test_a_charge_that_is_not_linear_is_refused():
    class Square(incdec.Remedy):
        def spot_charge(self, units, sale):
            return sale.sold**2 / 100

    with pytest.raises(incdec.InputError, match="must be linear"):
        incdec.run("two-node", remedies=[Square()])
