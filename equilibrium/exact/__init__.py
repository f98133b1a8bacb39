"""Exact equilibria of risk-neutral price-takers, for the games in which best responses do not settle.

`search.py` is the procedure, and docs/equilibria.md describes it.
"""
