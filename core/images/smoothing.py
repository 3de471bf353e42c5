"""Smooth a large image: by a cosine transform that ignores its borders, plus a correction along them.

The transform's answer meets the equations at every pixel that has opaque ones all around it. What the other pixels
still need dies away as exp(−d / √2 r) and is smooth on the scale of d, so a few splines hold it at any radius.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from ..arrays import Array, Sparse, group_mean
from ..energies.differences import grid_energy
from ..geometry.grid import Grid
from ..linalg.cholesky import Cholesky
from ..linalg.limits import require_memory
from ..linalg.ordering import rank_nodes
from ..tasks import Task, subtask
from .morphology import erode
from .splines import SplineSpace

REACH = 11.0
"""In radii. Beyond it a border changes less than 1e-3 of the range."""
SMALL, LARGE = 80_000, 1_000_000
"""A tile with more border pixels than `SMALL` is halved if that adds little overlap, and one over `LARGE` anyhow."""
BORDER = 3
"""Pixels this near a border or a faint pixel stay unknowns of their own. Two would leave 1e-3 at the tip of a slit."""
FAINTEST = 1e-3
"""A faint pixel says little about the colour, so it has little say, but never less than this."""

Box = tuple[slice, slice]


class _Tile(NamedTuple):
    box: Box
    core: Box
    """The part of the image that takes this tile's result."""
    islands: Array
    """For each label, whether it reaches into the core."""
    load: int
    """How many border pixels it has."""


def smooth_image(colors: Array, alpha: Array, radius: float) -> Task[Array]:
    """`colors` (height, width, k), which must be finite, smoothed where `alpha` is above zero."""
    mask, radius = alpha > 0, float(np.clip(radius, 1e-3, 10 * max(alpha.shape)))
    labels = mask.view(np.uint8) if mask.all() else ndimage.label(mask)[0]
    border, reach = mask & ~erode(alpha >= 1, BORDER), int(REACH * radius) + 2
    whole_image = slice(0, len(mask)), slice(0, mask.shape[1])
    tiles = list(_halved(_tile(labels, border, whole_image, reach), labels, border, reach))
    require_memory(max(tile.load for tile in tiles), what="pixels")
    # The correction magnifies the transform's rounding errors by about radius^2.5.
    filtered = np.empty((colors.shape[2], *mask.shape), dtype=np.float32 if radius <= 2 else np.float64)
    for channel, (values, planes) in enumerate(zip(filtered, _planes(colors, labels, border), strict=True)):
        yield 0.3 * channel / len(filtered)
        values[:] = colors[:, :, channel]
        _add_planes(values, -planes, labels)
        values *= mask
        _cosine_filter(values, radius)
        _add_planes(values, planes, labels)
    result, done, total = colors.copy(), 0, sum(tile.load for tile in tiles)
    for box, core, islands, load in tiles:
        part = islands[labels[box]]
        space = SplineSpace(part, erode(part & (alpha[box] >= 1), BORDER), radius, reach)
        task = _correction(space, colors[box], filtered[:, box[0], box[1]], alpha[box], radius)
        unknowns = yield from subtask(task, *(0.3 + 0.7 * np.array([done, done + load]) / total))
        inner = tuple(slice(c.start - b.start, c.stop - b.start) for b, c in zip(box, core, strict=True))
        for channel, column in enumerate(unknowns.T):
            np.add(
                filtered[channel][core], space.evaluate(column)[inner], result[core][:, :, channel], where=mask[core]
            )
        done += load
    return result


def _planes(colors: Array, labels: Array, border: Array) -> Iterator[Array]:
    """For each channel, (3, labels) the planes that best fit the islands' borders. Without them ramps would bend."""
    places, island, count = np.argwhere(border), labels[border], int(labels.max()) + 1
    centres = group_mean(places, island, count)
    offsets = places - centres[island]
    spread = group_mean((offsets[:, :, None] * offsets[:, None]).reshape(-1, 4), island, count).reshape(-1, 2, 2)
    for values in colors[border].T:
        moments = group_mean(offsets * values[:, None], island, count)
        slopes = np.linalg.solve(spread + 1e-9 * np.eye(2), moments[:, :, None])[:, :, 0]
        yield np.vstack([slopes.T, group_mean(values, island, count) - (slopes * centres).sum(axis=1)])


def _add_planes(values: Array, planes: Array, labels: Array) -> None:
    """Add to each pixel its island's plane. Rows change label in few places, so each run is filled as one."""
    columns = np.arange(values.shape[1])
    if planes.shape[1] == 2:
        values += (planes[0, 1] * np.arange(len(values)) + planes[2, 1]).astype(values.dtype)[:, None]
        values += (planes[1, 1] * columns).astype(values.dtype)
        return
    for row, (line, own) in enumerate(zip(values, labels, strict=True)):
        starts = np.append(0, np.flatnonzero(own[1:] != own[:-1]) + 1)
        (down, across, level), runs = planes[:, own[starts]], np.append(starts[1:], len(own)) - starts
        line += (level + row * down).repeat(runs) + across.repeat(runs) * columns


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


def _correction(space: SplineSpace, colors: Array, filtered: Array, alpha: Array, radius: float) -> Task[Array]:
    """(unknowns, k) what has to be added to `filtered` (k, height, width)."""
    yield 0.0
    strip = space.strip
    rows, weights = grid_energy(Grid(strip)).operator, np.maximum(alpha[strip], FAINTEST).astype(float) / radius**4
    start = filtered[:, strip].T.astype(np.float64)
    loads = weights[:, None] * (colors[strip] - start) - rows.T @ (rows @ start)
    task = space.restrict(Sparse(rows.T.tocsr() @ rows + sparse.diags(weights)), loads, radius**-4)
    matrix, loads = yield from subtask(task, 0.1, 0.5)
    yield 0.5
    upper = sparse.triu(matrix, 1)
    order = np.argsort(rank_nodes(space.points, np.stack([upper.row, upper.col], axis=1)))
    factor = Cholesky(Sparse((0, len(order))), matrix[order][:, order])
    del matrix, upper
    yield 0.7
    factor.factor(np.zeros(len(order)))
    loads[order] = factor.solve(loads[order])
    return np.asarray(loads)


def _tile(labels: Array, border: Array, core: Box, reach: int) -> _Tile:
    """The islands that reach into `core`, as far as they can affect it."""
    islands = np.zeros(int(labels.max()) + 1, dtype=bool)
    islands[labels[core]], islands[0] = True, False
    box = tuple(slice(max(side.start - reach, 0), side.stop + reach) for side in core)
    return _Tile((box[0], box[1]), core, islands, int(islands[labels[box][border[box]]].sum()))


def _halved(tile: _Tile, labels: Array, border: Array, reach: int) -> Iterator[_Tile]:
    """The tile cut down until its solves are small, or until their overlap would outweigh that."""
    down, across = tile.core
    is_tall = down.stop - down.start > across.stop - across.start
    side = down if is_tall else across
    if tile.load > SMALL and side.stop - side.start > 1:
        middle = (side.start + side.stop) // 2
        parts = slice(side.start, middle), slice(middle, side.stop)
        halves = [_tile(labels, border, (part, across) if is_tall else (down, part), reach) for part in parts]
        loads = [half.load for half in halves]
        if sum(loads) <= 1.15 * tile.load or max(loads) <= 0.8 * tile.load > 0.8 * LARGE:
            for half in halves:
                yield from _halved(half, labels, border, reach) if half.islands.any() else ()
            return
    yield tile
