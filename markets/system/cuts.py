"""Where a sloped unit's range is cut into steps. A cut is the MW at which its steps meet, along the last axis."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints

PARTS = 4  # into which a step is split
FAR = 1 / 32  # Beyond this share of a unit's reach from the steps in use, all steps matter equally.


def refined(cut: Floats, in_use: Flags, finest: Floats, reach: Floats) -> Floats:
    """Split the steps `in_use` that are wider than `finest`, and merge others, so that their number stays.

    Each argument has a row per curve. `finest` and `reach` are a column of MW.

    >>> in_use = np.arange(8)[None] == 0
    >>> refined(np.arange(9.0)[None], in_use, finest=np.array([[0.1]]), reach=np.array([[1000.0]]))
    array([[0.  , 0.25, 0.5 , 0.75, 1.  , 2.  , 3.  , 4.  , 8.  ]])
    """
    width = np.diff(cut)
    is_split = in_use & (width > finest)
    # Curves with fewer steps to split repeat an edge, and lose it again first.
    split_first = np.argsort(~is_split, axis=1, kind="stable")[:, : is_split.sum(axis=1).max()]
    start = np.take_along_axis(cut, split_first, axis=1)
    part = np.take_along_axis(np.where(is_split, width / PARTS, 0), split_first, axis=1)
    edges = np.hstack([cut, *(start + count * part for count in range(1, PARTS))])
    distance = np.pad(_distance_from_use(cut, in_use), ((0, 0), (0, edges.shape[1] - cut.shape[1])))

    order = np.argsort(edges, axis=1, kind="stable")
    edges = np.take_along_axis(edges, order, axis=1)
    bearable_width = finest / PARTS**2 + np.minimum(np.take_along_axis(distance, order, axis=1), FAR * reach)
    while edges.shape[1] > cut.shape[1]:
        is_kept = np.arange(edges.shape[1]) != _least_needed(edges, bearable_width)
        edges = edges[is_kept].reshape(len(cut), -1)
        bearable_width = bearable_width[is_kept].reshape(len(cut), -1)
    return edges


def _distance_from_use(cut: Floats, in_use: Flags) -> Floats:
    """MW from each edge to the nearest step in use."""
    touches = np.pad(in_use, ((0, 0), (0, 1))) | np.pad(in_use, ((0, 0), (1, 0)))
    below = np.maximum.accumulate(np.where(touches, cut, -np.inf), axis=1)
    above = np.minimum.accumulate(np.where(touches, cut, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.minimum(cut - below, above - cut)


def _least_needed(edges: Floats, bearable_width: Floats) -> Ints:
    """As a column: the inner edge whose loss leaves the narrowest step, for its place."""
    width = np.diff(edges)
    before = width[:, :-1]
    after = width[:, 1:]
    merged = np.where(np.minimum(before, after) > 0, before + after, 0)
    among_inner: Ints = np.argmin(merged / bearable_width[:, 1:-1], axis=1, keepdims=True)
    return among_inner + 1
