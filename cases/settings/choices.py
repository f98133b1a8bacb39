"""The methods that a setting can name. Listing a name here registers the file of that name."""

from typing import Literal, get_args

# Each is a file in markets/coupling/, with underscores for the hyphens.
CouplingMethod = Literal["single", "ntc", "tie-lines", "coarse-grid", "flow-based", "integrated"]
ZONAL_COUPLINGS = tuple(name for name in get_args(CouplingMethod) if name != "single")

# Each is a file in markets/clearing/linked/pricing/.
PricingMethod = Literal["ip", "convex-hull", "join", "euphemia"]
