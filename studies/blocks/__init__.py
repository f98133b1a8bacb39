"""A case made ready to solve, and the game in each block of its snapshots."""
