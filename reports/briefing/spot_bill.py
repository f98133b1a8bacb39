"""What loads pay on the spot market, and for how much energy."""

import pandas as pd

from incdec.reports.results.run import Result
from incdec.reports.wording import KWH


def spot_bills(result: Result) -> pd.DataFrame:
    """By design: the `bill`, and the `price` as that over the energy. It is NaN where loads buy nothing."""
    loads = result.units[result.units.kind.isin(["load", "shifting"])]
    # A fixed load that feeds in is no consumer, although the case lists it as a load.
    buying = loads[(loads.kind == "shifting") | (loads.spot_mwh < 0)]
    sums = pd.DataFrame({"bill": buying.get("imbalance_revenue", 0) - buying.spot_revenue, "mwh": -buying.spot_mwh})
    sums = sums.groupby("design").sum().reindex(result.summary.index, fill_value=0.0)
    return sums.assign(price=sums.bill / sums.mwh.where(sums.mwh >= KWH))
