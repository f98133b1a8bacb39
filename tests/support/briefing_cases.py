"""Seeded cases of every kind that a briefing must get right, each briefed from a plain run."""

import numpy as np
from grids import load
from linked import linked_tables
from meshes import mesh
from sharing import shared

import incdec

COUNT = 200
# Each has its features of a mesh, and its settings.
KINDS = {
    "plain": ((), {}),
    "no congestion": ((), {"scale.lines": 50}),
    "tight": (("flexible loads",), {"scale.lines": 0.5}),
    "low load": (("ties",), {"scale.load": 0.6, "scale.lines": 0.5}),
    "shedding": ((), {"scale.load": 2.2, "scale.lines": 0.5}),
    "zones": (("ntc",), {"spot.coupling": "ntc"}),
    "storage": ((), {"scale.lines": 0.5}),
    "support": (("traders",), {"support.premium.wind": 25, "scale.lines": 0.7}),
    "failed search": ((), {"scale.lines": 0.5, "equilibrium.max_rounds": 1}),
    "uncertain": ((), {"scale.lines": 0.6, "uncertainty.congestion_probability": 0.6}),
}


def kind_of(number):
    return list(KINDS)[number % len(KINDS)]


def case_of(number):
    """Neighbouring numbers share a mesh where they can, so that it is read only once."""
    kind = kind_of(number)
    features, settings = KINDS[kind]
    seed = number // len(KINDS)
    tables = (
        linked_tables(seed, plain=True, hours=2, shifting=False) if kind == "storage" else mesh(seed, *features)
    )
    rng = np.random.default_rng(seed)
    generators = tables["generators"]
    generators["carrier"] = ["wind", *rng.choice(["wind", "coal", "gas"], len(generators) - 1)]
    if seed % 2:
        generators["owner"] = rng.choice(["Nordwerk", "Südstrom", "Ostkraft"], len(generators))
    return load(settings | {"market.indicators": True}, **tables)


def briefing_of(number):
    return shared(("briefing", number), lambda: incdec.brief(incdec.run(case_of(number))))
