"""Every sentence of a briefing's findings is read back, and its direction and numbers are checked."""

import os
import re
from collections import Counter

import pytest
from briefing_cases import COUNT, KINDS, briefing_of
from legible import faults_of

from incdec.reports.briefing.sections import outline
from incdec.reports.charts.chart import PAGE_WIDTH

NUMBER = r"−?€?[\d,]+(?:\.\d+)?(?: million| [MGT]Wh)?"
CHANGE = rf"(?:(?:rises|falls) from {NUMBER} to {NUMBER}|stays at (?:about )?{NUMBER})"
MORE = rf"(?:{NUMBER} (?:more|less)|the same)"
FACTORS = {"million": 1e6, "MWh": 1, "GWh": 1e3, "TWh": 1e6}


def assert_says(text, value):
    """To within the rounding of its last digit."""
    digits, _, word = text.replace("−", "-").replace("€", "").replace(",", "").partition(" ")
    factor = FACTORS.get(word, 1)
    if word.endswith("Wh"):
        allowed = max(0.005 * abs(value), 1e-6 * factor)
    else:
        allowed = 0.005 * factor if word or abs(value) < 1000 else 0.5
    assert float(digits) * factor == pytest.approx(value, abs=allowed * 1.001), text


def assert_change(text, before, after):
    numbers = re.findall(NUMBER, text)
    assert_says(numbers[0], before)
    assert_says(numbers[-1], after)
    if not text.startswith("stays"):
        assert text.startswith("rises") == (after > before), text


def assert_more(text, value):
    amount, _, direction = text.rpartition(" ")
    assert_says("€0" if text == "the same" else amount, -value if direction == "less" else value)


