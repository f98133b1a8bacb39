"""The carrier of a generator, and the cost that is assumed for it where a network has none."""

import re

from incdec.cases.readers.pandapower_parts.elements import Element

# € per MWh. These are round figures of a plausible merit order, and no market's data.
ASSUMED_COSTS = {
    "wind": 0.0,
    "solar": 0.0,
    "hydro": 0.0,
    "distributed": 0.0,
    "waste": 5.0,
    "nuclear": 10.0,
    "biomass": 25.0,
    "lignite": 35.0,
    "coal": 45.0,
    "other": 50.0,
    "import": 60.0,
    "gas": 70.0,
    "oil": 130.0,
}
# The words in a `type` that name each carrier. The first carrier that fits is taken.
WORDS = {
    "wind": ("wind", "wp", "wt"),
    "solar": ("solar", "pv"),
    "hydro": ("hydro", "river", "ror", "water"),
    "waste": ("waste",),
    "nuclear": ("nuclear",),
    "biomass": ("biomass", "biogas"),
    "lignite": ("lignite", "brown"),
    "coal": ("coal",),
    "import": ("import", "imp"),
    "oil": ("oil", "diesel"),
    "gas": ("gas", "ccgt", "ocgt", "chp"),
}
BY_TABLE = {"ext_grid": "import", "gen": "other", "sgen": "distributed"}


def carrier(unit: Element) -> str:
    words = set(re.findall("[a-z]+", unit.text("type").lower()))
    named = (name for name, signs in WORDS.items() if words.intersection(signs))
    return next(named, BY_TABLE[unit.table])
