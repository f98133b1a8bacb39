"""The steps from a pandapower network to the tables of a case. docs/pandapower.md has their rules."""