class Reader:
    """Works each figure out from the tables of units, and has a check for each form of sentence."""

    def __init__(self, briefing):
        self.result = briefing.result
        self.totals = self.result.summary
        self.units = {design: self.result.units.loc[design] for design in self.totals.index}
        self.loads = {design: units[units.kind == "load"] for design, units in self.units.items()}
        self.bidders = self.units["gaming"].query("kind != 'load' or bid == bid")

    def pair(self, figure):
        return figure("cost-based"), figure("gaming")

    def total(self, name):
        return self.pair(lambda design: self.totals[name][design])

    def spot_bill(self, design):
        return -self.loads[design].spot_revenue.sum()

    def price(self, design):
        return self.spot_bill(design) / -self.loads[design].spot_mwh.sum()

    def bill(self, design):
        """Consumers pay all that other units receive, and the links' cost."""
        others = self.units[design].query("kind != 'load'")
        return (others.surplus + others.true_cost).sum() + self.totals.link_cost[design]

    def gain(self, design):
        return (self.units[design].surplus - self.units["cost-based"].surplus)[self.bidders.index].sum()

    def verdict(self, said):
        changes = [after - before for before, after in map(self.total, ("redispatch_mwh", "overload_mwh"))]
        assert (said in ("aggravates", "has a mixed effect on")) == (max(changes) >= 5e-4)
        assert (said in ("eases", "has a mixed effect on")) == (min(changes) <= -5e-4)

    def zones(self, text):
        for zone, said in re.findall(rf"n zone (\w+) it ({CHANGE})", text):
            buses = self.result.buses[self.result.buses.zone == zone]
            assert_change(said, *self.pair(lambda design, buses=buses: buses.spot_price[design].mean()))

    def split(self, any_market, foresight):
        assert_more(any_market, self.gain("market"))
        verb, _, amount = foresight.replace("takes away", "takes").replace("nothing", "€0").partition(" ")
        assert_says(amount, (self.gain("gaming") - self.gain("market")) * (1 if verb == "adds" else -1))

    def winners(self, among, text):
        by = {"owners": "owner", "types of unit": "carrier"}[among]
        group = self.bidders[by].where(self.bidders[by] != "", self.bidders.kind)
        gains = self.bidders.windfall.groupby(group).sum()
        found = re.findall(rf"(?:^|and )([\w ]+) (gains|loses) most, ({NUMBER})", text)
        assert len(found) == int(gains.max() >= 0.005) + int(gains.min() <= -0.005)
        for name, verb, amount in found:
            assert_says(amount, gains.max() if verb == "gains" else -gains.min())
            if among == "owners":
                assert_says(amount, abs(gains[name]))

    def some_bid(self, direction):
        before, after = self.pair(self.price)
        away_from_cost = direction * (self.bidders.bid - self.bidders.marginal_cost)
        assert direction * (after - before) > 0
        assert away_from_cost.max() > 0 or len(self.result.snapshots) > 4  # Means over time can hide it.

    def pivotal(self, firm, start, end):
        branches = self.result.branches.loc["gaming"]
        lines = branches.index[(branches.bus0 == start) & (branches.bus1 == end)]
        rows = self.result.indicators[self.result.indicators.index.isin(lines, level="branch")]
        assert ((rows.largest_supplier == firm) & (rows.residual_supply_index < 1)).any()

    def checks(self):
        def holds(condition):
            assert condition

        bills = self.pair(self.bill)
        return {
            r"Gaming (aggravates|eases|has a mixed effect on|does not change) congestion\.": self.verdict,
            rf"If a market that .* redispatch ({CHANGE})\.": lambda s: assert_change(
                s, *self.total("redispatch_mwh")
            ),
            rf"The overload, summed over lines, ({CHANGE})\.": lambda s: assert_change(
                s, *self.total("overload_mwh")
            ),
            rf"The spot price that loads pay ({CHANGE}) per MWh\.": lambda s: assert_change(
                s, *self.pair(self.price)
            ),
            r"Bidders who expect to be turned down .*": lambda: self.some_bid(-1),
            r"Bidders who expect to be paid more .*": lambda: self.some_bid(1),
            r"((?:In|As a mean over time, in) zone .*)": self.zones,
            rf"The cost of congestion, .* fees, ({CHANGE})(?:, net of .*)?\.": (
                lambda s: assert_change(s, *self.total("congestion_cost"))
            ),
            rf"Their spot bill ({CHANGE})\.": lambda s: assert_change(s, *self.pair(self.spot_bill)),
            rf"In all,.* they pay ({MORE})\.": lambda s: assert_more(s, bills[1] - bills[0]),
            rf"Bidders earn a windfall of ({NUMBER})\.": lambda s: assert_says(s, self.gain("gaming")),
            rf"Bidders as a group earn ({MORE})\.": lambda s: assert_more(s, self.gain("gaming")),
            rf"A redispatch market that nobody foresaw would pay them ({MORE}), and foresight (.*)\.": self.split,
            r"Each bids for its own good.*": lambda: holds(self.gain("gaming") < self.gain("market")),
            r"Loads that bid count on both sides\.": lambda: holds((self.bidders.kind == "load").any()),
            r"Among the (owners|types of unit), (.*)\.": self.winners,
            r"The model lets nobody use market power\.": lambda: holds("price_makers" not in self.result.to_dict()),
            r"But the supplier (.*) is needed to relieve the line from (\w+) to (\w+), .*": self.pivotal,
            r"Each overloaded line can .*": lambda: holds(
                self.result.indicators.residual_supply_index.min() >= 1 - 1e-6
            ),
            rf"With a price for each location, .* consumers pay ({MORE}) (?:than|as) .*": (
                lambda s: assert_more(s, self.bill("nodal") - bills[1])
            ),
            rf"That is if the ({NUMBER}) that the operator earns .*": (
                lambda s: assert_says(s, -self.units["nodal"].spot_revenue.sum())
            ),
            rf"What loads buy ({CHANGE})\.": (
                lambda s: assert_change(s, *self.pair(lambda design: -self.loads[design].spot_mwh.sum()))
            ),
            r"Some one supplier is needed on (\d+) lines in all\.": (
                lambda s: holds(int(s) == (self.result.indicators.pivotal_hours.groupby("branch").max() > 0).sum())
            ),
            r"The spot price reaches the assumed cap of €10,000 .*": (
                lambda: holds(self.result.snapshots.spot_price.max() > 9_999)
            ),
            r"There is nothing to game\.|The grid can carry .*": lambda: holds(
                self.totals.redispatch_mwh.max() < 1e-3
            ),
            rf"Loads pay ({NUMBER}) per MWh on the spot market\.": lambda s: assert_says(s, self.price("gaming")),
            r"There is no windfall\.": lambda: assert_says("€0", self.gain("gaming")),
            rf"Consumers pay ({NUMBER}), with or without .*": lambda s: [assert_says(s, bill) for bill in bills],
            rf"Under gaming, consumers' bill includes ({NUMBER}) for support\.": (
                lambda s: assert_says(s, self.units["gaming"].support.sum())
            ),
            r"This run did not converge\.|The gaming figures are not .*": lambda: holds(not self.result.converged),
            rf"After 1 round, bidders could still gain ({NUMBER})\.": (
                lambda s: assert_says(s, self.result.to_dict()["designs"]["gaming"]["equilibrium"]["regret"])
            ),
            r"(?:NOT EXACT: b|B)ids are no exact equilibrium\.": (
                lambda: holds(not self.result.to_dict()["designs"]["gaming"]["equilibrium"]["exact"])
            ),
            rf"This case cannot serve ({NUMBER}) of load, .*": lambda s: assert_says(
                s, self.totals.unserved_mwh.max()
            ),
            rf"The spot market cannot serve ({NUMBER}) .*": (
                lambda s: assert_says(s, self.totals.spot_shortage_mwh.max())
            ),
            r"At .* a price falls to the floor .*": lambda: holds(self.result.buses.hours_at_floor.any()),
        }


