"""Refuse what cannot be solved where each unit's cost is drawn."""

from collections.abc import Sequence

from incdec.agents.strategies import BestResponse, Strategy
from incdec.cases.errors import InputError, some
from incdec.markets.system.power_system import PowerSystem


def require_drawable_costs(system: PowerSystem) -> None:
    settings = system.settings
    uncertainty = settings.uncertainty
    if not uncertainty.cost_sd:
        return
    linked = [*system.unit_table.labels[system.linked], *(limit.name for limit in system.linking.limits)]
    obstacles = {
        "price-makers, who are taken to know their rivals' bids. Set agents.conduct=price-taker": (
            settings.agents.conduct == "price-maker"
        ),
        "the check of deviations, in which firms know their rivals' bids. Set equilibrium.check_deviations=false": (
            settings.equilibrium.check_deviations
        ),
        f"linked snapshots, as for {some(linked)}. Set horizon.linked=false": bool(linked),
        "integrated units, whose spot bids are paid as they stand. Choose another spot.coupling": (
            settings.spot.coupling == "integrated"
        ),
        "errors after the spot market. Set uncertainty.forecast_timing=before-spot": uncertainty.has_late_errors,
    }
    for obstacle, is_there in obstacles.items():
        if is_there:
            raise InputError(f"uncertainty.cost_sd does not work with {obstacle}, or uncertainty.cost_sd=0.")


def require_built_in_strategies(strategies: Sequence[Strategy]) -> None:
    for strategy in strategies:
        if type(strategy) not in (BestResponse, Strategy):
            raise InputError(
                f"uncertainty.cost_sd does not work with your strategy {type(strategy).__name__}, "
                "which makes one bid per snapshot and not one per cost. Leave it out, or set uncertainty.cost_sd=0."
            )
