"""The columns that incdec models, with PyPSA's names and defaults. docs/case-format.md describes them."""

from dataclasses import dataclass, replace
from math import inf, isnan, nan
from typing import Literal

import pandas as pd

from incdec.cases.settings.sections import LARGEST_PRICE


@dataclass(frozen=True)
class Column:
    """The default's type is the column's type. Text without a default must be given."""

    default: str | float | bool | None
    sign: Literal["any", "positive", "not negative"] = "any"
    may_be_infinite: bool = False
    varies: bool = False  # A file such as loads-p_set.csv may give it by snapshot.
    largest: float = 1e9
    expected: bool = False  # Leaving it empty is more likely a slip than a choice.
    whole: bool = False
    most: float = inf  # beyond which the value has no meaning

    @property
    def may_be_unset(self) -> bool:
        """Then no value is a value of its own, as with no ramp limit, also in a series."""
        return isinstance(self.default, float) and isnan(self.default)


REQUIRED = Column(None)
TEXT = Column("")
YES = Column(True)

NO = Column(False)
UNSET = Column(nan, varies=True)
CAPACITY = Column(0.0, "not negative", may_be_infinite=True, expected=True)
FURTHER_PORTS = (2, 3, 4, 5)  # of a link, beyond bus0 and bus1


def optimised(size: str) -> dict[str, Column]:
    """PyPSA's columns on whether a capacity was free, and on what it chose."""
    return {f"{size}_extendable": NO, f"{size}_opt": Column(0.0, may_be_infinite=True, largest=inf)}


BRANCH = {"name": REQUIRED, "bus0": REQUIRED, "bus1": REQUIRED, "active": YES}
AC_BRANCH = BRANCH | {
    "type": TEXT,
    "x": Column(0.0),
    "s_nom": Column(0.0, "not negative", may_be_infinite=True, largest=inf),
    "s_max_pu": Column(1.0, "not negative", may_be_infinite=True, varies=True),
    "num_parallel": Column(1.0, "not negative"),
    "v_ang_min": Column(-inf, may_be_infinite=True),
    "v_ang_max": Column(inf, may_be_infinite=True),
    **optimised("s_nom"),
}
UNIT = {"name": REQUIRED, "bus": REQUIRED, "carrier": TEXT, "owner": TEXT, "strategic": YES, "active": YES}

RIGHT = {
    "name": TEXT,
    "source": REQUIRED,
    "sink": REQUIRED,
    "mw": Column(0.0, "not negative", largest=1e7, expected=True),
    "kind": TEXT,
    "holder": TEXT,
    "branch": TEXT,
}
COST = Column(0.0, varies=True)
SNAPSHOTS = Column(0.0, "not negative", whole=True, most=10_000)
RAMP = Column(nan, "not negative", may_be_infinite=True)
EFFICIENCY = Column(1.0, "not negative", varies=True, most=1)
TERMS_OF_PLANTS = {
    "premium": Column(0.0, largest=LARGEST_PRICE),
    "strike_price": Column(nan, largest=LARGEST_PRICE),
    "firm": YES,
}
# The columns that tie a unit's snapshots together.
LINKING = {
    "generators": {
        "ramp_limit_up": replace(RAMP, varies=True),
        "ramp_limit_down": replace(RAMP, varies=True),
        "p_init": Column(nan),
        "committable": NO,
        "start_up_cost": COST,
        "shut_down_cost": COST,
        "stand_by_cost": COST,
        "min_up_time": SNAPSHOTS,
        "min_down_time": SNAPSHOTS,
        "up_time_before": replace(SNAPSHOTS, default=1.0, most=inf),
        "down_time_before": replace(SNAPSHOTS, most=inf),
        "ramp_limit_start_up": RAMP,
        "ramp_limit_shut_down": RAMP,
    },
    "loads": {
        "shift_share": Column(0.0, "not negative", most=1),
        "shift_window": SNAPSHOTS,
        "shift_cost": Column(0.0, "not negative", largest=LARGEST_PRICE),
    },
}

