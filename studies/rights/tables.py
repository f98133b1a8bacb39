"""The tables of nodal prices, and of what rights pay at them."""

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import contents
from incdec.markets.designs import NODAL
from incdec.markets.rights.auction import Award
from incdec.markets.solvers.tolerances import HALF_CENT, EngineError
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.rights.holdings import Holdings
from incdec.studies.rights.valuation import Valuation

RIGHT_COLUMNS = ["source", "sink", "mw", "kind", "holder", "branch"]


def flowgate_table(prepared: PreparedCase, valuation: Valuation) -> pd.DataFrame:
    """Each branch's mean shadow prices and its rent, in the nodal design."""
    branches = prepared.system.branches
    hours = prepared.weights.sum()
    expected = valuation.expected
    forward = expected["forward"][: len(branches)]
    backward = expected["backward"][: len(branches)]
    rent = expected["branch_rent"][: len(branches)]
    _check_rent(prepared, by_branch=rent, by_prices=float(expected["rent"]))

    flows = valuation.comparison.tables["branches"].final_flow_mw
    nodal_flows = flows[flows.index.isin([NODAL.name], level="design")]
    table = branches[["kind", "bus0", "bus1"]].assign(
        rating_mw=prepared.mean_rating,
        flow_mw=nodal_flows.to_numpy(),
        flowgate_price=(forward + backward) / hours,
        forward_price=forward / hours,
        backward_price=backward / hours,
        binding_hours=expected["binding"][: len(branches)],
        congestion_rent=rent,
    )
    return table.rename_axis("branch")


def price_table(prepared: PreparedCase, valuation: Valuation) -> pd.DataFrame:
    """Each bus's mean nodal price, as the mean price that loads pay plus a part for congestion."""
    hours = prepared.weights.sum()
    price = valuation.expected["price"] / hours
    energy = valuation.expected["energy"] / hours
    columns = {"nodal_price": price, "energy": energy, "congestion": price - energy}
    return pd.DataFrame(columns, prepared.system.buses.index).rename_axis("bus")


def held_table(prepared: PreparedCase, holdings: Holdings, valuation: Valuation) -> pd.DataFrame:
    """The case's rights, with what each is expected to pay."""
    held = contents(prepared.case).tables["rights"]
    return held[RIGHT_COLUMNS].assign(
        kind=held.kind.replace("", "obligation"),
        payout=held.mw * valuation.expected["held"],
        feasible_mw=holdings.largest_sizes(),
    )


def auction_table(prepared: PreparedCase, holdings: Holdings, award: Award, valuation: Valuation) -> pd.DataFrame:
    """The bids for rights, with what each wins, pays and is expected to receive."""
    bids = contents(prepared.case).tables["rights_bids"]
    payout_per_mw = valuation.expected["bids_zonal" if holdings.explicit else "bids"]
    return bids[[*RIGHT_COLUMNS, "price"]].assign(
        kind="option" if holdings.explicit else bids.kind.replace("", "obligation"),
        awarded_mw=award.mw,
        clearing_price=award.price,
        payment=award.mw * award.price * prepared.weights.sum(),
        payout=award.mw * payout_per_mw,
    )


def state_table(prepared: PreparedCase, holdings: Holdings, award: Award, valuation: Valuation) -> pd.DataFrame:
    """Whether the congestion rent funds the rights, in each state that can occur."""
    probability = prepared.states.odds().true
    states = np.flatnonzero(probability).tolist()
    rent = valuation.by_state["rent"]
    payout = valuation.by_state["held"] @ holdings.held.mw
    # The options of an explicit auction pay zonal price differences, so they draw nothing from the nodal rent.
    auction_payout = np.zeros_like(rent) if holdings.explicit else valuation.by_state["bids"] @ award.mw
    columns = {
        "probability": probability[states],
        "grid": [prepared.states.describe(state) for state in states],
        "congestion_rent": rent,
        "payout": payout,
        "shortfall": _shortfall(payout, rent),
        "auction_payout": auction_payout,
        "shortfall_with_auction": _shortfall(payout + auction_payout, rent),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(states) + 1, name="state"))


def siting_table(prepared: PreparedCase, valuation: Valuation) -> pd.DataFrame:
    """€ per MW and hour that a new unit earns, by its cost and bus, with a column for each design."""
    costs = prepared.case.settings.rights.siting_costs
    index = pd.MultiIndex.from_product([costs, prepared.system.buses.index], names=["cost", "bus"])
    hours = prepared.weights.sum()
    return pd.DataFrame({design: earned.ravel() / hours for design, earned in valuation.siting.items()}, index)


def _check_rent(prepared: PreparedCase, by_branch: Floats, by_prices: float) -> None:
    """By duality, the branches' rents at their shadow prices add up to the rent at nodal prices."""
    bus_hours = prepared.weights.sum() * len(prepared.system.buses)
    allowed = 0.01 + 1e-6 * np.abs(by_branch).sum() + 1e-4 * bus_hours
    if abs(by_branch.sum() - by_prices) > allowed:
        raise EngineError(
            f"The rent is {by_prices:,.2f} by nodal prices and {by_branch.sum():,.2f} by shadow prices."
        )


def _shortfall(payout: Floats, rent: Floats) -> Floats:
    """What is within the solver's rounding is no shortfall."""
    missing = payout - rent
    return np.where(missing > HALF_CENT + 1e-8 * np.abs(rent), missing, 0)