def sentences_of(briefing):
    return [sentence for finding in briefing.findings for sentence in re.split(r"(?<=\.) (?=[A-Z])", finding)]


@pytest.mark.parametrize("first", range(len(KINDS)), ids=KINDS)
def test_every_sentence_follows_from_the_result(first):
    for number in range(first, COUNT, len(KINDS)):
        briefing = briefing_of(number)
        checks = Reader(briefing).checks()
        for sentence in sentences_of(briefing):
            matches = [(check, found) for form, check in checks.items() if (found := re.fullmatch(form, sentence))]
            assert len(matches) == 1, (number, sentence)
            check, found = matches[0]
            check(*found.groups())


def test_the_cases_cover_every_kind_of_finding():
    phrases = (
        "nothing to game",
        "Gaming aggravates",
        "as a group earn €",
        "cannot serve",
        "n zone",
        "for support",
        "did not converge",
        "Among the owners",
        "is needed to relieve",
        "to be turned down",
    )
    texts = [" ".join(briefing_of(number).findings) for number in range(COUNT)]
    counts = Counter(phrase for text in texts for phrase in phrases if phrase in text)
    assert [phrase for phrase in phrases if counts[phrase] < 5] == []


def test_a_congested_case_always_gives_the_grid_the_fees_and_the_spot_bill():
    for briefing in filter(lambda each: each.congested, map(briefing_of, range(COUNT))):
        text = " ".join(briefing.findings)
        assert all(subject in text for subject in ("redispatch", "through grid fees", "spot bill", "In all"))


# By figure: from its numbers, the largest of what it is there to show.
CONTENT = {
    "merit-order": lambda data: data.mw.max(),
    "redispatch-auctions": lambda data: data.accepted_mw.max(),
    "scheduled-flow": lambda data: data.scheduled_flow_mw.abs().max(),
    "map": lambda data: data[["net_redispatch_mwh", "overload_mwh"]].abs().max().max(),
    "over-time": lambda data: (data.gaming_redispatch_mw - data.market_redispatch_mw).abs().max(),
    "who-pays": lambda data: (data.max() - data.min())[["consumers_bill", "generator_margin"]].max(),
    "waterfall": lambda data: data.amount.iloc[1:-1].abs().max(),
    "windfall": lambda data: data.windfall.abs().max(),
    "schedules": lambda data: (data.spot_mw - data.final_mw).abs().max(),
    "rounds": lambda data: data.regret.max(),
}
NOTHING = re.compile(r"(?:in|by|for|adds|the|gain,|loss,) €?0(?![.,]?\d)|\bnan\b|−€0(?!\.\d)")


def chosen_cases(count):
    """Only a few, since figures are slow. `DRAW_CASES` gives others: `all`, or a range such as `0:60`."""
    chosen = os.environ.get("DRAW_CASES")
    if not chosen:
        return range(12, 12 + count)
    return range(COUNT) if chosen == "all" else range(*map(int, chosen.split(":")))


def test_no_figure_is_empty():
    for number in chosen_cases(len(KINDS)):
        parts = outline(briefing_of(number))
        assert parts.first_page.charts, number
        for chart in parts.charts:
            assert CONTENT[chart.name](chart.data) >= 5e-4, (number, chart.name)
            assert not NOTHING.search(f"{chart.title} {chart.caption}"), (number, chart.title, chart.caption)


@pytest.mark.parametrize("number", chosen_cases(1))
def test_no_text_overlaps_or_is_cut_off(number):
    charts = outline(briefing_of(number)).charts
    assert [fault for chart in charts for fault in faults_of(chart, PAGE_WIDTH)] == []


def test_no_name_of_a_bus_touches_the_heading_of_a_flat_map():
    (flat_map,) = [chart for chart in outline(briefing_of(86)).charts if chart.name == "map"]
    assert faults_of(flat_map, PAGE_WIDTH) == []