COMPONENTS: dict[str, dict[str, Column]] = {
    "buses": {
        "name": REQUIRED,
        "v_nom": Column(1.0, "positive"),
        "zone": TEXT,
        "area": TEXT,
        "shift_key": Column(0.0, "not negative"),
        "carrier": Column("AC"),
        "x": Column(nan),
        "y": Column(nan),
        "injection_fee": Column(0.0, varies=True, largest=LARGEST_PRICE),
    },
    "lines": AC_BRANCH | {"r": Column(0.0), "length": Column(0.0, "not negative")},
    "transformers": AC_BRANCH
    | {"tap_ratio": Column(1.0, "positive"), "tap_position": Column(0.0), "phase_shift": Column(0.0)}
    | {"phase_shift_min": Column(0.0), "phase_shift_max": Column(0.0)},
    "links": BRANCH
    | {
        "p_nom": CAPACITY,
        "p_min_pu": Column(0.0, varies=True, largest=1e6),
        "p_max_pu": Column(1.0, varies=True, largest=1e6),
        "efficiency": Column(1.0, varies=True, largest=1e6),
        "marginal_cost": Column(0.0, varies=True, largest=LARGEST_PRICE),
        **{f"bus{port}": TEXT for port in FURTHER_PORTS},
        **{f"efficiency{port}": Column(1.0, varies=True, largest=1e6) for port in FURTHER_PORTS},
        "p_set": UNSET,
        **optimised("p_nom"),
        # These count where the link is a plant or part of a store.
        "carrier": TEXT,
        "owner": TEXT,
        "strategic": YES,
        "redispatchable": YES,
        **TERMS_OF_PLANTS,
    }
    | LINKING["generators"],
    "generators": UNIT
    | {
        # A generator that stands for unserved load may have any size and cost. The others are checked later.
        "p_nom": replace(CAPACITY, largest=inf),
        "marginal_cost": Column(0.0, varies=True, largest=inf, expected=True),
        "p_min_pu": Column(0.0, varies=True, largest=1e6),
        "p_max_pu": Column(1.0, varies=True, largest=1e6),
        "marginal_cost_quadratic": Column(0.0, "not negative", varies=True, largest=LARGEST_PRICE),
        "fixed_cost": Column(0.0),
        "plant": TEXT,
        **TERMS_OF_PLANTS,
        "redispatchable": YES,
        "sign": Column(1.0),
        "efficiency": Column(1.0, varies=True),
        "p_set": UNSET,
        "e_sum_min": Column(-inf, may_be_infinite=True, largest=inf),
        "e_sum_max": Column(inf, may_be_infinite=True, largest=inf),
        **optimised("p_nom"),
    }
    | LINKING["generators"],
    "loads": UNIT
    | {
        "p_set": Column(0.0, varies=True, expected=True),
        "willingness_to_pay": Column(nan, largest=LARGEST_PRICE),
        "demand_slope": Column(0.0, "not negative", largest=LARGEST_PRICE),
        "redispatchable": YES,
        "firm": YES,
        "sign": Column(-1.0),
    }
    | LINKING["loads"],
    "storage_units": UNIT
    | {
        "p_nom": CAPACITY,
        "max_hours": Column(1.0, "not negative", may_be_infinite=True),
        "p_min_pu": Column(-1.0, varies=True, largest=1e6, most=0),
        "p_max_pu": Column(1.0, "not negative", varies=True, largest=1e6),
        "efficiency_store": EFFICIENCY,
        "efficiency_dispatch": EFFICIENCY,
        "standing_loss": Column(0.0, "not negative", varies=True, most=1),
        "inflow": Column(0.0, varies=True),
        "state_of_charge_initial": Column(0.0, "not negative"),
        "state_of_charge_set": Column(nan, "not negative", varies=True),
        "cyclic_state_of_charge": NO,
        "marginal_cost": Column(0.0, varies=True, largest=LARGEST_PRICE),
        "marginal_cost_storage": COST,
        "spill_cost": COST,
        "firm": YES,
        "redispatchable": YES,
        **optimised("p_nom"),
    },
    "stores": UNIT
    | {
        "e_nom": replace(CAPACITY, largest=inf),
        "e_min_pu": Column(0.0, varies=True, largest=1e6),
        "e_max_pu": Column(1.0, varies=True, largest=1e6),
        "e_initial": Column(0.0, largest=inf),
        "e_set": UNSET,
        "e_cyclic": NO,
        "standing_loss": Column(0.0, "not negative", varies=True, most=1),
        "marginal_cost": Column(0.0, varies=True, largest=LARGEST_PRICE),
        "marginal_cost_storage": COST,
        "p_set": UNSET,
        "sign": Column(1.0),
        "redispatchable": YES,
        **optimised("e_nom"),
    },
    "carriers": {"name": TEXT, "co2_emissions": Column(0.0)},  # and any column that a global constraint names
    "global_constraints": {
        "name": REQUIRED,
        "type": Column("primary_energy"),
        "carrier_attribute": Column("co2_emissions"),
        "sense": Column("=="),
        "constant": Column(0.0, may_be_infinite=True, largest=inf, expected=True),
    },
    "boundaries": {
        "name": REQUIRED,
        "active": YES,
        "p_min": Column(-inf, may_be_infinite=True, varies=True),
        "p_max": Column(inf, may_be_infinite=True, varies=True),
    },
    "boundary_branches": {"name": TEXT, "boundary": REQUIRED, "branch": REQUIRED, "weight": Column(1.0)},
    "traders": UNIT | {"p_nom": Column(0.0, "not negative", expected=True)},
    "rights": RIGHT,
    "rights_bids": RIGHT | {"price": Column(0.0, largest=LARGEST_PRICE, expected=True)},
    "ntc": {
        "name": TEXT,
        "zone0": REQUIRED,
        "zone1": REQUIRED,
        "mw": Column(0.0, "not negative", may_be_infinite=True, expected=True),
    },
    "flow_based": {
        "name": TEXT,
        "ram": Column(0.0, expected=True),
    },  # and a column such as ptdf_north for each zone
}

