"""Smooth a large image: by a cosine transform that ignores its borders, plus a correction along them.

The transform's answer meets the equations at every pixel that has opaque ones all around it. What the other pixels
still need dies away as exp(−d / √2 r) and is smooth on the scale of d, so a few splines hold it at any radius.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from ..arrays import Array, Sparse
from ..energies.differences import grid_energy
from ..geometry.grid import Grid
from ..linalg.cholesky import Cholesky
from ..linalg.limits import require_memory
from ..linalg.ordering import rank_nodes
from ..tasks import Task, subtask
from .morphology import erode
from .planes import Box, add_planes, fit_planes, measured_from
from .splines import SplineSpace

REACH = 11.0
"""In radii. Beyond it a border changes less than 1e-3 of the range."""
SMALL, LARGE = 80_000, 1_000_000
"""Islands are solved about `SMALL` border pixels at a time. One with over `LARGE` is cut into overlapping tiles."""
BORDER = 3
"""Pixels this near a border or a faint pixel stay unknowns of their own. Two would leave 1e-3 at the tip of a slit."""
FAINTEST = 1e-3
"""A faint pixel says little about the colour, so it has little say, but never less than this."""


class _Tile(NamedTuple):
    box: Box
    core: Box
    """The part of the image that takes this tile's result."""
    islands: Array
    """For each label, whether it takes part."""
    load: int
    """How many border pixels it has."""


def smooth_image(colors: Array, alpha: Array, radius: float) -> Task[Array]:
    """`colors` (height, width, k), which must be finite, smoothed where `alpha` is above zero."""
    # Past three times the image's size only the best plane is left, and rounding errors would grow.
    mask, radius = alpha > 0, float(np.clip(radius, 1e-3, 3 * max(alpha.shape)))
    labels = mask.view(np.uint8) if mask.all() else ndimage.label(mask)[0]
    border = mask & ~erode(alpha >= 1, BORDER)
    tiles = list(_batches(labels, border, _margin(alpha[border], radius)))
    require_memory(max(tile.load for tile in tiles), what="pixels")
    yield 0.0
    planes = fit_planes(colors, labels, border)
    # The correction magnifies the transform's rounding errors by about radius^2.5, and a sun's would show in the sky.
    is_mild = radius <= 2 and max(colors.max(), -colors.min()) < 100
    filtered = np.empty((colors.shape[2], *mask.shape), dtype=np.float32 if is_mild else np.float64)
    for channel, values in enumerate(filtered):
        yield 0.3 * channel / len(filtered)
        values[:] = colors[:, :, channel]
        add_planes(values, -planes[channel], labels)
        values *= mask
        yield 0.3 * channel / len(filtered)
        _cosine_filter(values, radius)
    result, done, total = colors.copy(), 0, sum(tile.load for tile in tiles)
    for box, core, islands, load in tiles:
        start, end = 0.3 + 0.7 * np.array([done, done + load]) / total
        yield start
        part, own = islands[labels[box]], measured_from(planes, box)
        space = SplineSpace(part, erode(part & (alpha[box] >= 1), BORDER), radius, int(REACH * radius) + 2)
        rows, columns = np.nonzero(space.strip)
        down, across, level = own[:, :, labels[box][rows, columns]].transpose(1, 0, 2)
        given = colors[box][rows, columns] - (down * rows + across * columns + level).T
        task = _correction(
            space, given, filtered[:, box[0], box[1]][:, rows, columns].T, alpha[box][rows, columns], radius
        )
        unknowns = yield from subtask(task, start, end)
        inner = tuple(slice(c.start - b.start, c.stop - b.start) for b, c in zip(box, core, strict=True))
        for channel, column in enumerate(unknowns.T):
            yield end
            values = space.evaluate(column)[inner]
            values += filtered[channel][core]
            add_planes(values, measured_from(planes, core)[channel], labels[core])
            np.copyto(result[core][:, :, channel], values, where=part[inner])
        done += load
    return result


