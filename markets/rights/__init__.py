"""Transmission rights: what they need of the grid, what they pay, and their auction."""
