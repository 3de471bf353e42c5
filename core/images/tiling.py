"""Divide the border solves of `smoothing.py` into tiles of a size that is quick and fits in memory.

An *island* is a connected part of the image's visible pixels, and has a label from 1 up. Islands do not affect each
other, so they can be grouped freely. The cost of a solve, its *load*, is the number of its border pixels.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Ints, Mask
from .planes import Box

BATCH_LOAD = 80_000
"""Islands are solved together, about this many border pixels at a time."""
MAX_LOAD = 1_000_000
"""An island with more border pixels is cut into overlapping tiles."""
MAX_HALF = 0.8
"""A cut is made only if neither half, with its margin, has more than this share of the tile's load."""


class Tile(NamedTuple):
    """One solve: the pixels of some islands within a box."""

    box: Box
    core: Box  # The part of the box that takes this tile's result. Both are in the image's coordinates.
    has_island: Mask  # (labels,) whether each takes part. Label 0, the background, never does.
    load: int


def plan_tiles(labels: Ints, border: Mask, margin: int) -> Iterator[Tile]:
    """Tiles of whole islands, a few at a time. Only one that is too large for a solve is cut up.

    `labels` and `border` are (height, width). The box of a tile that was cut reaches `margin` pixels past its core.
    """
    loads = np.bincount(labels[border])[1:]
    boxes = ndimage.find_objects(labels)
    # A batch starts with each island that takes the total past a multiple of the batch's load. One also starts after
    # each large island, so that those are alone.
    passes_a_multiple = np.diff(np.cumsum(loads) // BATCH_LOAD, prepend=-1) > 0
    follows_large_island = np.roll(loads, 1) > BATCH_LOAD
    starts = np.flatnonzero(passes_a_multiple | follows_large_island)
    for first, end in pairwise([*starts, len(loads)]):
        box = _bounding_box(boxes[first:end])
        has_island = np.zeros(len(loads) + 1, dtype=bool)
        has_island[first + 1 : end + 1] = True
        batch = Tile(box, box, has_island, int(loads[first:end].sum()))
        yield from _subdivide(batch, labels, border, margin)


def _bounding_box(boxes: list[Box]) -> Box:
    top = min(rows.start for rows, _ in boxes)
    bottom = max(rows.stop for rows, _ in boxes)
    left = min(columns.start for _, columns in boxes)
    right = max(columns.stop for _, columns in boxes)
    return slice(top, bottom), slice(left, right)


def _subdivide(tile: Tile, labels: Ints, border: Mask, margin: int) -> Iterator[Tile]:
    """The tile, halved again and again until its solves are small enough, or their overlap would outweigh that."""
    if tile.load > MAX_LOAD:
        halves = [_tile_around(core, tile.has_island, labels, border, margin) for core in _halve_box(tile.core)]
        if max(half.load for half in halves) <= MAX_HALF * tile.load:
            for half in halves:
                yield from _subdivide(half, labels, border, margin)
            return
    if tile.has_island[labels[tile.core]].any():
        yield tile


def _halve_box(box: Box) -> list[Box]:
    """The two halves of a box, cut across its longer side."""
    rows, columns = box
    if rows.stop - rows.start >= columns.stop - columns.start:
        return [(half, columns) for half in _halve_range(rows)]
    return [(rows, half) for half in _halve_range(columns)]


def _halve_range(side: slice) -> tuple[slice, slice]:
    middle = (side.start + side.stop) // 2
    return slice(side.start, middle), slice(middle, side.stop)


def _tile_around(core: Box, has_island: Mask, labels: Ints, border: Mask, margin: int) -> Tile:
    """The tile of these islands that reaches `margin` pixels past `core`."""
    rows, columns = core
    box = (_widen_range(rows, margin), _widen_range(columns, margin))
    border_labels = labels[box][border[box]]
    return Tile(box, core, has_island, int(has_island[border_labels].sum()))


def _widen_range(side: slice, margin: int) -> slice:
    # A stop past the image's end does no harm, but a negative start would count from that end.
    return slice(max(side.start - margin, 0), side.stop + margin)