def _margin(alpha: Array, radius: float) -> int:
    """How far tiles must overlap, given the `alpha` of the border's pixels. Faint parts smooth more widely."""
    radius /= max(float(np.quantile(alpha[:: len(alpha) // 100_000 + 1], 0.1)), FAINTEST) ** 0.25
    # A twist runs along a strip two pixels wide for about 3 r², which this allows for up to a radius of 3.
    return int(max(REACH * radius + 2, min(20 * radius**2, 180)))


def _cosine_filter(channel: Array, radius: float) -> None:
    """Replace `channel` by the answer on an endless mirrored image."""
    spectrum = fft.dctn(channel, overwrite_x=True, workers=-1)
    down, across = ((2 * radius * np.sin(np.pi * np.arange(n) / (2 * n))) ** 2 for n in channel.shape)
    across = across.astype(channel.dtype)
    for row, squared in zip(spectrum, down.tolist(), strict=True):
        row /= 1 + (squared + across) ** 2
    smoothed = fft.idctn(spectrum, overwrite_x=True, workers=-1)
    if not np.may_share_memory(smoothed, channel):
        channel[:] = smoothed


def _correction(space: SplineSpace, given: Array, filtered: Array, alpha: Array, radius: float) -> Task[Array]:
    """(unknowns, k) what has to be added to the `filtered` colours. These, the `given` and `alpha` lie on the strip."""
    yield 0.0
    require_memory(len(given), what="pixels")
    rows, weights = grid_energy(Grid(space.strip)).operator, np.maximum(alpha, FAINTEST).astype(float) / radius**4
    loads = weights[:, None] * (given - filtered) - rows.T @ (rows @ filtered.astype(np.float64))
    task = space.restrict(Sparse(rows.T.tocsr() @ rows + sparse.diags(weights)), loads, radius**-4)
    matrix, loads = yield from subtask(task, 0.1, 0.5)
    yield 0.5
    upper = sparse.triu(matrix, 1)
    order = np.argsort(rank_nodes(space.points, np.stack([upper.row, upper.col], axis=1)))
    matrix = matrix[order][:, order]
    del upper
    yield 0.6
    factor = Cholesky(Sparse((0, len(order))), matrix)
    yield 0.7
    factor.factor(np.zeros(len(order)))
    yield 0.9
    loads[order] = factor.solve(loads[order])
    return np.asarray(loads)


def _batches(labels: Array, border: Array, margin: int) -> Iterator[_Tile]:
    """Whole islands, a few at a time. Only one that is too large for a solve is cut up."""
    loads, boxes = np.bincount(labels[border])[1:], ndimage.find_objects(labels)
    starts = np.flatnonzero((np.diff(np.cumsum(loads) // SMALL, prepend=-1) > 0) | (np.roll(loads, 1) > SMALL))
    for first, end in pairwise([*starts, len(loads)]):
        down, across = (
            slice(min(box[axis].start for box in boxes[first:end]), max(box[axis].stop for box in boxes[first:end]))
            for axis in (0, 1)
        )
        islands = np.zeros(len(loads) + 1, dtype=bool)
        islands[first + 1 : end + 1] = True
        whole = _Tile((down, across), (down, across), islands, int(loads[first:end].sum()))
        yield from _halved(whole, labels, border, margin)


def _halved(tile: _Tile, labels: Array, border: Array, margin: int) -> Iterator[_Tile]:
    """The tile cut down until its solves are small enough, or until their overlap would outweigh that."""
    if tile.load > LARGE:
        down, across = tile.core
        side = max(down, across, key=lambda each: each.stop - each.start)
        middle, halves = (side.start + side.stop) // 2, []
        for part in slice(side.start, middle), slice(middle, side.stop):
            core = (part, across) if side is down else (down, part)
            rows, columns = (slice(max(each.start - margin, 0), each.stop + margin) for each in core)
            load = tile.islands[labels[rows, columns][border[rows, columns]]].sum()
            halves.append(_Tile((rows, columns), core, tile.islands, int(load)))
        if max(half.load for half in halves) <= 0.8 * tile.load:
            for half in halves:
                yield from _halved(half, labels, border, margin)
            return
    if tile.islands[labels[tile.core]].any():
        yield tile
