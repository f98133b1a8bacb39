"""The physical system as the markets see it: units, grid, zones and states of the world."""
