"""How many linked snapshots are solved at once, and what storage loses by that."""

import numpy as np

from incdec.cases.errors import some
from incdec.cases.settings.layering import Settings
from incdec.markets.setup import MarketSetup
from incdec.markets.system.power_system import PowerSystem

LONGEST_WHOLE = 168  # snapshots that are solved as one window
USUAL_WINDOW = 24  # beyond that


def window_size(settings: Settings, snapshot_count: int) -> int:
    return settings.horizon.window or (LONGEST_WHOLE if snapshot_count <= LONGEST_WHOLE else USUAL_WINDOW)


def left_out_of_run(setup: MarketSetup, snapshots: range) -> list[str]:
    return [*setup.left_out, *seasonal_storage(setup.system, snapshots)]


def seasonal_storage(system: PowerSystem, snapshots: range) -> list[str]:
    """Storage that lasts longer than a window can see has no reason to keep energy for later."""
    horizon = system.settings.horizon
    size = window_size(system.settings, len(snapshots))
    in_sight = size + horizon.look_ahead
    if horizon.window is not None or in_sight >= len(snapshots) or size >= len(snapshots):
        return []
    hours = in_sight * system.storage_hours.mean()
    storage = system.linking.storage
    names = storage.index[(storage.p_nom > 0) & (storage.max_hours > hours)].tolist()
    for hub, power in zip(system.hubs.all, system.units.p_nom[system.is_hub], strict=True):
        capacity = sum(float(np.max(store.upper - store.lower)) for store in hub.stores)
        if capacity > hours * power > 0:
            names.append(hub.name)
    if not names:
        return []
    return [
        f"Storage over more than {hours:g} hours is left out, since the run is solved in windows. "
        f"That limits {some(names)}. Set horizon.window to the run's length, or to the size that you accept."
    ]