OPTIONAL = tuple(name for name in COMPONENTS if name not in ("buses", "lines", "generators", "loads"))
# What the first release did not have. Unused, they leave a case's fingerprint as that release gave it.
LATER_TABLES = ("stores", "carriers", "global_constraints", "boundaries", "boundary_branches")
LATER_COLUMNS = {
    "buses": ("injection_fee",),
    "lines": ("v_ang_min", "v_ang_max", *optimised("s_nom")),
    "transformers": ("v_ang_min", "v_ang_max", *optimised("s_nom")),
    "links": tuple(
        title for title in COMPONENTS["links"] if title not in (*BRANCH, "p_nom", "p_min_pu", "p_max_pu")
    ),
    "generators": (
        *("plant", "marginal_cost_quadratic", "efficiency", "p_set", "e_sum_min", "e_sum_max"),
        *TERMS_OF_PLANTS,
        *optimised("p_nom"),
    ),
    "loads": ("demand_slope", "firm"),
    "storage_units": (*optimised("p_nom"), "firm"),
}
SERIES = {
    f"{name}-{title}": (name, title)
    for name, columns in COMPONENTS.items()
    for title, column in columns.items()
    if column.varies
}

TYPE_TABLES: dict[str, dict[str, Column]] = {
    "line_types": {
        "name": REQUIRED,
        "x_per_length": Column(0.0),
        "r_per_length": Column(0.0),
    },
    "transformer_types": {
        "name": REQUIRED,
        "s_nom": Column(0.0, "not negative"),
        "vsc": Column(0.0, "not negative"),
        "vscr": Column(0.0, "not negative"),
        "phase_shift": Column(0.0),
        "tap_neutral": Column(0.0),
        "tap_step": Column(0.0),
    },
}


def holds_defaults(name: str, table: pd.DataFrame, title: str) -> bool:
    """Whether a column of the table `name` says nothing that its absence would not."""
    if title not in COMPONENTS[name]:
        return False
    cells = table[title].to_numpy()
    default = table.index.to_numpy() if title == "owner" else COMPONENTS[name][title].default
    return default is not None and bool(((cells == default) | pd.isna(cells)).all())
