"""Narrow a programme's optima down by further costs, each of which is minimised in its turn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.solvers.programme import Programme, Simplex, Vertex
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import ZERO_DUAL

# Each direction of a face takes a solve with the basis. Beyond this many, another run of the simplex is quicker.
MOST_DIRECTIONS = 500


def least_in_turn(programme: Programme, solved: Simplex, costs: Sequence[Floats], same: float) -> SparseFace:
    """`solved` is at an optimum of the programme, whose reduced costs within `same` count as none."""
    vertex = solved.vertex()
    waiting = [cost for cost in costs if cost.any()]
    while waiting and _direction_count(programme, vertex, same) > MOST_DIRECTIONS:
        programme = replace(_among_optima(programme, vertex, same), cost=waiting.pop(0))
        solved = Simplex(programme, solved.basis)
        solved.solve()
        vertex = solved.vertex()
        same = ZERO_DUAL
    face = SparseFace.of_optima(programme, vertex, same)
    for cost in waiting:
        face = face.least(np.arange(len(cost)), cost)
    return face


def _direction_count(programme: Programme, vertex: Vertex, same: float) -> int:
    has_range = np.append(programme.lower < programme.upper, programme.row_lower < programme.row_upper)
    return int(np.count_nonzero(has_range & ~vertex.basic & (np.abs(vertex.dual) <= same)))


def _among_optima(programme: Programme, vertex: Vertex, same: float) -> Programme:
    """By complementary slackness, each column and row with a dual stays where it is."""
    count = len(programme.cost)
    held_columns, held_rows = np.split(~vertex.basic & (np.abs(vertex.dual) > same), [count])
    at_columns, at_rows = np.split(vertex.value, [count])
    return replace(
        programme.fixed(held_columns, at_columns),
        row_lower=np.where(held_rows, at_rows, programme.row_lower),
        row_upper=np.where(held_rows, at_rows, programme.row_upper),
    )
