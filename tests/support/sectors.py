"""Seeded networks with other carriers, as tables that both incdec and PyPSA read."""

import numpy as np
import pandas as pd

HOURS = [1, 2, 0.5, 1.5]


class Tables:
    """Rows and series by table, in PyPSA's terms."""

    def __init__(self, hours=(1,)):
        self.hours = list(hours)
        self.rows = {"lines": {}}
        self.series = {}

    def add(self, table, name, **columns):
        """A list or an array is a series."""
        row = self.rows.setdefault(table, {}).setdefault(name, {})
        for column, value in columns.items():
            if np.ndim(value):
                self.series.setdefault(f"{table}-{column}", {})[name] = value
            else:
                row[column] = value
        return self

    def frames(self):
        snapshots = pd.Index([f"t{t}" for t in range(len(self.hours))], name="snapshot")
        frames = {
            name: pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"))
            for name, rows in self.rows.items()
        }
        frames |= {name: pd.DataFrame(columns, snapshots) for name, columns in self.series.items()}
        return frames | {"snapshots": pd.DataFrame({"objective": self.hours}, snapshots)}

    def network(self):
        import pypsa

        network = pypsa.Network()
        network.set_snapshots(range(len(self.hours)))
        for column in network.snapshot_weightings:
            network.snapshot_weightings[column] = self.hours
        for table, rows in self.rows.items():
            for name, row in rows.items():
                series = {
                    title.partition("-")[2]: pd.Series(columns[name], network.snapshots)
                    for title, columns in self.series.items()
                    if title.startswith(f"{table}-") and name in columns
                }
                network.add(network.components[table].name, name, **row, **series)
        return network


def two_buses(hours=(1,), load=200):
    """Coal at 20 in the North, gas at 60 and the load in the South, and a line of 100 MW."""
    tables = Tables(hours)
    tables.add("buses", "N", carrier="AC").add("buses", "S", carrier="AC")
    tables.add("lines", "NS", bus0="N", bus1="S", x=0.1, s_nom=100)
    tables.add("generators", "coal", bus="N", p_nom=300, marginal_cost=20, carrier="coal")
    tables.add("generators", "gas", bus="S", p_nom=300, marginal_cost=60, carrier="gas")
    return tables.add("loads", "town", bus="S", p_set=load)


def coupled_sectors(seed, limits=True):
    """A mesh of four buses with fuels, a CO₂ cap, a battery, a cavern between two buses, and heat."""
    rng = np.random.default_rng(seed)
    tables = Tables(HOURS)
    add = tables.add

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    def series(low, high):
        return rng.uniform(low, high, len(HOURS)).round(3)

    def any_bus():
        return str(rng.choice(list("abcd")))

    for bus in "abcd":
        add("buses", bus, carrier="AC", zone="west" if bus in "ab" else "east")
        add("loads", f"load {bus}", bus=bus, p_set=series(20, 120))
        add("generators", f"peaker {bus}", bus=bus, p_nom=400, marginal_cost=number(150, 250), carrier="clean")
    for ends in ("ab", "bc", "cd", "da", "ac"):
        add("lines", ends, bus0=ends[0], bus1=ends[1], x=number(0.1, 0.5), s_nom=number(30, 90))
    for carrier, emissions in {"clean": 0, "coal": 0.34, "oil": 0.27, "co2": -1}.items():
        add("carriers", carrier, co2_emissions=emissions)
    add("generators", "wind", bus="a", p_nom=300, p_max_pu=series(0, 1), marginal_cost=0.5, carrier="clean")
    add("generators", "coal", bus=any_bus(), p_nom=120, p_min_pu=0.05, marginal_cost=series(20, 40))
    add("generators", "coal", carrier="coal", efficiency=series(0.3, 0.45))
    add("generators", "dam", bus=any_bus(), p_nom=60, marginal_cost=1, e_sum_max=number(50, 150))
    add("generators", "contract", bus=any_bus(), p_nom=50, marginal_cost=300, e_sum_min=number(10, 60))
    add("generators", "test run", bus=any_bus(), p_nom=30, marginal_cost=90, p_set=[np.nan, 12, np.nan, 0])

    for bus in ("gas", "co2", "oil", "crude", "battery", "H2", "heat"):
        add("buses", bus, carrier=bus, zone="west")
    add("stores", "air", bus="co2", e_nom=np.inf)
    add("generators", "gas supply", bus="gas", p_nom=rng.choice([150, 1e4]), marginal_cost=series(15, 35))
    for name in ("ccgt", "ocgt"):
        add("links", name, bus0="gas", bus1=any_bus(), bus2="co2", p_nom=150, marginal_cost=number(0, 4))
        add("links", name, efficiency=number(0.35, 0.6), efficiency2=0.2)
    add("generators", "well", bus="crude", p_nom=np.inf, marginal_cost=20, carrier="oil")
    add("links", "refinery", bus0="crude", bus1="oil", p_nom=1000, efficiency=0.9, marginal_cost=2)
    add("links", "diesel", bus0="oil", bus1=any_bus(), p_nom=100, efficiency=series(0.3, 0.4))

    home = any_bus()
    add("stores", "battery", bus="battery", e_nom=number(40, 120), e_cyclic=True, standing_loss=0.02)
    add("stores", "battery", e_min_pu=0.1, marginal_cost=0.3, marginal_cost_storage=0.05)
    add("links", "charger", bus0=home, bus1="battery", p_nom=50, efficiency=0.95)
    add("links", "discharger", bus0="battery", bus1=home, p_nom=50, efficiency=0.9, marginal_cost=1)
    add("stores", "cavern", bus="H2", e_nom=200, e_initial=number(0, 80), e_max_pu=series(0.6, 1))
    add("links", "electrolysis", bus0="a", bus1="H2", p_nom=80, efficiency=0.7)
    add("links", "turbine", bus0="H2", bus1="c", p_nom=70, efficiency=0.5)
    add("stores", "flywheel", bus=any_bus(), e_nom=15, e_initial=5, standing_loss=0.1)
    if seed % 2:
        add("loads", "steel", bus="H2", p_set=series(0, 20))
        add("loads", "industry", bus="gas", p_set=10)
        add("loads", "heating", bus="heat", p_set=series(10, 50))
        add("links", "heat pump", bus0=any_bus(), bus1="heat", p_nom=30, efficiency=series(2, 3.5))
        add("links", "chp", bus0="gas", bus1=any_bus(), bus2="heat", p_nom=60, efficiency=0.4, efficiency2=0.45)
        add("storage_units", "tank", bus="heat", p_nom=20, max_hours=2, efficiency_store=0.9, inflow=series(0, 4))
    if limits:
        add("global_constraints", "cap", type="primary_energy", carrier_attribute="co2_emissions")
        add("global_constraints", "cap", sense="<=", constant=number(60, 400))
        add("global_constraints", "quota", type="operational_limit", carrier_attribute="coal")
        add("global_constraints", "quota", sense=">=", constant=number(30, 50))
    return tables
