"""The methods that a setting can name. Listing a name here registers the file of that name."""

from typing import Literal

# Each is a file in markets/coupling/, with underscores for the hyphens.
CouplingMethod = Literal["single", "ntc", "tie-lines", "coarse-grid", "flow-based", "integrated"]

# Each is a file in markets/clearing/linked/pricing/.
PricingMethod = Literal["ip", "convex-hull", "join", "euphemia"]
