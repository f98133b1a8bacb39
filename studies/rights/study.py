"""The study of rights, from a case to its tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import contents
from incdec.markets.designs import DESIGNS
from incdec.markets.rights.auction import Award
from incdec.markets.solvers.tolerances import HALF_CENT, EngineError
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.progress import Progress, part_of
from incdec.studies.blocks.request import Request
from incdec.studies.comparison.totals import Comparison
from incdec.studies.execution.runner import Runner
from incdec.studies.rights.grant import Grantor
from incdec.studies.rights.holdings import Holdings
from incdec.studies.rights.transition import ZONAL, by_region, changes
from incdec.studies.rights.upgrades import try_upgrades
from incdec.studies.rights.valuation import Sums, Value, value_blocks

NO_SHADOW_PRICES = ("convex-hull", "join")


@dataclass(frozen=True)
class RightsFindings:
    request: Request
    comparison: Comparison
    tables: dict[str, pd.DataFrame]
    feasible: bool
    explicit: bool
    warnings: list[str]


def study_rights(request: Request, runner: Runner, progress: Progress) -> RightsFindings:
    warnings = []
    if (rule := request.case.settings.spot.pricing) in NO_SHADOW_PRICES:
        request = request._replace(case=request.case.with_settings({"spot.pricing": "ip"}))
        warnings.append(
            f"This study uses IP prices. Under {rule} pricing, branches that are not full can have a price."
        )
    prepared = PreparedCase(request)
    holdings = Holdings(prepared.setup, prepared.snapshots)
    prepared.system.named_branches(
        prepared.case.settings.rights.upgrades or (), "rights.upgrades"
    )  # before the work
    award = holdings.auction()
    comparison, by_state, signals = value_blocks(
        prepared, Value(holdings.held, holdings.bids), runner, part_of(progress, 0, 0.6, "designs")
    )
    true = prepared.states.odds().true
    expected = {name: true[true > 0] @ values for name, values in by_state.items()}
    tables = _prices(prepared, comparison, expected) | _rights(prepared, holdings, award, by_state, expected)
    tables |= _transition(prepared, holdings, comparison, expected)
    tables["upgrades"] = try_upgrades(
        prepared, holdings, comparison, tables["flowgates"], runner, part_of(progress, 0.6, 0.4, "")
    )
    places = pd.MultiIndex.from_product(
        [prepared.case.settings.rights.siting_costs, prepared.system.buses.index], names=["cost", "bus"]
    )
    per_mwh = signals.swapaxes(1, 2) / prepared.weights.sum()
    tables["siting"] = pd.DataFrame(per_mwh.reshape(-1, len(DESIGNS)), places, list(DESIGNS))
    return RightsFindings(
        request, comparison, tables, holdings.feasible, holdings.explicit, warnings + holdings.warnings
    )


def _prices(prepared: PreparedCase, comparison: Comparison, expected: Sums) -> dict[str, pd.DataFrame]:
    system, hours = prepared.system, prepared.weights.sum()
    forward, backward, binding, rent = (
        expected[name][: len(system.branches)] for name in ("forward", "backward", "binding", "branch_rent")
    )
    if abs(rent.sum() - expected["rent"]) > 0.01 + 1e-6 * np.abs(rent).sum() + 1e-4 * hours * len(system.buses):
        raise EngineError(
            f"The rent is {expected['rent']:,.2f} by nodal prices and {rent.sum():,.2f} by shadow prices."
        )
    flows = comparison.tables["branches"].final_flow_mw.to_numpy()  # The nodal design is first.
    flowgates = system.branches[["kind", "bus0", "bus1"]].assign(
        rating_mw=prepared.mean_rating,
        flow_mw=flows[: len(system.branches)],
        flowgate_price=(forward + backward) / hours,
        forward_price=forward / hours,
        backward_price=backward / hours,
        binding_hours=binding,
        congestion_rent=rent,
    )
    price, energy = expected["price"] / hours, expected["energy"] / hours
    prices = pd.DataFrame(
        {"nodal_price": price, "energy": energy, "congestion": price - energy}, system.buses.index
    )
    return {"flowgates": flowgates.rename_axis("branch"), "prices": prices.rename_axis("bus")}


def _rights(
    prepared: PreparedCase, holdings: Holdings, award: Award, by_state: Sums, expected: Sums
) -> dict[str, pd.DataFrame]:
    columns, hours = ["source", "sink", "mw", "kind", "holder", "branch"], prepared.weights.sum()
    held, bids = (contents(prepared.case).tables[name] for name in ("rights", "rights_bids"))
    held = held[columns].assign(
        kind=held.kind.replace("", "obligation"),
        payout=held.mw * expected["held"],
        feasible_mw=holdings.largest_sizes(),
    )
    bids = bids[[*columns, "price"]].assign(
        kind="option" if holdings.explicit else bids.kind.replace("", "obligation"),
        awarded_mw=award.mw,
        clearing_price=award.price,
        payment=award.mw * award.price * hours,
        payout=award.mw * expected["bids_zonal" if holdings.explicit else "bids"],
    )
    true = prepared.states.odds().true
    rent, payout = by_state["rent"], by_state["held"] @ holdings.held.mw
    sold = by_state["bids"] @ award.mw * (not holdings.explicit)
    states = {
        "probability": true[true > 0],
        "grid": [prepared.states.describe(state) for state in np.flatnonzero(true).tolist()],
        "congestion_rent": rent,
        "payout": payout,
        "shortfall": _beyond(payout, rent),
        "auction_payout": sold,
        "shortfall_with_auction": _beyond(payout + sold, rent),
    }
    numbers = pd.RangeIndex(1, len(rent) + 1, name="state")
    return {
        "rights": held,
        "overloads": holdings.overloads(),
        "states": pd.DataFrame(states, numbers),
        "auction": bids,
    }


def _beyond(payout: Floats, rent: Floats) -> Floats:
    """What is within the solver's rounding is no shortfall."""
    return np.where(payout - rent > HALF_CENT + 1e-8 * np.abs(rent), payout - rent, 0)


def _transition(
    prepared: PreparedCase, holdings: Holdings, comparison: Comparison, expected: Sums
) -> dict[str, pd.DataFrame]:
    grantor, rent = Grantor(prepared, holdings, expected["price"]), float(expected["rent"])
    units, grants, summaries = changes(prepared.setup, comparison, expected["averaging"]), {}, {}
    for design in ZONAL:
        own = units.loc[[design]].droplevel(0)
        own = own.assign(loss=(-own.change).clip(lower=0) * (own.kind != "trader"))
        grants[design] = grant = grantor.grant(own, rent)
        if grantor.overloads(grant):
            raise EngineError(f"The grant for the move from the {design} design is not feasible.")
        losses, paid = own.loss.sum(), grant.payout.sum()
        summaries[design] = {
            "gains": own.change.clip(lower=0).sum(),
            "losses": losses,
            "congestion_rent": rent,
            "compensation": paid,
            "compensated_share": paid / losses if losses > HALF_CENT else 1.0,
            "rent_left": rent - paid,
        }
    grant = pd.concat(grants, names=["design"])
    received = grant.groupby(["design", "holder"]).payout.sum()
    units["compensation"] = received.reindex(units.index, fill_value=0.0).to_numpy(dtype=float)
    transition = pd.DataFrame(summaries).T.rename_axis("design")
    return {"transition": transition, "units": units, "regions": by_region(units), "grant": grant}
