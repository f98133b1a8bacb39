"""The figures. Each is built from results alone, and drawn from the table that is saved beside it."""
